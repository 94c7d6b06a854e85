import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { buffer } from "node:stream/consumers";
import { archive, type ArchiveOptions } from "../../examples/zip/archive";
import { ProgressBar } from "../../examples/zip/progress";
import { hex } from "../support/expect";
import { MIB } from "../support/large-bytes";
import { inFolder } from "../support/sinks";
import { makeTree, namesIn, readZip } from "./zip-reader";

const onLinux = process.platform === "linux" ? it : it.skip;

const files = {
  "a.txt": "hello\n".repeat(100),
  "deep/": "",
  "deep/er/": "",
  "deep/er/noise.bin": randomBytes(MIB + 1),
  "deep/whole chunks.bin": Buffer.alloc(MIB, "abc"),
  "empty folder/": "",
  "empty.txt": "",
  "日本語 😀.txt": "こんにちは",
};

/** Archives `in` to `out.zip` beside it, and reads that back. */
async function roundTrip(parent: string, options?: ArchiveOptions) {
  const out = join(parent, "out.zip");
  const notices: string[] = [];
  const summary = await archive(join(parent, "in"), out, {
    onNotice: ({ skipped, name, reason }) =>
      notices.push(`${skipped ? "skipped" : "kept"} ${name}: ${reason}`),
    ...options,
  });
  const entries = await readZip(out);
  return { entries, names: entries.map(({ name }) => name), notices, summary };
}

describe.each([true, false])("archiving a folder (store: %s)", (store) => {
  it("gives yauzl every file and folder, in order", () =>
    inFolder(async (parent) => {
      makeTree(parent, files);
      const { entries, names, notices } = await roundTrip(parent, { store });
      expect(names).toEqual(Object.keys(files));
      expect(notices).toEqual([]);
      for (const [index, expected] of Object.values(files).entries()) {
        const { content, central, local } = entries[index];
        expect(content.equals(Buffer.from(expected))).toBe(true);
        expect(central.compressionMethod).toBe(store || expected.length === 0 ? 0 : 8);
        expect(local.compressedSize).toBe(central.compressedSize);
        expect(local.uncompressedSize).toBe(content.length);
      }
    }));

  it("sends a stream the same bytes as a file", () =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, files), join(parent, "out.zip")];
      const summary = await archive(root, out, { store });
      const stream = new PassThrough();
      const [bytes] = await Promise.all([buffer(stream), archive(root, stream, { store })]);
      expect(bytes.equals(fs.readFileSync(out))).toBe(true);
      expect(summary).toEqual({ entryCount: 8, byteLength: bytes.length });
    }));

  it.each([40 * MIB, 300_000])("writes the rest if a file becomes %d bytes while read", (size) =>
    inFolder(async (parent) => {
      const log = Buffer.alloc(32 * MIB, randomBytes(MIB));
      const path = join(makeTree(parent, { a: "x", log, z: "x" }), "log");
      const onWritten = (byteCount: number) => byteCount > MIB && fs.truncateSync(path, size);
      const { names, notices, summary } = await roundTrip(parent, { store, jobs: 1, onWritten });
      expect(names).toEqual(["a", "z"]);
      expect(notices).toEqual([expect.stringMatching(/^skipped log: .* has changed since/)]);
      expect(summary).toMatchObject({ entryCount: 2, unreadableCount: 1 });
    }),
  );

  it("leaves the old archive and nothing else when aborted", () =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, files), join(parent, "out.zip")];
      fs.writeFileSync(out, "old");
      const stop = new AbortController();
      const archiving = archive(root, out, {
        store,
        signal: stop.signal,
        onProgress: ({ byteCount }) => byteCount > MIB / 2 && stop.abort("enough"),
      });
      await expect(archiving).rejects.toBe("enough");
      expect(fs.readdirSync(parent)).toEqual(["in", "out.zip"]);
      expect(fs.readFileSync(out, "utf8")).toBe("old");
    }));
});

