/// <reference lib="esnext.disposable" preserve="true" />
import { checkInteger } from "../base/arguments";
import { allocate } from "../base/bytes";
import { ASYNC_ITERATOR, isThenable, type Steps } from "../base/steps";
import type { Output } from "../writer/output";
import { type Origin, SMALL_READ } from "./origin";
import { Reference } from "./reference";
import { type CopiesItself, COPY_TO, copyChunk } from "./write-from";

/** A range of existing bytes whose size is known. `writeFrom` writes exactly those, or fails. */
export interface Input extends AsyncIterable<Uint8Array<ArrayBuffer>> {
  /** The number of bytes, fixed at opening. */
  readonly size: number;
  /** A part of these bytes, by default up to their end. It reads nothing, and does not clamp. */
  slice(start: number, end?: number): Input;
  /** All of the bytes, as one array. */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
}

/** An {@link Input} that you have opened, and must close. */
export interface OpenedInput extends Input, AsyncDisposable {
  /** Ends all reading, of slices too. A handle that you gave stays open. */
  close(): Promise<void>;
}

const DONE = /* @__PURE__ */ Promise.resolve();

function cancellerOf(origin: Origin): AbortController | undefined {
  return origin.canCancel ? new AbortController() : undefined;
}

export class InputRange implements Input, CopiesItself {
  readonly #origin: Origin;
  readonly #start: number;
  readonly #end: number;

  constructor(origin: Origin, start = 0, end = origin.size) {
    this.#origin = origin;
    this.#start = start;
    this.#end = end;
  }

  get size(): number {
    return this.#end - this.#start;
  }

  slice(start: number, end = this.size): Input {
    const from = checkInteger("a slice's start", start, 0, this.size);
    const to = checkInteger("a slice's end", end, from, this.size);
    return new InputRange(this.#origin, this.#start + from, this.#start + to);
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    const origin = this.#use();
    if (this.size > SMALL_READ)
      return origin.awaited(origin.read(allocate(this.size), this.#start));
    const shared = origin.view(this.#start, this.#end);
    return (isThenable(shared) ? await origin.awaited(shared) : shared).slice();
  }

  // Not a generator, whose `return` would wait behind the read that a stream has begun in advance.
  [ASYNC_ITERATOR](): AsyncIterableIterator<Uint8Array<ArrayBuffer>> {
    const origin = this.#use();
    const controller = cancellerOf(origin);
    const chunks = origin.chunks(this.#start, this.#end, true, controller?.signal);
    const begun = new Set<unknown>();
    let isOver = false;
    origin.readerCount++;
    function stop(value?: unknown): Promise<IteratorReturnResult<unknown>> {
      if (!isOver) origin.readerCount--;
      isOver = true;
      controller?.abort();
      for (const reading of begun) origin.awaitedReads.delete(reading);
      return Promise.resolve({ done: true, value });
    }
    return {
      async next() {
        if (isOver) return stop();
        origin.checkOpen();
        let reading: unknown;
        try {
          const next = chunks.next();
          if (next.done) return await stop();
          begun.add((reading = next.value));
          return { done: false, value: await origin.awaited(next.value) };
        } catch (error) {
          const isWanted = !isOver;
          const end = await stop();
          if (isWanted) throw error;
          return end;
        } finally {
          begun.delete(reading);
        }
      },
      return: stop,
      throw: (error) => stop().then(() => Promise.reject(error)),
      [ASYNC_ITERATOR]() {
        return this;
      },
    };
  }

  *[COPY_TO](output: Output): Steps {
    this.#use().readerCount++;
    try {
      yield* this.#copyTo(output);
    } finally {
      this.#origin.readerCount--;
    }
  }

  #use(): Origin {
    this.#origin.isUsed = true;
    return this.#origin;
  }

  *#copyTo(output: Output): Steps {
    const { fragment } = output;
    const origin = this.#origin;
    origin.checkOpen(fragment);
    origin.noteCopyTo(fragment.family);
    // It always waits once, so that a missing `await` is the same error whatever was read ahead.
    const target = yield fragment.family.fileId?.() ?? DONE;
    if (typeof target === "string" && target === origin.fileId) {
      const message = `writing into ${origin.name} would destroy the bytes to be read: use editFile`;
      throw fragment.error("ERR_CONFLICT", message);
    }
    const controller = cancellerOf(origin);
    try {
      fragment.life.checkHealthy();
      if (this.size > 0)
        yield* copyRange(output, origin, this.#start, this.#end, controller?.signal);
    } catch (error) {
      controller?.abort();
      throw fragment.life.failHere(error);
    }
  }
}

export class OpenedRange extends InputRange implements OpenedInput {
  readonly close: () => Promise<void>;

  constructor(origin: Origin) {
    super(origin);
    this.close = (): Promise<void> => origin.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Leaves the bytes to the sink if that can get them for itself, and reads only what must be seen. */
function* copyRange(
  output: Output,
  origin: Origin,
  start: number,
  end: number,
  cancel: AbortSignal | undefined,
): Steps {
  const { store, life, regions, isFloating, position } = output.fragment;
  store.reserve(end - start);
  const isTaken = !isFloating && store.ranges?.accepts(origin, start, end - start, position);
  if (!store.keepsBytes || (isTaken && regions.checksums().length === 0))
    return yield* refer(output, new Reference(origin, start, end - start, undefined));
  for (const reading of origin.chunks(start, end, false, cancel)) {
    const bytes = yield* life.outcomeOf<Uint8Array>(reading);
    yield* isTaken
      ? refer(output, new Reference(origin, start, bytes.length, bytes))
      : copyChunk(output, bytes);
    start += bytes.length;
  }
}

function* refer(output: Output, reference: Reference): Steps {
  output.fragment.store.appendRuns([reference], reference.length);
  yield output.drain();
  output.fragment.life.checkHealthy();
}
