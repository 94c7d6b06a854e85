import { once } from "node:events";
import * as fs from "node:fs";
import { editFile, type EditOptions, type Input, openInput, u8, type Writer } from "backpatch";
import { wrong } from "../support/behaviour";
import { childProcesses } from "../support/child-process";
import { writerError } from "../support/expect";
import { placesIn } from "../support/file-systems";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB, pattern } from "../support/large-bytes";
import { inTurns, sweepSize } from "../support/sweep";

const folder = folderForEachTest();
const OLD = "0123456789";

type Edit = (w: Writer<"be">, old: Input) => unknown;

const moveUp: Edit = (w, old) => w.ascii("a").writeFrom(old);

/** Each edits `OLD`, and overwrites `count` of its bytes. */
const edits: [name: string, count: number, expected: string, build: Edit, EditOptions?][] = [
  ["a header", 2, "ab23456789", (w, old) => w.ascii("ab").writeFrom(old.slice(2))],
  ["a move", 10, "a0123456789", moveUp],
  ["zeros", 3, "\0\0\0" + "3456789", (w, old) => (w.skip(3), w.writeFrom(old.slice(3)))],
  [
    "two places and an addition",
    3,
    "a1234567bcdef",
    (w, old) =>
      w
        .ascii("a")
        .writeFrom(old.slice(1, 8))
        .then(() => w.ascii("bcdef")),
  ],
  [
    "a placeholder and its patch",
    1,
    "\x09123456789",
    (w, old) => w.prefixed(u8, () => w.writeFrom(old.slice(1)).then(() => w.flush())),
  ],
  ["a shorter output that cuts", 3, "abc", (w) => w.ascii("abc"), { truncate: true }],
  ["a shorter one that does not", 3, "abc3456789", (w) => w.ascii("abc"), { truncate: false }],
];

describe.each(placesIn(folder).filter(({ way }) => way === "path"))("on $name", ({ put }) => {
  /** Gives the file's content, and what a handle from before the edit reads. */
  async function edit(build: Edit, more: EditOptions) {
    const { fs, path, options, text } = await put(OLD);
    const fd = fs.openSync(path, "r");
    await editFile(path, "be", build, { ...options, ...more });
    const seen = Buffer.alloc(100);
    const count = fs.readSync(fd, seen, 0, 100, 0);
    fs.closeSync(fd);
    return [text(), seen.toString("latin1", 0, count)];
  }

  for (const [name, count, expected, build, options] of edits) {
    it(`writes ${name} in place at a limit of ${count}`, async () => {
      expect(await edit(build, { ...options, maxOverwrite: count })).toEqual([expected, expected]);
    });

    it(`writes ${name} to a new file at a limit of ${count - 1}`, async () => {
      expect(await edit(build, { ...options, maxOverwrite: count - 1 })).toEqual([expected, OLD]);
    });
  }

  it.each<[string, string, Edit]>([
    ["appends", OLD + "a", (w, old) => w.writeFrom(old).then(() => w.ascii("a"))],
    ["cuts", "0123", (w, old) => w.writeFrom(old.slice(0, 4))],
    ["empties", "", () => {}],
  ])("%s in place at a limit of 0", async (_, expected, build) => {
    expect(await edit(build, { maxOverwrite: 0, truncate: true })).toEqual([expected, expected]);
  });

  it("still asks what becomes of the bytes past a shorter output", async () => {
    await expect(edit((w) => w.u8(1), { maxOverwrite: 0 })).rejects.toEqual(
      writerError("ERR_SINK", "truncate"),
    );
  });
});

