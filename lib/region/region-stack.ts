import { isThenable, toNative } from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import type { Range } from "./range";
import { queueTick, Unawaited } from "./unawaited";

/** Regions nest at most this deep. The call stack has room for that, with some to spare. */
const MAX_DEPTH = 1024;
const OUT_OF_ORDER =
  "regions closed out of order: await an asynchronous region before the next call";

/** `V` if a callback that returns `R` is synchronous, and else a promise of it. */
export type Outcome<R, V> = 0 extends 1 & R
  ? V
  : [R] extends [never]
    ? V
    : R extends PromiseLike<unknown>
      ? Promise<V>
      : V;

/** What a region is for: a name, a size prefix or a checksum. */
export interface Region {
  /** The body is written, and the fragment is ready. */
  close(): Range;
}

/**
 * The calls of one output that are under way: regions whose callbacks have not ended, and
 * asynchronous calls that nobody has awaited.
 */
export class RegionStack {
  private depth = 0;
  private unawaited: Unawaited | undefined = undefined;

  constructor(readonly fragment: Fragment) {}

  /** Calls `build`, and closes `region` when the call returns or its promise resolves. */
  run<W>(
    call: string,
    region: Region,
    writer: W,
    build: (w: W) => unknown,
  ): Range | Promise<Range> {
    const depth = ++this.depth;
    let result: unknown;
    try {
      if (depth > MAX_DEPTH) throw this.tooDeep();
      queueTick();
      result = build(writer);
      if (result === undefined || result === writer || !isThenable(result))
        return this.close(depth, region);
    } catch (error) {
      throw this.fragment.life.fail(error);
    }
    return this.watch(call, this.closeAfter(result, depth, region), true);
  }

  /** Returns a promise that settles as `work` does, and fails the output if it is never awaited. */
  watch<T>(call: string, work: Promise<T>, isRegion = false): Promise<T> {
    return (this.unawaited ??= new Unawaited(this.fragment.life)).watch(call, work, isRegion);
  }

  /** Fails the output if a call is still under way. */
  checkIdle(): void {
    if (this.depth > 0) {
      throw this.fragment.life.failWith(
        "ERR_STATE",
        "a region is still open: finish after its callback, and await a region that is asynchronous",
      );
    }
    this.unawaited?.check();
  }

  private close(depth: number, region: Region): Range {
    this.fragment.ready();
    if (this.depth !== depth) throw this.fragment.error("ERR_STATE", OUT_OF_ORDER);
    this.depth = depth - 1;
    return region.close();
  }

  private async closeAfter(
    result: PromiseLike<unknown>,
    depth: number,
    region: Region,
  ): Promise<Range> {
    try {
      await toNative(result);
      return this.close(depth, region);
    } catch (error) {
      throw this.fragment.life.fail(error);
    }
  }

  private tooDeep(): unknown {
    return this.fragment.error("ERR_LIMIT", `regions nest at most ${MAX_DEPTH} deep`);
  }
}
