import { runAgenda } from "../base/agenda";
import { isThenable } from "../base/steps";
import { makeRange, type Range } from "../deferred/range";
import { queueTick, Unawaited } from "./awaited";
import type { Core } from "./core";

/** Regions nest at most this deep. The call stack has room for that, with some to spare. */
const MAX_DEPTH = 1024;

/** `V` if a callback that returns `R` is synchronous, and else a promise of it. */
export type Outcome<R, V> = 0 extends 1 & R
  ? V
  : [R] extends [never]
    ? V
    : R extends PromiseLike<unknown>
      ? Promise<V>
      : V;

/** What a region is for, beyond marking a range. */
export interface Purpose {
  /** The body is written. Returns its range, if that is not where the region was opened. */
  conclude(bodySize: number): Range | void;
}

/** The stretch of output that one callback writes. Making one opens it. */
export class Region {
  private readonly outer: Region | undefined;
  private readonly depth: number;
  private readonly start: number;

  constructor(
    private readonly core: Core,
    private readonly name: string | undefined,
    private readonly purpose: Purpose | undefined,
  ) {
    const outer = (this.outer = core.region);
    this.depth = outer === undefined ? 1 : outer.depth + 1;
    if (this.depth > MAX_DEPTH)
      throw core.failWith("ERR_LIMIT", `regions nest at most ${MAX_DEPTH} deep`);
    this.start = core.cursor.position;
    core.region = this;
    if (name === undefined) return;
    core.scope = { name, outer: core.scope };
    core.outline?.enter(name, core.here());
  }

  /** Calls `build`, and closes the region when that returns or its promise resolves. */
  run<W>(call: string, writer: W, build: (w: W) => unknown): Range | Promise<Range> {
    const { core } = this;
    let result: unknown;
    queueTick();
    try {
      result = build(writer);
      if (result === writer || !isThenable(result)) return this.close();
    } catch (error) {
      throw core.fail(error);
    }
    return (core.unawaited ??= new Unawaited(core)).watch(call, this.closeAfter(result), true);
  }

  private async closeAfter(result: PromiseLike<unknown>): Promise<Range> {
    try {
      await result;
      return this.close();
    } catch (error) {
      throw this.core.fail(error);
    }
  }

  private close(): Range {
    const { core } = this;
    core.ready();
    if (core.region !== this) {
      throw core.error(
        "ERR_STATE",
        "regions closed out of order: await an asynchronous region before the next call",
      );
    }
    const { start } = this;
    const end = core.cursor.position;
    core.region = this.outer;
    if (this.name !== undefined) {
      core.scope = core.scope?.outer;
      core.outline?.leave(end - start);
    }
    const range = this.purpose?.conclude(end - start) ?? makeRange(core.frame, start, end);
    runAgenda();
    core.checkHealthy();
    return range;
  }
}
