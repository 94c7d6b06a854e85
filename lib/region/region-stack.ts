import { isThenable, toNative } from "../base/steps";
import type { ChecksumToLabel, RunningChecksum } from "../fragment/running-checksum";
import type { Fragment } from "../fragment/fragment";
import { placeIn } from "../fragment/place";
import type { Placeholder } from "../fragment/placeholder";
import { nest, type Scope } from "../fragment/scope";
import { OpenRegion } from "./open-region";
import { closePrefix, PrefixPlaceholder } from "./prefix";
import { type Range, rangeFrom } from "./range";
import { checkNoContent } from "./returned";
import { queueTick, Unawaited } from "./unawaited";

/** Regions nest at most this deep. The call stack has room for that, with some to spare. */
const MAX_DEPTH = 1024;
const OUT_OF_ORDER =
  "regions closed out of order: await an asynchronous region before the next call, and give tasks that run at the same time a section each";

/** `V` if a callback that returns `R` is synchronous, and else a promise of it. */
export type Outcome<R, V> = 0 extends 1 & R
  ? V
  : [R] extends [never]
    ? V
    : R extends PromiseLike<unknown>
      ? Promise<V>
      : V;

/**
 * The calls of one output that are under way: regions whose callbacks have not ended, and
 * asynchronous calls that nobody has awaited.
 */
export class RegionStack {
  /** The open checksums that end at a label. Their regions need not nest. */
  toLabels: ChecksumToLabel[] | undefined = undefined;
  private unawaited: Unawaited | undefined = undefined;

  constructor(readonly fragment: Fragment) {}

  /** The innermost open region. */
  get top(): OpenRegion | undefined {
    return this.fragment.cursor.nextRegion?.outer;
  }

  /** Opens a region here, with no prefix yet. */
  push(): OpenRegion {
    const { cursor, life } = this.fragment;
    const region = cursor.nextRegion ?? new OpenRegion(this, undefined);
    if (region.depth > MAX_DEPTH)
      throw life.failWith("ERR_LIMIT", `regions nest at most ${MAX_DEPTH} deep`);
    cursor.nextRegion = region.inner ??= new OpenRegion(this, region);
    return region.reset(cursor.position);
  }

  /** Runs a region that only marks a range, and perhaps names it for errors and layouts. */
  subregion<W>(name: string | undefined, build: (w: W) => unknown, writer: W): Ranged {
    const { fragment } = this;
    const region = this.push();
    region.name = name;
    fragment.scope = nest(name, fragment.scope);
    if (name !== undefined) fragment.layout?.enter(name, placeIn(fragment));
    return this.run(region, build, writer);
  }

  /** Opens the region of a checksum. */
  pushChecksum(checksum: RunningChecksum): OpenRegion {
    const region = this.push();
    region.checksum = checksum;
    return region;
  }

  /** Closes a region whose callback has given `result`: now, or else once that promise resolves. */
  end(region: OpenRegion, result?: unknown): Ranged {
    return isThenable(result) ? this.closeLater(region, result) : this.close(region, result);
  }

  /** Keeps what a region's callback has thrown. */
  fail(error: unknown): unknown {
    return this.fragment.life.fail(error);
  }

  /** The checksums whose regions are open. */
  checksums(): RunningChecksum[] {
    const open: RunningChecksum[] = this.toLabels?.slice() ?? [];
    for (let region = this.top; region !== undefined; region = region.outer)
      if (region.checksum !== undefined) open.push(region.checksum);
    return open;
  }

  /** The placeholder of the first fixed-size prefix that has bytes from `start` up to `end`. */
  findPrefix(start: number, end: number): Placeholder | undefined {
    let first: OpenRegion | undefined;
    let { scope } = this.fragment;
    let firstScope = scope;
    for (let region = this.top; region !== undefined && start < end; region = region.outer) {
      const { position, codec, width } = region;
      if (region.name !== undefined) scope = scope?.outer;
      if (!codec?.byteLength) continue;
      if (position + width <= start) break;
      if (position < end) [first, firstScope] = [region, scope];
    }
    return first && this.placeholderOf(first, firstScope);
  }

  /** The placeholder of the open variable-size prefix at `level`, where the outermost has 1. */
  variablePrefix(level: number): Placeholder {
    let region = this.top as OpenRegion;
    for (let inner = this.fragment.anchors.level; ; region = region.outer as OpenRegion) {
      if (region.codec !== undefined && region.isVariable && inner-- === level)
        return this.placeholderOf(region, undefined);
    }
  }

  /** Returns a promise that settles as `work` does, and fails the output if it is never awaited. */
  watch<T>(call: string, work: Promise<T>, isRegion = false): Promise<T> {
    return (this.unawaited ??= new Unawaited(this.fragment.life)).watch(call, work, isRegion);
  }

  /** Fails the output if a call is still under way. */
  checkIdle(): void {
    if (this.top !== undefined) {
      throw this.fragment.life.failWith(
        "ERR_STATE",
        "a region is still open: finish after its callback, and await a region that is asynchronous",
      );
    }
    this.unawaited?.check();
    for (const checksum of this.toLabels ?? []) throw this.fail(checksum.neverMarked());
  }

  private placeholderOf(region: OpenRegion, scope: Scope | undefined): Placeholder {
    region.epoch = -1;
    return (region.placeholder ??= new PrefixPlaceholder(this.fragment, region, scope));
  }

  /** Runs the callback of a region that has just been opened, and closes that. */
  run<W>(region: OpenRegion, build: (w: W) => unknown, writer: W): Ranged {
    let result;
    queueTick();
    try {
      result = build(writer);
    } catch (error) {
      throw this.fail(error);
    }
    return this.end(region, result);
  }

  /** Closes a region now. If that is empty, `result` is what its callback gave. */
  close(region: OpenRegion, result?: unknown): Range {
    const { fragment } = this;
    try {
      fragment.ready();
      if (this.top !== region) throw fragment.error("ERR_STATE", OUT_OF_ORDER);
      const bodyStart = region.position + (region.codec === undefined ? 0 : region.width);
      if (fragment.position === bodyStart) checkNoContent(result, fragment);
      if (region.codec !== undefined) return closePrefix(fragment, region, region.codec);
      const { position, name, checksum } = region;
      const range = rangeFrom(fragment, position);
      fragment.cursor.nextRegion = region;
      region.name = region.checksum = undefined;
      if (name !== undefined) {
        fragment.scope = fragment.scope?.outer;
        fragment.layout?.leave(range.length);
      }
      checksum?.close(range);
      fragment.settle();
      return range;
    } catch (error) {
      throw fragment.life.fail(error);
    }
  }

  private closeLater(region: OpenRegion, building: PromiseLike<unknown>): Promise<Range> {
    const call = region.codec ? "prefixed" : (region.checksum?.call ?? "subregion");
    const closing = async (): Promise<Range> => {
      let result: unknown;
      try {
        result = await toNative(building);
      } catch (error) {
        throw this.fail(error);
      }
      return this.close(region, result);
    };
    return this.watch(call, closing(), true);
  }
}

type Ranged = Range | Promise<Range>;