describe("what a folder may hold", () => {
  onLinux("keeps Unix modes", () =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { "private/": "", run: "" });
      fs.chmodSync(join(root, "private"), 0o700);
      fs.chmodSync(join(root, "run"), 0o751);
      const { entries } = await roundTrip(parent);
      expect(entries.map(({ central }) => central.versionMadeBy >> 8)).toEqual([3, 3]);
      expect(entries.map(({ central }) => central.externalFileAttributes)).toEqual([
        0o040700 * 0x10000 + 0x10,
        0o100751 * 0x10000,
      ]);
    }),
  );

  onLinux("keeps a name that is not UTF-8 as it is, without the UTF-8 flag", () =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { "a\\b": "" });
      fs.writeFileSync(Buffer.concat([Buffer.from(root), Buffer.from("/caf\xe9", "latin1")]), "x");
      const { entries, notices } = await roundTrip(parent);
      expect(hex(entries[1].local.fileName)).toBe("636166e9");
      expect(entries[1].central.generalPurposeBitFlag).toBe(0);
      expect(entries[1].content.toString()).toBe("x");
      expect(notices).toEqual([
        "kept a\\b: some readers take a backslash for a separator",
        "kept caf\\xe9: the name is not UTF-8, and is kept as raw bytes",
      ]);
    }),
  );

  onLinux("skips a name that would lead out of the folder on Windows", () =>
    inFolder(async (parent) => {
      makeTree(parent, { "..\\up/inner": "", "C:kept": "", "\\root": "", "a/..\\..": "" });
      const reason = "on Windows, its backslash would lead out of the folder";
      const onNotice = jest.fn();
      const summary = await archive(join(parent, "in"), join(parent, "out.zip"), { onNotice });
      expect(summary).toMatchObject({ entryCount: 2 });
      expect(onNotice.mock.calls.flat()).toEqual(
        ["..\\up", "\\root", "a/..\\.."].map((name) => ({ skipped: true, name, reason })),
      );
    }),
  );

  onLinux("skips links and sockets, and names them in printable form", () =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { file: "x" });
      fs.symlinkSync(".", join(root, "loop"));
      fs.symlinkSync("nowhere", join(root, "odd\n\x1b"));
      const server = createServer().listen(join(root, "socket"));
      await once(server, "listening");
      const { names, notices } = await roundTrip(parent).finally(() => server.close());
      expect(names).toEqual(["file"]);
      expect(notices).toEqual([
        "skipped loop: a symbolic link",
        "skipped odd\\x0a\\x1b: a symbolic link",
        "skipped socket: a socket",
      ]);
    }),
  );

  onLinux("skips what it may not read", () =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { "closed/": "", open: "x", secret: "x" });
      fs.chmodSync(parent, 0o777);
      for (const name of ["closed", "secret"]) fs.chmodSync(join(root, name), 0);
      // Root may read anything, so it acts as "nobody" for a moment.
      const user = process.geteuid!();
      process.seteuid!(user || 65534);
      const { names, notices, summary } = await roundTrip(parent).finally(() =>
        process.seteuid!(user),
      );
      fs.chmodSync(join(root, "closed"), 0o700);
      expect(names).toEqual(["open"]);
      expect(summary.unreadableCount).toBe(2);
      expect(notices).toEqual([
        "skipped closed/: permission denied",
        "skipped secret: permission denied",
      ]);
    }),
  );

  it("skips a file that goes after the listing", () =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { a: "x", b: "x" });
      const onProgress = () => fs.rmSync(join(root, "b"), { force: true });
      const { names, notices } = await roundTrip(parent, { onProgress });
      expect(names).toEqual(["a"]);
      expect(notices).toEqual(["skipped b: no such file or directory"]);
    }));

  it("skips its own output, and an unfinished one", () =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { a: "x", "self.zip": "old", ".backpatch-0a.tmp": "" });
      const onNotice = jest.fn();
      await archive(root, join(root, "self.zip"), { onNotice });
      expect(await namesIn(join(root, "self.zip"))).toEqual(["a"]);
      expect(onNotice.mock.calls.flat().slice(-2)).toEqual([
        {
          skipped: true,
          name: expect.stringMatching(/^\.backpatch-\w+\.tmp$/),
          reason: "the temporary file of an unfinished output",
        },
        { skipped: true, name: "self.zip", reason: "the archive itself" },
      ]);
    }));
});

describe("who may read an archive", () => {
  const modeOf = (path: string) => (fs.statSync(path).mode & 0o777).toString(8);

  onLinux.each([
    ["d/a", "600", {}],
    ["d/a", "640", {}],
    ["d", "700", {}],
    [".", "750", {}],
    ["d/a", "600", { update: true }],
    ["d/a", "600", { add: true }],
  ])("is its owner alone if %s has mode %s: %j", (name, mode, options) =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, { "d/a": "secret" }), join(parent, "out.zip")];
      await archive(root, out);
      fs.chmodSync(out, 0o644);
      fs.chmodSync(join(root, name), mode);
      expect(await archive(root, out, options)).toMatchObject({ isPrivate: true });
      expect(modeOf(out)).toBe("600");
    }),
  );

  onLinux.each(["600", "664"])("stays as its mode %s says if nothing in it is private", (mode) =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, { a: "x" }), join(parent, "out.zip")];
      await archive(root, out);
      fs.chmodSync(out, mode);
      await archive(root, out, { add: true });
      expect(modeOf(out)).toBe(mode);
    }),
  );
});

describe("the progress bar", () => {
  function shownOn(terminal: { isTTY?: boolean; columns?: number }) {
    const writes: string[] = [];
    const bar = new ProgressBar({ ...terminal, write: (text) => writes.push(text) });
    bar.update({ entryCount: 1, totalEntries: 2, byteCount: MIB, totalBytes: 2 * MIB });
    bar.clear();
    return writes;
  }

  it("is drawn on a terminal, and erased", () => {
    expect(shownOn({ isTTY: true })).toEqual([
      "\r\x1b[K[############------------]  50%  1.0/2.0 MiB  1/2 entries",
      "\r\x1b[K",
    ]);
  });

  it("tells how much is written", () => {
    const write = jest.fn();
    const bar = new ProgressBar({ isTTY: true, write });
    bar.showWritten(3 * MIB);
    bar.update({ entryCount: 0, totalEntries: 1, byteCount: 0, totalBytes: 9 * MIB });
    expect(write.mock.calls).toEqual([[expect.stringMatching(/1 entries {2}3.0 MiB written$/)]]);
  });

  it("does not wrap", () => expect(shownOn({ isTTY: true, columns: 5 })[0]).toBe("\r\x1b[K[###"));

  it("is not drawn elsewhere", () => expect(shownOn({})).toEqual([]));
});
