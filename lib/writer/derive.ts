import { checkFlag, checkFunction, checkOptions } from "../base/arguments";
import { allocate, isUint8Array } from "../base/bytes";
import { invalid } from "../base/errors";
import { driveAsync, driveSync, dropsPromise, markHandled, type Steps, wait } from "../base/steps";
import { Place } from "../deferred/place";
import { adriftError, type Extent, extentOf, type RangeLike } from "../deferred/range";
import type { Core } from "./core";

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

export function readableExtent(core: Core, range: RangeLike, call: string): Extent {
  const extent = extentOf(range, core, core.root);
  if (core.root.store.readable) return extent;
  throw core.error(
    "ERR_SINK",
    `${call} needs a sink that can seek and read, such as a file opened with "w+"`,
  );
}

/** The steps behind both readers. */
class Reading {
  readonly length: number;
  isOver = false;
  private position: number;

  constructor(
    private readonly core: Core,
    private readonly extent: Extent,
  ) {
    this.position = extent.start;
    this.length = extent.end - extent.start;
  }

  get left(): number {
    return this.extent.end - this.position;
  }

  *read(into: Uint8Array): Steps<number> {
    const { core, position } = this;
    core.checkHealthy();
    if (this.isOver)
      throw core.error("ERR_STATE", "a reader ends with its derive: await each read");
    if (!isUint8Array(into)) throw invalid("read fills a Uint8Array", into, core);
    const count = Math.min(into.length, this.left);
    this.position += count;
    if (count > 0) yield* this.extent.frame.store.read(position, into.subarray(0, count));
    return count;
  }

  *take(most: number): Steps<Uint8Array<ArrayBuffer>> {
    const bytes = allocate(Math.min(most, this.left), this.core);
    yield* this.read(bytes);
    return bytes;
  }
}

function* deriving<R>(
  core: Core,
  range: RangeLike,
  read: unknown,
  options: DeriveOptions | undefined,
  use: (reading: Reading) => R | PromiseLike<R>,
): Steps<R> {
  core.checkWritable(DERIVING);
  checkFunction("read", read, core);
  const allowsOpen = checkFlag("placeholders", checkOptions(options, core).placeholders, core);
  if (core.frame.isAdrift) throw adriftError("the position to derive from", core);
  if (!core.hashes) throw core.error("ERR_SINK", "measure keeps no bytes, so it cannot derive");
  const extent = readableExtent(core, range, "derive");
  const { frame, start, end } = extent;
  const reading = new Reading(core, extent);
  core.lock(DERIVING);
  try {
    yield* core.settleChecksums();
    const open = allowsOpen ? undefined : frame.findOpen(start, end);
    if (open !== undefined) {
      const position = open.firstOpen(start, end);
      throw new Place(frame, position, open.scope).error(
        "ERR_UNRESOLVED",
        `derive needs final bytes, or the option placeholders: ${open.describe(position)}`,
      );
    }
    try {
      const result = yield* wait(use(reading));
      core.checkHealthy();
      return result;
    } catch (error) {
      throw core.fail(error);
    }
  } finally {
    reading.isOver = true;
    core.unlock(DERIVING);
  }
}

export function derive<R>(
  core: Core,
  range: RangeLike,
  read: (reader: RangeReader) => R | PromiseLike<R>,
  options: DeriveOptions | undefined,
): Promise<R> {
  const use = (reading: Reading): R | PromiseLike<R> =>
    read({
      length: reading.length,
      read: (into) => markHandled(driveAsync(reading.read(into))),
      bytes: () => markHandled(driveAsync(reading.take(Infinity))),
      async *[Symbol.asyncIterator]() {
        while (reading.left > 0) yield await driveAsync(reading.take(CHUNK_SIZE));
      },
    });
  return driveAsync(deriving(core, range, read, options, use));
}

export function deriveSync<R>(
  core: Core,
  range: RangeLike,
  read: (reader: SyncRangeReader) => R,
  options: DeriveOptions | undefined,
): R {
  const now = <T>(steps: Steps<T>): T =>
    driveSync(steps, () => core.failWith("ERR_SINK", "the sink is asynchronous: use derive"));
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
    throw core.error("ERR_STATE", "the callback of deriveSync returned a promise: use derive");
  }
  return now(deriving(core, range, read, options, use));
}
