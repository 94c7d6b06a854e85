import { hasMethods } from "../base/arguments";
import { nowhere, WriterError } from "../base/errors";
import { drive, ignore } from "../base/steps";
import type { LifeCycle } from "../output/life-cycle";
import type { WebWritable } from "../sink/web-stream-sink";
import { type Chunks, chunksOf, type WebReadable } from "../source/chunks";

/** The part of a Node `Duplex`, such as one of zlib's, that tells it from other things. */
export interface NodeDuplex {
  /** Takes a chunk. */
  write(chunk: Uint8Array): boolean;
  /** Ends the input. */
  end(): unknown;
  /** Gives a chunk of the output. */
  read(): unknown;
}

/** A web `TransformStream` of bytes, or any such pair. */
export interface WebTransform {
  /** The output. */
  readonly readable: WebReadable;
  /** The input. */
  readonly writable: WebWritable;
}

/** Either kind of stream, behind one interface. No promise of it need ever settle. */
export interface StreamTransform {
  readonly output: Chunks;
  write(bytes: Uint8Array): Promise<unknown>;
  /** Resolves once all input is taken. */
  end(): Promise<unknown>;
  destroy(reason: unknown): void;
}

export function endedEarly(): WriterError {
  return new WriterError(
    "ERR_SINK",
    "the transform ended its output before its input was complete",
  );
}

type Callback = (error?: unknown) => void;

interface Duplex {
  readonly errored?: unknown;
  /** Nothing public tells that the output has ended before it is read to that end. */
  readonly _readableState?: { readonly ended?: boolean };
  on(event: string, listener: Callback): unknown;
  read(): unknown;
  write(chunk: Uint8Array, done: Callback): unknown;
  end(): unknown;
  destroy(): unknown;
}

/** It reads by hand, since a stream's iterator destroys the stream as soon as its output ends. */
function nodeTransform(stream: Duplex, life: LifeCycle): StreamTransform {
  const fail: Callback = (error) => life.failHere(error);
  let hasEnded = false;
  let hasFinished = false;
  // This listener stays: a stream that is destroyed may still emit an error.
  stream.on("error", fail);
  stream.on("readable", () => life.notify());
  stream.on("end", () => ((hasEnded = true), life.notify()));
  stream.on("finish", () => ((hasFinished = true), life.notify()));
  stream.on(
    "close",
    () => void ((hasEnded && hasFinished) || fail(stream.errored ?? endedEarly())),
  );
  return {
    output: {
      async next() {
        for (; !hasEnded && !life.failed; await life.nextChange()) {
          const value = stream.read();
          if (value !== null) return { done: false, value };
        }
        return { done: true };
      },
      cancel: ignore,
    },
    write: (bytes) =>
      new Promise<void>((resolve, reject) => {
        stream.write(bytes, (error) => (error ? reject(stream.errored ?? error) : resolve()));
      }),
    async end() {
      if (stream._readableState?.ended) throw endedEarly();
      stream.end();
      await drive(life.until(() => hasFinished));
    },
    destroy: () => void stream.destroy(),
  };
}

function webTransform({ readable, writable }: WebTransform, life: LifeCycle): StreamTransform {
  const writer = writable.getWriter();
  writer.closed.catch((error) => life.failHere(error));
  const chunks = chunksOf(readable, nowhere);
  let hasEnded = false;
  return {
    output: {
      ...chunks,
      async next() {
        const result = (await chunks.next()) as IteratorResult<unknown>;
        hasEnded = result.done === true;
        return result;
      },
    },
    write: (bytes) => writer.write(bytes as Uint8Array<ArrayBuffer>),
    end: () => (hasEnded ? Promise.reject(endedEarly()) : writer.close()),
    destroy: (reason) => void writer.abort(reason).catch(ignore),
  };
}

/** Takes hold of a stream, whose failures between calls go to `life`. Gives nothing for no stream. */
export function openStream(transform: unknown, life: LifeCycle): StreamTransform | undefined {
  const { readable, writable, destroyed, writableEnded, errored } = (transform ?? {}) as Record<
    string,
    unknown
  >;
  if (hasMethods(transform, "write", "end", "read", "on", "destroy")) {
    if (!destroyed && !writableEnded) return nodeTransform(transform as Duplex, life);
    throw (
      errored ??
      new WriterError("ERR_VALUE", "the transform has ended: make a new one for each call")
    );
  }
  if (!hasMethods(readable, "getReader") || !hasMethods(writable, "getWriter")) return undefined;
  if (![readable, writable].some((side) => (side as WebWritable).locked))
    return webTransform(transform as WebTransform, life);
  throw new WriterError("ERR_VALUE", "the transform is locked: make a new one for each call");
}
