import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { PassThrough, Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import type { Worker } from "node:worker_threads";
import { deflateRawSync } from "node:zlib";
import { measure, writeBytes, writeFile, writeStream } from "backpatch";
import { archive } from "../../examples/zip/archive";
import { type Entry, writeZip } from "../../examples/zip/format";
import { MIB } from "../support/large-bytes";
import { inFolder } from "../support/sinks";
import { makeTree, readZip } from "./zip-reader";

/** Every thread that a test has started. */
const mockThreads: Worker[] = [];
jest.mock("node:worker_threads", () => {
  const actual = jest.requireActual<{ Worker: typeof Worker }>("node:worker_threads");
  class Watched extends actual.Worker {
    constructor(...args: ConstructorParameters<typeof Worker>) {
      super(...args);
      mockThreads.push(this);
    }
  }
  return { ...actual, Worker: Watched };
});

// Every thread must end, after a failure too. One that has ended has the ID -1.
afterEach(async () => {
  const running = mockThreads.splice(0).filter(({ threadId }) => threadId !== -1);
  await Promise.all(running.map((thread) => once(thread, "exit")));
});

const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");
const text = (size: number) => Buffer.alloc(size, randomBytes(3000).toString("hex"));

function file(index: number, bytes: Uint8Array): Entry {
  const content = { maxSize: bytes.length, chunks: [bytes] };
  return { name: Buffer.from(`${index}`), mode: 0o100644, mtimeMs: 0, content };
}

/** Each side of every limit, with a slow file before quick ones. */
const contents = [
  randomBytes(2 * MIB),
  ...Array.from({ length: 300 }, (_, index) => text((index * 997) % 9000)),
  ...[1, 1024, 1025, 256 * 1024, 16 * MIB, 16 * MIB + 1, 5000, 0, 5000].map(text),
];
const entries = contents.map((bytes, index) => file(index, bytes));

/** Enough to keep threads busy. */
const busy = () => Array.from({ length: 12 }, (_, index) => file(index, randomBytes(MIB / 2)));

describe("deflating side by side", () => {
  it("keeps the order, and gives the same bytes for any number of jobs and any output", async () => {
    const bytes = Buffer.from(await writeBytes("le", (w) => writeZip(w, entries, { jobs: 1 })));
    const read = await readZip(bytes);
    expect(read.map(({ name }) => name)).toEqual(contents.map((_, index) => `${index}`));
    expect(read.map(({ content }) => sha256(content))).toEqual(contents.map(sha256));
    const sizes = contents.map((content) => content.length && deflateRawSync(content).length);
    expect(read.map(({ local }) => local.compressedSize)).toEqual(sizes);

    const pipe = new PassThrough();
    const [piped] = await Promise.all([
      buffer(pipe),
      writeStream(pipe, "le", (w) => writeZip(w, entries, { jobs: 5 })),
    ]);
    expect(sha256(piped)).toBe(sha256(bytes));
    await inFolder(async (folder) => {
      await writeFile(join(folder, "x"), "le", (w) => writeZip(w, entries, { jobs: 2 }));
      expect(sha256(fs.readFileSync(join(folder, "x")))).toBe(sha256(bytes));
    });
    expect(await measure("le", (w) => writeZip(w, entries))).toBe(bytes.length);
  }, 60_000);

  it.each([1, 2, 5])("starts %d threads for as many jobs", async (jobs) => {
    await writeBytes("le", (w) => writeZip(w, busy(), { jobs }));
    expect(mockThreads.length).toBe(jobs);
  });

  it("starts no more threads than there is work for", async () => {
    const files = Array.from({ length: 70 }, (_, index) => file(index, text(8000)));
    await writeBytes("le", (w) => writeZip(w, files, { jobs: 64 }));
    expect(mockThreads.length).toBe(1);
  });

  it("starts none for a small archive, or to store", async () => {
    await writeBytes("le", (w) => writeZip(w, [file(0, text(100_000))]));
    await writeBytes("le", (w) => writeZip(w, busy(), { store: true }));
    expect(mockThreads.length).toBe(0);
  });

  it.each([0, -1, 1.5, NaN, Infinity])("refuses %d jobs", async (jobs) => {
    await expect(writeBytes("le", (w) => writeZip(w, [], { jobs }))).rejects.toThrow(
      `jobs must be a whole number from 1 up, got ${jobs}`,
    );
  });

  it("is done with each chunk before it asks for the next, and leaves it as it was", async () => {
    const reused = new Uint8Array(500);
    function* chunks(count: number) {
      for (let i = 0; i < count; i++) yield reused.fill(i);
    }
    const counts = [2, 2000, 100, 2, 100];
    const files = counts.map((count, index) => ({
      ...file(index, reused),
      content: { maxSize: count * 500, chunks: chunks(count) },
    }));
    const read = await readZip(Buffer.from(await writeBytes("le", (w) => writeZip(w, files))));
    const expected = counts.map((length) =>
      Buffer.concat(Array.from({ length }, (_, i) => Buffer.alloc(500, i))),
    );
    expect(read.map(({ content }) => sha256(content))).toEqual(expected.map(sha256));
  });

  it.each([
    { size: MIB, most: 50 },
    { size: 4000, most: 5000 },
  ])(
    "stops reading files of $size bytes while its reader takes nothing",
    async ({ size, most }) => {
      const noise = randomBytes(size);
      const stop = new AbortController();
      let readCount = 0;
      function* endless() {
        while (readCount < 2 * most) yield file(readCount++, noise);
      }
      const stuck = new Writable({ write: () => {} });
      const writing = writeStream(stuck, "le", (w) => writeZip(w, endless()), stop);
      for (let seen = -1; seen < readCount || stuck.writableLength === 0; await setTimeout(300)) {
        seen = readCount;
      }
      stop.abort("enough");
      await expect(writing).rejects.toBe("enough");
      expect(readCount).toBeLessThan(most);
    },
  );
});

describe("a failure while other files are being deflated", () => {
  const cause = new Error("bad sector");

  /** Gives the failure, once it has checked that the old archive is all there is. */
  const failureOf = (source: Iterable<Entry>) =>
    inFolder(async (folder) => {
      const out = join(folder, "out.zip");
      fs.writeFileSync(out, "old");
      const writing = writeFile(out, "le", (w) => writeZip(w, source, { jobs: 2 }));
      const error = await writing.catch((failure: unknown) => failure);
      expect(fs.readdirSync(folder)).toEqual(["out.zip"]);
      expect(fs.readFileSync(out, "utf8")).toBe("old");
      return error;
    });

  it.each([100, MIB, 20 * MIB])("of a file of %d bytes is passed on", async (maxSize) => {
    function* chunks() {
      yield text(maxSize / 2);
      throw cause;
    }
    const broken = { ...file(99, text(0)), content: { maxSize, chunks: chunks() } };
    expect(await failureOf([...busy(), broken])).toBe(cause);
  });

  it("of the entries is passed on", async () => {
    function* source() {
      yield* busy();
      throw cause;
    }
    expect(await failureOf(source())).toBe(cause);
  });

  it.each([
    ["fails", (thread: Worker) => thread.emit("error", cause), "bad sector"],
    ["stops", (thread: Worker) => thread.terminate(), "a thread for deflating has stopped"],
  ])("of a thread that %s is passed on", async (_, hit, message) => {
    function* source() {
      yield* busy();
      void hit(mockThreads[1]);
      yield* busy();
    }
    expect(await failureOf(source())).toMatchObject({ message });
  });

  it("of the output is passed on, and closes the entries", async () => {
    let isClosed = false;
    function* endless() {
      try {
        for (;;) yield* busy();
      } finally {
        isClosed = true;
      }
    }
    const broken = new Writable({ write: (_chunk, _encoding, done) => done(cause) });
    let zipping: Promise<number> | undefined;
    const writing = writeStream(broken, "le", (w) => (zipping = writeZip(w, endless())));
    await expect(writing).rejects.toBe(cause);
    await expect(zipping).rejects.toBe(cause);
    expect(isClosed).toBe(true);
  });

  it("by an abort leaves no file and no thread", () =>
    inFolder(async (parent) => {
      const files = Array.from({ length: 12 }, (_, index) => [index, randomBytes(MIB)] as const);
      const root = makeTree(parent, Object.fromEntries(files));
      const stop = new AbortController();
      const archiving = archive(root, join(parent, "out.zip"), {
        signal: stop.signal,
        onProgress: ({ entryCount }) => entryCount === 8 && stop.abort("enough"),
      });
      await expect(archiving).rejects.toBe("enough");
      expect(mockThreads.length).toBeGreaterThan(0);
      expect(fs.readdirSync(parent)).toEqual(["in"]);
    }));
});
