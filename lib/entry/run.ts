import { checkCount, checkFlag, checkFunction, checkOptions } from "../base/arguments";
import { yieldToEventLoop } from "../base/event-loop";
import { dropsPromise, ignore, isThenable, type MaybePromise } from "../base/steps";
import type { Frame } from "../deferred/frame";
import { MemoryStore } from "../output/memory-store";
import type { FileHandleLike, HandleOptions } from "../sink/handle";
import { type Sink, setExtras } from "../sink/sink";
import { Core } from "../writer/core";
import { checkSettings, type Endian, type Settings, type WriterOptions } from "../writer/options";
import type { Outcome } from "../writer/regions";
import { toSink } from "../sink/to-sink";
import { openOutput } from "../writer/sinks";
import { takeBytes, Writer } from "../writer/writer";

/** Writes an output. If it returns a promise, the output finishes when that resolves. */
export type Build<E extends Endian, R> = (w: Writer<E>) => R;

export function checkCall(endian: Endian, build: unknown, options?: WriterOptions): Settings {
  checkFunction("build", build);
  return checkSettings(endian, options);
}

/**
 * Calls `build`, then finishes the output or aborts it. Returns a promise only if `build` or the
 * sink does. `mustNotWait` names the call, if a promise from `build` is an error.
 */
export function run<E extends Endian, R>(
  core: Core,
  endian: E,
  build: Build<E, R>,
  mustNotWait?: string,
): MaybePromise<Awaited<R>> {
  let result: R;
  core.isRun = true;
  try {
    core.checkHealthy();
    result = build(new Writer(core, endian));
    if (mustNotWait !== undefined && dropsPromise(result)) {
      throw core.error("ERR_STATE", `the callback of ${mustNotWait} returned a promise`);
    }
    if (isThenable(result)) return concludeAfter(core, result as PromiseLike<Awaited<R>>);
  } catch (error) {
    return giveUp(core, error);
  }
  return conclude(core, result as Awaited<R>);
}

function conclude<R>(core: Core, result: R): MaybePromise<R> {
  if (core.failed) return giveUp(core, core.failure);
  // `build` may have called `finish` itself.
  const finishing = core.finishing === undefined ? core.finish() : core.finishing;
  return finishing ? finishing.then(() => result) : result;
}

function giveUp(core: Core, error: unknown): Promise<never> {
  const aborting = core.abandon(error);
  if (aborting === undefined) throw error;
  return aborting.then(() => {
    throw error;
  });
}

async function concludeAfter<R>(core: Core, building: PromiseLike<R>): Promise<R> {
  let result: R;
  try {
    result = await new Promise<R>((resolve, reject) => {
      building.then(resolve, reject);
      // After a failure `build` gets a moment to unwind, but it may be waiting for something else.
      core.onFailure((failure) => {
        void Promise.resolve()
          .then(() => core.abandon(failure))
          .then(yieldToEventLoop)
          .then(() => core.failed && reject(failure));
      });
    });
  } catch (error) {
    return giveUp(core, error);
  }
  return conclude(core, result);
}

/** Options of {@link writeBytes}. */
export interface BytesOptions extends WriterOptions {
  /** How many bytes to make room for at once. The output may still grow past that. */
  readonly capacity?: number;
}

function borrowingStore({ owner }: Frame): MemoryStore {
  return new MemoryStore(owner, 0).borrowPage();
}

/**
 * Writes to memory and gives the bytes, as a promise if `build` returns one.
 *
 * @example
 * ```ts
 * writeBytes("be", (w) => w.prefixed(u16, () => w.ascii("hi"))); // 00 02 68 69
 * ```
 */
export function writeBytes<E extends Endian, R>(
  endian: E,
  build: Build<E, R>,
  options?: BytesOptions,
): Outcome<R, Uint8Array<ArrayBuffer>> {
  const settings = checkCall(endian, build, options);
  const capacity = options?.capacity === undefined ? 0 : checkCount("capacity", options.capacity);
  const core = new Core(settings, borrowingStore);
  const result = run(core, endian, capacity === 0 ? build : presized(core, capacity, build));
  return (isThenable(result) ? result.then(() => takeBytes(core)) : takeBytes(core)) as never;
}

function presized<E extends Endian, R>(
  core: Core,
  capacity: number,
  build: Build<E, R>,
): Build<E, R> {
  return (w) => {
    core.root.store.reserve(capacity);
    return build(w);
  };
}

/** Writes to any sink, and gives what `build` returns. */
export function writeTo<E extends Endian, R>(
  sink: Sink,
  endian: E,
  build: Build<E, R>,
  options?: WriterOptions,
): Promise<Awaited<R>>;
/** Under Node it also takes a file handle, as `writeFile` does. */
export function writeTo<E extends Endian, R>(
  handle: FileHandleLike,
  endian: E,
  build: Build<E, R>,
  options?: WriterOptions & HandleOptions,
): Promise<Awaited<R>>;
export async function writeTo<E extends Endian, R>(
  sink: Sink | FileHandleLike,
  endian: E,
  build: Build<E, R>,
  options?: WriterOptions & HandleOptions,
): Promise<Awaited<R>> {
  const settings = checkCall(endian, build, options);
  const opened = toSink(sink, options, true);
  return await run(openOutput(isThenable(opened) ? await opened : opened, settings), endian, build);
}

/** Options of {@link measure}. */
export interface MeasureOptions extends WriterOptions {
  /** Where the output would start, which matters to `align`. Default 0. */
  readonly position?: number;
  /** What `w.seekable` says, for a format whose streaming form differs. Default true. */
  readonly seekable?: boolean;
}

/**
 * Gives the size of an output without keeping its bytes. It hashes only in sections, and refuses
 * `derive`, but really sets labels and consumes sections: make those inside `build`.
 */
export function measure<E extends Endian, R>(
  endian: E,
  build: Build<E, R>,
  options?: MeasureOptions,
): Outcome<R, number> {
  const settings = checkCall(endian, build, options);
  const { position = 0, seekable } = checkOptions(options);
  const sink: Sink = {
    position: checkCount("position", position),
    borrowsBytes: true,
    write: ignore,
    seek: ignore,
    read: () => 0,
  };
  const claimsToSeek = checkFlag("seekable", seekable) ?? true;
  setExtras(sink, { discards: true });
  const core = openOutput(sink, settings);
  core.hashes = false;
  core.seekable = claimsToSeek;
  const result = run(core, endian, build);
  return (isThenable(result) ? result.then(() => core.size) : core.size) as never;
}
