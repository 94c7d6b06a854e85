import { isThenable, toNative } from "../base/steps";
import type { Checksum } from "../checksum/checksum";
import type { Fragment } from "../fragment/fragment";
import { placeIn } from "../fragment/place";
import type { Placeholder } from "../fragment/placeholder";
import { nest } from "../fragment/scope";
import type { Note } from "../layout/recorder";
import type { Codec } from "../pack/pack";
import { closeAnyPrefix, PrefixPlaceholder } from "./prefix";
import { BODY_ONLY } from "./prefix-size";
import { type Range, rangeFrom } from "./range";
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

/**
 * A region whose callback is running: a subregion, a size prefix or a checksum. There is one record
 * for each depth, which serves again and again. Closing a region leaves the optional fields empty.
 */
export class OpenRegion {
  /** Where it starts, with its prefix. */
  position = 0;
  name: string | undefined = undefined;
  checksum: Checksum | undefined = undefined;
  /** The pack of its size prefix, and the bytes that are set aside for that. */
  codec: Codec | undefined = undefined;
  width = 0;
  little = false;
  settings = BODY_ONLY;
  /** A prefix gets one only if something asks which bytes are open. */
  placeholder: Placeholder | undefined = undefined;
  note: Note | undefined = undefined;
  inner: OpenRegion | undefined = undefined;

  constructor(
    readonly outer: OpenRegion | undefined,
    readonly depth: number,
  ) {}
}

/**
 * The calls of one output that are under way: regions whose callbacks have not ended, and
 * asynchronous calls that nobody has awaited.
 */
export class RegionStack {
  /** The innermost open region. The record of depth 0 stands for none. */
  top = new OpenRegion(undefined, 0);
  private unawaited: Unawaited | undefined = undefined;

  constructor(readonly fragment: Fragment) {}

  /** Opens a region at `position`, with no prefix yet. */
  push(position: number): OpenRegion {
    const region = (this.top = this.top.inner ?? this.deepen());
    region.position = position;
    return region;
  }

  /** Runs a region that only marks a range, and perhaps names it for errors and layouts. */
  subregion<W>(name: string | undefined, build: (w: W) => unknown, writer: W): Ranged {
    const { fragment } = this;
    const region = this.push(fragment.position);
    region.name = name;
    fragment.scope = nest(name, fragment.scope);
    if (name !== undefined) fragment.layout?.enter(name, placeIn(fragment));
    return this.call(region, build, writer) ?? this.close(region);
  }

  /** Runs the region of a checksum. */
  checksum<W>(checksum: Checksum, build: (w: W) => unknown, writer: W): Ranged {
    const region = this.push(checksum.position);
    region.checksum = checksum;
    return this.call(region, build, writer) ?? this.close(region);
  }

  /** Calls `build`. If that returns a promise, so does this, and closes the region after it. */
  call<W>(region: OpenRegion, build: (w: W) => unknown, writer: W): Promise<Range> | undefined {
    queueTick();
    try {
      const result = build(writer);
      if (result === undefined || result === writer || !isThenable(result)) return undefined;
      return this.closeLater(region, result);
    } catch (error) {
      throw this.fragment.life.fail(error);
    }
  }

  /** Closes a region of any kind. A failure is kept. */
  close(region: OpenRegion): Range {
    const { fragment } = this;
    try {
      fragment.ready();
      if (this.top !== region) throw fragment.error("ERR_STATE", OUT_OF_ORDER);
      if (region.codec !== undefined) return closeAnyPrefix(this, region, region.codec);
      const { position, name, checksum } = region;
      const range = rangeFrom(fragment, position);
      this.top = region.outer as OpenRegion;
      region.name = region.checksum = undefined;
      if (name !== undefined) {
        fragment.scope = fragment.scope?.outer;
        fragment.layout?.leave(range.length);
      }
      checksum?.close();
      fragment.settle();
      return range;
    } catch (error) {
      throw fragment.life.fail(error);
    }
  }

  /** The checksums whose regions are open, outermost first. */
  checksums(): Checksum[] {
    const open: Checksum[] = [];
    for (let region = this.top; region.outer !== undefined; region = region.outer)
      if (region.checksum !== undefined) open.push(region.checksum);
    return open.reverse();
  }

  /** The placeholder of the first fixed-size prefix that has bytes from `start` up to `end`. */
  findPrefix(start: number, end: number): Placeholder | undefined {
    let first: OpenRegion | undefined;
    let { scope } = this.fragment;
    let firstScope = scope;
    for (let region = this.top; region.outer !== undefined && start < end; region = region.outer) {
      const { position, codec, width } = region;
      if (region.name !== undefined) scope = scope?.outer;
      if (!codec?.byteLength) continue;
      if (position + width <= start) break;
      if (position < end) [first, firstScope] = [region, scope];
    }
    return first && (first.placeholder ??= new PrefixPlaceholder(this.fragment, first, firstScope));
  }

  /** Returns a promise that settles as `work` does, and fails the output if it is never awaited. */
  watch<T>(call: string, work: Promise<T>, isRegion = false): Promise<T> {
    return (this.unawaited ??= new Unawaited(this.fragment.life)).watch(call, work, isRegion);
  }

  /** Fails the output if a call is still under way. */
  checkIdle(): void {
    if (this.top.depth > 0) {
      throw this.fragment.life.failWith(
        "ERR_STATE",
        "a region is still open: finish after its callback, and await a region that is asynchronous",
      );
    }
    this.unawaited?.check();
  }

  private closeLater(region: OpenRegion, building: PromiseLike<unknown>): Promise<Range> {
    const call = region.codec ? "prefixed" : region.checksum ? "checksum" : "subregion";
    const closing = async (): Promise<Range> => {
      try {
        await toNative(building);
      } catch (error) {
        throw this.fragment.life.fail(error);
      }
      return this.close(region);
    };
    return this.watch(call, closing(), true);
  }

  private deepen(): OpenRegion {
    const { top, fragment } = this;
    if (top.depth < MAX_DEPTH) return (top.inner = new OpenRegion(top, top.depth + 1));
    throw fragment.life.failWith("ERR_LIMIT", `regions nest at most ${MAX_DEPTH} deep`);
  }
}

type Ranged = Range | Promise<Range>;
