import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Writable } from "node:stream";
import { BufferSink, writeBytes, writeFile, writeFileSync, writeStream, writeTo } from "backpatch";
import type { Endian, Writer, WriterOptions } from "backpatch";
import { hex } from "./expect";

export interface Target {
  name: string;
  seekable: boolean;
  readable: boolean;
  /** Whether `deriveSync` works. */
  sync: boolean;
  /** Whether `build` may return a promise. */
  awaits: boolean;
  run(endian: Endian, options: WriterOptions, build: (w: Writer) => unknown): Promise<Uint8Array>;
}

/** Calls `use` with a new folder, and removes the folder afterwards. */
export async function inFolder<T>(use: (folder: string) => T | Promise<T>): Promise<T> {
  const folder = fs.mkdtempSync(join(tmpdir(), "backpatch-spec-"));
  try {
    return await use(folder);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

function toFile(write: (path: string) => unknown) {
  return inFolder(async (folder) => {
    const path = join(folder, "out.bin");
    await write(path);
    return fs.readFileSync(path);
  });
}

function toHandle(flags: string, write: (handle: fs.promises.FileHandle) => Promise<unknown>) {
  return toFile(async (path) => {
    const handle = await fs.promises.open(path, flags);
    await write(handle).finally(() => handle.close());
  });
}

export const nextTurn = () => new Promise<void>((resolve) => setImmediate(resolve));

export async function isPending(promise: Promise<unknown>) {
  return Promise.race([promise.then(() => false), nextTurn().then(() => true)]);
}

/** A sink that cannot seek, with what it has received in hex. */
export function pipeSink(position = 0) {
  const sink = {
    position,
    received: "",
    write: (bytes: Uint8Array) => (sink.received += hex(bytes)),
  };
  return sink;
}

/** Acts only after a pause, so it sees a buffer that is reused too early; refuses overlapping calls. */
export function slowSink(pause: () => Promise<void> = nextTurn) {
  const buffer = new BufferSink();
  let busy = false;
  async function later<T>(act: () => T) {
    if (busy) throw new Error("two calls at a time");
    busy = true;
    await pause();
    busy = false;
    return act();
  }
  return {
    buffer,
    write: (bytes: Uint8Array) => later(() => buffer.write(bytes)),
    seek: (position: number) => later(() => buffer.seek(position)),
    read: (into: Uint8Array) => later(() => buffer.read(into)),
    flush: () => later(() => {}),
    finish: () => later(() => {}),
  };
}

const file = { seekable: true, readable: true, sync: false, awaits: true };
const pipe = { seekable: false, readable: false, sync: false, awaits: true };

/** Every kind of output that the shared behaviour suite runs on. */
export const targets: Target[] = [
  {
    ...file,
    name: "memory",
    sync: true,
    run: async (endian, options, build) => writeBytes(endian, build, options),
  },
  {
    ...file,
    name: "a BufferSink",
    sync: true,
    async run(endian, options, build) {
      const sink = new BufferSink();
      await writeTo(sink, endian, build, options);
      return sink.bytes;
    },
  },
  {
    ...file,
    name: "a file",
    run: (endian, options, build) => toFile((path) => writeFile(path, endian, build, options)),
  },
  {
    ...file,
    name: "a file, synchronously",
    sync: true,
    awaits: false,
    run: (endian, options, build) => toFile((path) => writeFileSync(path, endian, build, options)),
  },
  {
    ...file,
    name: "a write-only handle",
    readable: false,
    run: (endian, options, build) => toHandle("w", (h) => writeFile(h, endian, build, options)),
  },
  {
    ...file,
    name: "a memfs handle",
    async run(endian, options, build) {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- It is slow to load.
      const { fs } = (require("memfs") as typeof import("memfs")).memfs();
      await writeFile(await fs.promises.open("/out.bin", "w+"), endian, build, options);
      return fs.readFileSync("/out.bin") as Buffer;
    },
  },
  {
    ...file,
    name: "a slow sink",
    async run(endian, options, build) {
      const sink = slowSink();
      await writeTo(sink, endian, build, options);
      return sink.buffer.bytes;
    },
  },
  {
    ...pipe,
    name: "a Node stream",
    async run(endian, options, build) {
      const chunks: Uint8Array[] = [];
      const stream = new Writable({
        highWaterMark: 32,
        write: (chunk, _, done) => void (chunks.push(chunk), setImmediate(done)),
      });
      await writeStream(stream, endian, build, options);
      return Buffer.concat(chunks);
    },
  },
  {
    ...pipe,
    name: "a web stream",
    async run(endian, options, build) {
      const chunks: Uint8Array[] = [];
      const stream = new WritableStream({ write: (chunk) => void chunks.push(chunk) });
      await writeStream(stream, endian, build, options);
      return Buffer.concat(chunks);
    },
  },
  {
    ...pipe,
    name: "a write-only sink",
    async run(endian, options, build) {
      const chunks: Uint8Array[] = [];
      await writeTo({ write: (bytes) => chunks.push(bytes.slice()) }, endian, build, options);
      return Buffer.concat(chunks);
    },
  },
  {
    ...pipe,
    name: "a handle in append mode",
    run: (endian, options, build) => toHandle("a+", (h) => writeFile(h, endian, build, options)),
  },
];
