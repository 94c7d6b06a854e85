import { platform } from "./platform";

type Chunk = Uint8Array<ArrayBuffer>;

export type ByteStreamController = ReadableStreamDefaultController<Chunk> &
  Partial<ReadableByteStreamController>;

interface ByteSource {
  start?(controller: ByteStreamController): void;
  pull(controller: ByteStreamController): unknown;
  cancel(reason?: unknown): unknown;
}

/** A web byte stream, or a plain one if the host has none. It takes over each chunk's whole buffer. */
export function byteStreamOf(source: ByteSource, highWaterMark: number): ReadableStream<Chunk> {
  const Stream = globalThis.ReadableStream ?? (platform.webStreams?.().ReadableStream as never);
  try {
    return new Stream<Chunk>({ ...source, type: "bytes" } as never, { highWaterMark });
  } catch {
    return new Stream<Chunk>(source as never, { highWaterMark });
  }
}

export function closeByteStream(controller: ByteStreamController): void {
  controller.close();
  controller.byobRequest?.respond(0); // Closing alone leaves a BYOB read pending.
}
