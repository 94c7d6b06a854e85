import { hasMethods } from "../base/arguments";
import { type Bytes, isBinary, toBytes } from "../base/bytes";
import { invalid } from "../base/errors";
import { attempt, drive } from "../base/steps";
import { makeRange, type Range } from "../deferred/range";
import type { Core } from "./core";

/** The part of a web `ReadableStream` that the library uses. */
export interface WebReadable {
  /** Locks the stream. */
  getReader(): {
    /** Gives the next chunk. */
    read(): Promise<unknown>;
    /** Gives the stream up. */
    cancel(reason?: unknown): Promise<void>;
    /** Unlocks the stream. */
    releaseLock(): void;
  };
}

/** What `writeFrom` reads: a Node or web stream, an iterable of chunks, a `Blob`, or one chunk. */
export type Source =
  | AsyncIterable<Bytes>
  | Iterable<Bytes>
  | WebReadable
  | Record<"stream", () => WebReadable>
  | Bytes;

/** Any source, behind one interface. */
interface Chunks {
  /** Gives an iterator result, or a promise of one. */
  next(): unknown;
  /** The source was read to its end. */
  release?(): void;
  /** It was not. */
  cancel(reason: unknown): unknown;
}

function chunksOf(source: unknown, core: Core): Chunks {
  const isOneChunk = isBinary(source) || (Array.isArray(source) && typeof source[0] === "number");
  if (isOneChunk) return chunksOf([source], core);
  if (hasMethods(source, "getReader")) {
    const reader = (source as WebReadable).getReader();
    const release = (): void => reader.releaseLock();
    return {
      next: () => reader.read(),
      release,
      cancel: (why) => reader.cancel(why).then(release),
    };
  }
  for (const key of [Symbol.asyncIterator, Symbol.iterator]) {
    if (typeof source !== "object" || !hasMethods(source, key)) continue;
    const iterator = (source as Record<symbol, () => AsyncIterator<unknown>>)[key]();
    return {
      next: () => iterator.next(),
      cancel() {
        // An iterator's `return` waits behind a pending `next`, which a Node stream may never end.
        if (hasMethods(source, "pipe", "destroy")) (source as { destroy(): void }).destroy();
        return iterator.return?.();
      },
    };
  }
  if (hasMethods(source, "stream")) return chunksOf((source as Blob).stream(), core);
  throw invalid("writeFrom takes a stream, an iterable of bytes or a Blob", source, core);
}

const COPYING = "writeFrom is still running: await it before the next write";

export async function writeFrom(core: Core, source: Source): Promise<Range> {
  try {
    core.ready();
  } catch (error) {
    // The source was handed over, so nobody else will close it.
    void drive(attempt(() => chunksOf(source, core).cancel(error)));
    throw error;
  }
  const chunks = chunksOf(source, core);
  const { frame } = core;
  const { store, position: start } = frame;
  // A huge chunk goes in slices, so that it never has to be buffered whole.
  const slice = Math.min(1024 * 1024, Math.ceil(core.settings.maxBuffered / 4));
  core.lock(COPYING);
  try {
    for (;;) {
      const { done, value } = (await core.race(Promise.resolve(chunks.next()))) as IteratorResult<
        unknown,
        unknown
      >;
      core.checkHealthy();
      if (done) break;
      const bytes = toBytes(value, core);
      for (let offset = 0; offset < bytes.length; offset += slice) {
        store.append(bytes.subarray(offset, offset + slice));
        store.nudge();
        await core.drain();
        core.checkHealthy();
      }
    }
    chunks.release?.();
  } catch (error) {
    core.fail(error);
    void drive(attempt(() => chunks.cancel(error)));
    throw error;
  } finally {
    core.unlock(COPYING);
  }
  return makeRange(frame, start, frame.position);
}
