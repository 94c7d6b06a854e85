import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { PassThrough, Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { archive } from "../../examples/zip/archive";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";
import { makeTree, readZip } from "./zip-reader";

const folder = folderForEachTest();
const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");
const text = (size: number) => Buffer.alloc(size, randomBytes(3000).toString("hex"));
const treeOf = (contents: Buffer[]) =>
  makeTree(folder.path(), Object.fromEntries(contents.map((bytes, i) => [10_000 + i, bytes])));

/** Enough to keep threads busy. */
const busy = () => Array<Buffer>(12).fill(randomBytes(MIB / 2));

describe("archiving side by side", () => {
  it("keeps the order, and gives the same bytes for any number of jobs and any output", async () => {
    // Each side of every limit, with a slow file before quick ones.
    const contents = [
      randomBytes(2 * MIB),
      ...Array.from({ length: 300 }, (_, index) => text((index * 997) % 9000)),
      ...[1, 1024, 1025, MIB / 4, MIB, MIB + 1, 16 * MIB, 16 * MIB + 1, 5000, 0, 5000].map(text),
    ];
    const root = treeOf(contents);
    await archive(root, folder.path("out.zip"), { jobs: 1 });
    const read = await readZip(folder.path("out.zip"));
    expect(read.map(({ content }) => sha256(content))).toEqual(contents.map(sha256));

    const pipe = new PassThrough();
    const [piped] = await Promise.all([buffer(pipe), archive(root, pipe, { jobs: 5 })]);
    expect(sha256(piped)).toBe(sha256(folder.read("out.zip")));
  });

  it.each([true, false])(
    "stops reading while its reader takes nothing (store: %s)",
    async (store) => {
      const root = treeOf(Array<Buffer>(60).fill(randomBytes(MIB)));
      const [stop, stuck] = [new AbortController(), new Writable({ write: () => {} })];
      let readCount = 0;
      const writing = archive(root, stuck, {
        store,
        jobs: 2,
        signal: stop.signal,
        onProgress: ({ entryCount }) => (readCount = entryCount),
      });
      for (let seen = -1; seen < readCount || stuck.writableLength === 0; await setTimeout(300)) {
        seen = readCount;
      }
      stop.abort("enough");
      await expect(writing).rejects.toBe("enough");
      expect(readCount).toBeLessThan(50);
    },
  );
});

describe("a failure while other files are being deflated", () => {
  const cause = new Error("bad sector");

  it.each([100, MIB, 17 * MIB])("in a file of %d bytes leaves the old archive", async (size) => {
    const root = treeOf([...busy(), text(size)]);
    const archiving = archive(root, folder.put("out.zip", "old"), {
      onProgress({ byteCount }) {
        if (byteCount > 6 * MIB + size / 2) throw cause;
      },
    });
    await expect(archiving).rejects.toBe(cause);
    expect(folder.list()).toEqual(["in", "out.zip"]);
    expect(folder.text("out.zip")).toBe("old");
  });

  it("of the output is passed on", async () => {
    const broken = new Writable({ write: (_chunk, _encoding, done) => done(cause) });
    await expect(archive(treeOf(busy()), broken)).rejects.toBe(cause);
  });

  it("by an abort leaves no file", async () => {
    const stop = new AbortController();
    const archiving = archive(treeOf(busy()), folder.path("out.zip"), {
      signal: stop.signal,
      onProgress: ({ entryCount }) => entryCount === 8 && stop.abort("enough"),
    });
    await expect(archiving).rejects.toBe("enough");
    expect(fs.readdirSync(folder.path())).toEqual(["in"]);
  });
});
