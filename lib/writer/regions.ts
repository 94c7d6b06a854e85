import { runAgenda } from "../base/agenda";
import { placed } from "../base/errors";
import { isThenable } from "../base/steps";
import type { Checksum } from "../checksum/checksum";
import type { Frame } from "../deferred/frame";
import type { Scope } from "../deferred/place";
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

/** The stretch of output that one callback writes. Making one opens it. */
export class Region {
  readonly outer: Region | undefined;
  readonly depth: number;
  protected readonly scope: Scope | undefined;
  protected readonly frame: Frame;
  protected readonly start: number;

  constructor(
    protected readonly core: Core,
    private readonly name?: string,
  ) {
    const outer = (this.outer = core.region);
    this.depth = outer === undefined ? 1 : outer.depth + 1;
    if (this.depth > MAX_DEPTH)
      throw core.failWith("ERR_LIMIT", `regions nest at most ${MAX_DEPTH} deep`);
    this.scope = core.scope;
    this.frame = core.frame;
    this.start = core.cursor.position;
    core.region = this;
    if (name === undefined) return;
    core.scope = { name, outer: this.scope };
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

  /** Does what the region is for, once its body is written up to `end`. */
  protected conclude(_end: number): void {}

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
    const end = core.cursor.position;
    core.region = this.outer;
    core.scope = this.scope;
    if (this.name !== undefined) core.outline?.leave(end - this.start);
    try {
      this.conclude(end);
    } catch (error) {
      throw placed(error, core);
    }
    runAgenda();
    core.checkHealthy();
    return this.range(end);
  }

  protected range(end: number): Range {
    return makeRange(this.frame, this.start, end);
  }
}

export class ChecksumRegion extends Region {
  constructor(
    core: Core,
    private readonly checksum: Checksum,
  ) {
    super(core);
    checksum.open();
  }

  protected override conclude(): void {
    this.checksum.close();
  }
}
