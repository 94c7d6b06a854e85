import { checkFlag, checkFunction, checkOptions } from "../base/arguments";
import { min } from "../base/builtins";
import { allocate, checkAttached, isUint8Array, LOST_MEMORY } from "../base/bytes";
import { invalid } from "../base/errors";
import type { Steps } from "../base/steps";
import { ASYNC_ITERATOR, driveAsync, driveSync, dropsPromise, markHandled } from "../base/steps";
import { floatingError, type Fragment } from "../fragment/fragment";
import { Place } from "../fragment/place";
import { type AnchoredSpan, type RangeLike, readableSpan } from "../region/range";

/** Options of `derive`. */
export interface DeriveOptions {
  /** Allows open placeholders in the range. They read as they show. */
  readonly placeholders?: boolean;
}

/** Reads one range from start to end. Iterating gives chunks that you may keep. */
export interface RangeReader extends AsyncIterable<Uint8Array<ArrayBuffer>> {
  /** The size of the whole range. */
  readonly length: number;
  /** Fills as much of `into` as the range has left, and returns the count: 0 at the end. */
  read(into: Uint8Array): Promise<number>;
  /** All that is left of the range. */
  bytes(): Promise<Uint8Array<ArrayBuffer>>;
}

/** A {@link RangeReader} that does not wait. */
export interface SyncRangeReader extends Iterable<Uint8Array<ArrayBuffer>> {
  /** The size of the whole range. */
  readonly length: number;
  /** Fills as much of `into` as the range has left, and returns the count: 0 at the end. */
  read(into: Uint8Array): number;
  /** All that is left of the range. */
  bytes(): Uint8Array<ArrayBuffer>;
}

const CHUNK_SIZE = 64 * 1024;
const DERIVING = "derive is still running: await it, and do not write from its callback";

/** The steps behind both readers. */
class Reading {
  readonly length: number;
  isOver = false;
  private position: number;

  constructor(
    private readonly fragment: Fragment,
    private readonly span: AnchoredSpan,
  ) {
    this.position = span.start;
    this.length = span.end - span.start;
  }

  get left(): number {
    return this.span.end - this.position;
  }

  *read(into: Uint8Array): Steps<number> {
    const { fragment, position } = this;
    fragment.life.checkHealthy();
    if (this.isOver)
      throw fragment.error("ERR_STATE", "a reader ends with its derive: await each read");
    if (!isUint8Array(into)) throw invalid("read fills a Uint8Array", into, fragment);
    checkAttached(into, fragment);
    const count = min(into.length, this.left);
    this.position += count;
    const target = into.subarray(0, count);
    if (count > 0) yield* fragment.store.read(position, target);
    if (target.length !== count) throw fragment.error("ERR_VALUE", LOST_MEMORY);
    return count;
  }

  *take(most: number): Steps<Uint8Array<ArrayBuffer>> {
    const bytes = allocate(min(most, this.left), this.fragment);
    yield* this.read(bytes);
    return bytes;
  }
}

function* deriving<R>(
  fragment: Fragment,
  range: RangeLike,
  read: unknown,
  options: DeriveOptions | undefined,
  use: (reading: Reading) => R | PromiseLike<R>,
): Steps<R> {
  fragment.life.checkWritable(DERIVING);
  checkFunction("read", read, fragment);
  const { placeholders } = checkOptions(options, "derive", ["placeholders"], fragment);
  const allowsOpen = checkFlag("placeholders", placeholders, fragment);
  if (fragment.isFloating) throw floatingError("the position to derive from", fragment);
  if (fragment.store.isMeasuring)
    throw fragment.error("ERR_SINK", "measure keeps no bytes, so it cannot derive");
  const span = readableSpan(fragment, range, "derive");
  const reading = new Reading(fragment, span);
  function* run(): Steps<R> {
    const { anchor, start, end } = span;
    yield* fragment.backlog?.run(fragment) ?? [];
    const open = allowsOpen ? undefined : fragment.findOpen(start, end);
    if (open !== undefined) {
      const position = open.firstOpen(start, end);
      throw new Place(anchor, position, open.scope).error(
        "ERR_UNRESOLVED",
        `derive needs final bytes, or the option placeholders: ${open.describe(position)}`,
      );
    }
    try {
      return yield* fragment.life.outcomeOf(use(reading));
    } catch (error) {
      throw fragment.life.fail(error);
    } finally {
      reading.isOver = true;
    }
  }
  return yield* fragment.locked(DERIVING, run());
}

export function derive<R>(
  fragment: Fragment,
  range: RangeLike,
  read: (reader: RangeReader) => R | PromiseLike<R>,
  options: DeriveOptions | undefined,
): Promise<R> {
  const use = (reading: Reading): R | PromiseLike<R> =>
    read({
      length: reading.length,
      read: (into) => markHandled(driveAsync(reading.read(into))),
      bytes: () => markHandled(driveAsync(reading.take(Infinity))),
      async *[ASYNC_ITERATOR]() {
        while (reading.left > 0) yield await driveAsync(reading.take(CHUNK_SIZE));
      },
    });
  return driveAsync(deriving(fragment, range, read, options, use));
}

export function deriveSync<R>(
  fragment: Fragment,
  range: RangeLike,
  read: (reader: SyncRangeReader) => R,
  options: DeriveOptions | undefined,
): R {
  const now = <T>(steps: Steps<T>): T =>
    driveSync(steps, () =>
      fragment.life.failWith("ERR_SINK", "the sink is asynchronous: use derive"),
    );
  function use(reading: Reading): R {
    const result = read({
      length: reading.length,
      read: (into) => now(reading.read(into)),
      bytes: () => now(reading.take(Infinity)),
      *[Symbol.iterator]() {
        while (reading.left > 0) yield now(reading.take(CHUNK_SIZE));
      },
    });
    if (!dropsPromise(result)) return result;
    throw fragment.error("ERR_STATE", "the callback of deriveSync returned a promise: use derive");
  }
  return now(deriving(fragment, range, read, options, use));
}
