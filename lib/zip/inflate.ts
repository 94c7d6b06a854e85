// Inflates with what the host has: Node's zlib, or else `DecompressionStream`.
import { ASYNC_ITERATOR, ignore } from "../base/steps";
import type { Input } from "../source/input";
import { WriterError } from "../web";
import { canConstruct, findZlib, type Zlib } from "./host";

/** Gives chunks, which the caller may keep, until it is stopped. */
export interface ChunkReader {
  next(): Promise<{ readonly done?: boolean; readonly value?: Uint8Array }>;
  return?(): unknown;
}

/** A stream of either kind. A write waits while its output is not being read. */
interface Inflater extends ChunkReader {
  /** A browser inflates all of one write at once, to as much as a thousand times its size. */
  readonly writeSize: number;
  write(bytes: Uint8Array): Promise<unknown>;
  end(): unknown;
  return(): unknown;
}

/** Up to this size, a stream costs more than inflating does. */
const ON_THE_SPOT = 256 * 1024;
const CHUNK_SIZE = 256 * 1024;

/**
 * Inflates `data`, which is said to give `size` bytes, no faster than the chunks are asked for.
 * `damaged` makes the error for data that cannot be inflated. The input's own errors pass unchanged.
 */
export async function inflate(
  data: Input,
  size: number,
  damaged: (cause: unknown) => Error,
): Promise<ChunkReader> {
  const zlib = findZlib();
  if (zlib !== undefined && Math.max(size, data.size) <= ON_THE_SPOT) {
    const bytes = await data.bytes();
    try {
      const options = { chunkSize: size + 64, maxOutputLength: size + 1 };
      const chunks = [new Uint8Array(zlib.inflateRawSync(bytes, options))].values();
      return { next: () => Promise.resolve(chunks.next()) };
    } catch {
      // The stream below finds the same fault, and tells too much content from invalid data.
    }
  }

  const inflater = zlib === undefined ? openWebStream() : openNodeStream(zlib);
  const source = data[ASYNC_ITERATOR]();
  const stop = (): unknown => [source.return?.(), inflater.return()];
  let readFailure: { readonly error: unknown } | undefined;
  feed(inflater, source).catch((error: unknown) => {
    readFailure = { error };
    stop();
  });
  return {
    next: () =>
      inflater.next().then(
        (next) => (readFailure ? Promise.reject(readFailure.error) : next),
        (error) => Promise.reject(readFailure ? readFailure.error : damaged(error)),
      ),
    return: stop,
  };
}

/** It rejects only if `source` does. Whoever reads the inflater gets that one's errors. */
async function feed(inflater: Inflater, source: AsyncIterator<Uint8Array>): Promise<void> {
  for (let next; !(next = await source.next()).done;) {
    for (let start = 0; start < next.value.length; start += inflater.writeSize)
      await inflater.write(next.value.subarray(start, start + inflater.writeSize));
  }
  inflater.end();
}

function openNodeStream(zlib: Zlib): Inflater {
  const stream = zlib.createInflateRaw({ chunkSize: CHUNK_SIZE });
  const chunks = stream[ASYNC_ITERATOR]();
  return {
    writeSize: 2 ** 30,
    write: (bytes) => new Promise<void>((resolve) => stream.write(bytes, resolve)),
    end: () => stream.end(),
    // A chunk shares its memory with the next, which a reader that transfers it would take along.
    next: () =>
      chunks.next().then((next) => (next.done ? next : { value: new Uint8Array(next.value) })),
    return: () => stream.destroy(),
  };
}

function openWebStream(): Inflater {
  if (!canConstruct(globalThis.DecompressionStream))
    throw new WriterError("ERR_VALUE", "this host has no zlib or DecompressionStream to inflate");
  const { readable, writable } = new DecompressionStream("deflate-raw");
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  return {
    writeSize: 16 * 1024,
    write: (bytes) => writer.write(bytes as Uint8Array<ArrayBuffer>).catch(ignore),
    end: () => writer.close().catch(ignore),
    next: () => reader.read(),
    return: () => reader.cancel().catch(ignore),
  };
}