describe("a replacement", () => {
  const replace = (path: string, build = moveUp, options?: EditOptions) =>
    editFile(path, "be", build, { maxOverwrite: 0, ...options });

  it("gives what build returns, keeps the mode, and leaves nothing", async () => {
    fs.chmodSync(folder.put("file", OLD), 0o640);
    expect(await replace(folder.path("file"), (w) => (w.fill(1, 10), 7))).toBe(7);
    expect([folder.list(), fs.statSync(folder.path("file")).mode]).toEqual([["file"], 0o100640]);
  });

  it("keeps a symlink, and leaves the old file to hard links and open inputs", async () => {
    fs.linkSync(folder.put("file", OLD), folder.path("hard"));
    fs.symlinkSync("file", folder.path("soft"));
    await using input = await openInput(folder.path("file"));
    await replace(folder.path("soft"));
    expect(fs.readlinkSync(folder.path("soft"))).toBe("file");
    expect([folder.text("file"), folder.text("hard")]).toEqual(["a" + OLD, OLD]);
    expect(Buffer.from(await input.bytes()).toString()).toBe(OLD);
  });

  it("joins kept, moved, skipped and spilled megabytes", async () => {
    const old = pattern(5 * MIB + 3);
    async function build(w: Writer, input: Input) {
      await w.writeFrom(input.slice(0, MIB + 1));
      await w.writeFrom(input.slice(3 * MIB));
      w.skip(3 * MIB);
    }
    await replace(folder.put("file", old), build, { maxBuffered: MIB });
    expect(fingerprint(folder.read("file"))).toBe(
      fingerprint(old.subarray(0, MIB + 1), old.subarray(3 * MIB), Buffer.alloc(3 * MIB)),
    );
  });

  it.each<[string, (path: string) => unknown, string[]]>([
    ["appended to", (path) => fs.appendFileSync(path, "+"), [OLD + "+"]],
    ["replaced", (path) => fs.renameSync(folder.put("new", "theirs"), path), ["theirs"]],
    ["removed", (path) => fs.rmSync(path), []],
  ])("gives way if the file is %s while the new one is written", async (_, change, left) => {
    const path = folder.put("file", OLD);
    async function open(name: string, flags: string, mode?: number) {
      const handle = await fs.promises.open(name, flags, mode);
      const { close } = handle;
      if (name !== path) handle.close = () => (change(path), close());
      return handle;
    }
    const system = { promises: { ...fs.promises, open } };
    await expect(replace(path, moveUp, { fs: system })).rejects.toEqual(
      writerError("ERR_CONFLICT", path),
    );
    expect(folder.list().map(folder.text)).toEqual(left);
  });
});

describe("the option", () => {
  it.each([-1, 1.5, NaN, "4", -Infinity])("is refused as %p", async (value) => {
    const options = { maxOverwrite: wrong(value) };
    await expect(editFile(folder.put("file", OLD), "be", moveUp, options)).rejects.toEqual(
      writerError("ERR_VALUE", "maxOverwrite"),
    );
  });

  it.each([0, 1000])("is refused as %d with a handle, before the build", async (maxOverwrite) => {
    folder.put("file", OLD);
    const build = jest.fn();
    const handle = await folder.open("file", "r+");
    await expect(editFile(handle, "be", build, { maxOverwrite })).rejects.toEqual(
      writerError("ERR_VALUE", "pass a path"),
    );
    expect(build).not.toHaveBeenCalled();
  });

  it("may be Infinity with a handle", async () => {
    folder.put("file", OLD);
    await editFile(await folder.open("file", "r+"), "be", moveUp, { maxOverwrite: Infinity });
    expect(folder.text("file")).toBe("a" + OLD);
  });
});

describe("a process that moves the audio behind a tag that grew", () => {
  const { start } = childProcesses();
  const audio = pattern(sweepSize({ whole: 100, sample: 8 }) * MIB);
  const [before, after] = ["tag", "longer tag"].map((tag) => fingerprint(Buffer.from(tag), audio));

  /** Stops the edit for good after the `nth` call of that name, and sends the signal then. */
  async function interrupt(signal: NodeJS.Signals, call: string, nth: number, limit: number) {
    folder.put("song", Buffer.concat([Buffer.from("tag"), audio]));
    const { child, ended } = start(
      `let count = 0;
      const stalling = (target, name) => {
        const real = target[name].bind(target);
        target[name] = async (...args) => {
          const result = await real(...args);
          if (name === "${call}" && ++count === ${nth}) await (console.log("now"), forever());
          return result;
        };
        return target;
      };
      const open = async (...args) => stalling(await fs.promises.open(...args), "write");
      await editFile("song", "be", (w, old) => w.ascii("longer tag").writeFrom(old.slice(3)), {
        maxOverwrite: ${limit},
        fs: { promises: stalling({ ...fs.promises, open }, "rename") },
      });`,
      { cwd: folder.path() },
    );
    await Promise.race([once(child.stdout, "data"), ended]);
    child.kill(signal);
    expect(await ended).toMatchObject({ signal });
    return fingerprint(folder.read("song"));
  }

  const signals: NodeJS.Signals[] = ["SIGINT", "SIGKILL"];

  it.each(signals)("leaves the old file after %s during the move", async (signal) => {
    expect(await interrupt(signal, "write", 3, 4096)).toBe(before);
    await editFile(folder.path("song"), "be", (w) => w.ascii("free"), { truncate: true });
    expect(folder.text("song")).toBe("free");
  });

  it.each(inTurns(signals, 0))("leaves the new file after %s at the rename", async (signal) => {
    expect([await interrupt(signal, "rename", 1, 4096), folder.list()]).toEqual([after, ["song"]]);
  });

  it("leaves a mixture at the same moment without a limit", async () => {
    expect([before, after]).not.toContain(await interrupt("SIGINT", "write", 3, Infinity));
  });
});
