import * as fs from "node:fs";
import { Readable, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { ReadableStream } from "node:stream/web";
import { editFile, type Input, u8, writeBytes, type Writer } from "backpatch";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

const folder = folderForEachTest();
const add = (w: Writer, old: Input) => w.writeFrom(old).then(() => w.ascii("+"));

describe("an edit whose close fails", () => {
  const error = new Error("EIO: injected");

  /** Its first `close` fails, after `meanwhile`. */
  function failingOnce(meanwhile = () => {}) {
    let hasFailed = false;
    async function open(path: string, flags: number) {
      const handle = await fs.promises.open(path, flags);
      const { close } = handle;
      handle.close = async () => {
        await close();
        if (hasFailed) return;
        hasFailed = true;
        meanwhile();
        throw error;
      };
      return handle;
    }
    return { fs: { promises: { ...fs.promises, open } } };
  }

  it("takes an addition back, so that another try adds it once", async () => {
    const [path, options] = [folder.put("file", "old"), failingOnce()];
    await expect(editFile(path, "be", add, options)).rejects.toBe(error);
    expect(folder.text("file")).toBe("old");
    await editFile(path, "be", add, options);
    expect(folder.text("file")).toBe("old+");
  });

  it("keeps an addition that the new header describes", async () => {
    const build = (w: Writer, old: Input) => add(w.ascii("2"), old.slice(1));
    const path = folder.put("file", "1+");
    await expect(editFile(path, "be", build, failingOnce())).rejects.toBe(error);
    expect(folder.text("file")).toBe("2++");
  });

  it.each<[string, (path: string) => void, string]>([
    ["appended to", (path) => fs.appendFileSync(path, "theirs"), "old+theirs"],
    ["replaced", (path) => fs.renameSync(folder.put("new", "them"), path), "them"],
  ])("cuts nothing from a file that somebody has %s since", async (_, change, expected) => {
    const path = folder.put("file", "old");
    const options = failingOnce(() => change(path));
    await expect(editFile(path, "be", add, options)).rejects.toBe(error);
    expect(folder.text("file")).toBe(expected);
  });
});

describe.each<[string, (old: Input) => Promise<unknown>]>([
  [
    "a break",
    async (old) => {
      for await (const chunk of old) if (chunk.length > 0) break;
    },
  ],
  [
    "a break out of Readable.from",
    async (old) => {
      for await (const chunk of Readable.from(old)) if (chunk.length > 0) break;
    },
  ],
  [
    "a break out of ReadableStream.from",
    async (old) => {
      for await (const chunk of ReadableStream.from(old)) if (chunk.length > 0) break;
    },
  ],
  [
    "a web reader's cancel",
    async (old) => {
      const reader = ReadableStream.from(old).getReader();
      await reader.read();
      await reader.cancel();
    },
  ],
  [
    "a pipeline that fails",
    (old) => {
      const refusing = new Writable({ write: (_, __, done) => done(new Error("enough")) });
      return expect(pipeline(Readable.from(old), refusing)).rejects.toThrow("enough");
    },
  ],
  [
    "a pipeline whose last step returns",
    (old) =>
      pipeline(old, async (chunks) => {
        for await (const _ of chunks) return;
      }),
  ],
])("a read of 8 MiB that ends early with %s", (_, peek) => {
  it.each(["first", "last"])("lets the edit succeed if it comes %s", async (when) => {
    const path = folder.put("file", Buffer.alloc(8 * MIB));
    await editFile(path, "be", async (w, old) => {
      if (when === "first") await peek(old);
      await add(w, old);
      if (when === "last") await peek(old);
    });
    expect(folder.read("file").toString("hex", 8 * MIB - 1)).toBe("002b");
  });
});

it("does not bring back a set-ID bit that was removed during the build", async () => {
  const path = folder.put("file", "old");
  fs.chmodSync(path, 0o4755);
  await editFile(path, "be", (w, old) => (fs.chmodSync(path, 0o755), add(w, old)));
  expect(fs.statSync(path).mode & 0o7777).toBe(0o755);
});

describe("the advice", () => {
  it("for an edit that forgot the old bytes names writeFrom(old) before truncate", async () => {
    await expect(editFile(folder.put("file", "old"), "be", (w) => w.u8(1))).rejects.toEqual(
      writerError("ERR_SINK", /^(?:(?!truncate).)*writeFrom\(old\).*truncate/),
    );
    expect(folder.text("file")).toBe("old");
  });

  it.each<[string, (w: Writer, turns: number) => unknown]>([
    ["prefixed", (w, turns) => w.prefixed(u8, () => later(turns).then(() => w.u8(1)))],
    ["subregion", (w, turns) => w.subregion(() => later(turns).then(() => w.u8(1)))],
    [
      "through",
      (w, turns) =>
        w.through(
          (bytes) => bytes,
          () => later(turns),
        ),
    ],
    ["writeFrom", (w) => w.writeFrom(Readable.from([Buffer.of(1)]))],
  ])("for %s under Promise.all names sections", async (_, task) => {
    const build = (w: Writer) => Promise.all([1, 2].map(async (turns) => task(w, turns)));
    await expect(writeBytes("be", build)).rejects.toEqual(
      writerError("ERR_STATE", "a section each"),
    );
  });

  async function later(turns: number) {
    while (turns-- > 0) await nextTurn();
  }
});
