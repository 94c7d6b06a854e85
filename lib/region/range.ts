import { checkCount } from "../base/arguments";
import { invalid } from "../base/errors";
import type { Anchor, AnchorStack } from "../fragment/anchor";
import { floatingError, type Fragment } from "../fragment/fragment";

/** The bytes of a region. One that the writer returned remembers which output it is in. */
export interface Range {
  /** The position of the first byte. */
  readonly start: number;
  /** The position after the last byte. */
  readonly end: number;
  /** The number of bytes. */
  readonly length: number;
}

/** A returned {@link Range}, or one made by hand. */
export type RangeLike = Pick<Range, "start" | "end">;

/** A range as the engine uses it. */
export interface AnchoredSpan {
  readonly anchor: Anchor;
  readonly start: number;
  readonly end: number;
}

class AnchoredRange implements Range {
  readonly start: number;
  readonly end: number;
  readonly length: number;
  readonly #anchor: Anchor;

  constructor(anchor: Anchor, start: number, end: number) {
    this.#anchor = anchor;
    this.start = start;
    this.end = end;
    this.length = end - start;
  }

  /** Follows the bodies of variable-size prefixes as far as they have closed, and no further. */
  static spanOf(range: AnchoredRange): AnchoredSpan {
    let anchor = range.#anchor;
    let shift = 0;
    for (; anchor.level > 0 && anchor.target !== undefined; anchor = anchor.target)
      shift += anchor.shift;
    return { anchor, start: range.start + shift, end: range.end + shift };
  }

  /** Node would look through a proxy, and show positions that are not final. */
  [Symbol.for("nodejs.util.inspect.custom")](): object {
    const { anchor, start, end } = AnchoredRange.spanOf(unwrap(this) as AnchoredRange);
    return anchor.level > 0 ? { length: this.length } : { ...this, start, end };
  }
}

const TARGET = Symbol("target");

function unwrap(range: RangeLike): RangeLike {
  return (range as { [TARGET]?: RangeLike })[TARGET] ?? range;
}

// A range in the body of a variable-size prefix has a length, but a position only later. Its
// members must be its own, so that it spreads and compares as any other does. Defining getters on
// each would cost ten times as much as a proxy.
const floating: ProxyHandler<AnchoredRange> = {
  get(range, key) {
    if (key !== "start" && key !== "end") return key === TARGET ? range : range[key as "length"];
    const span = AnchoredRange.spanOf(range);
    if (span.anchor.level === 0) return span[key];
    throw floatingError("a range's position", span.anchor.fragment);
  },
};

const RangeProxy = Proxy;

export function makeRange(anchor: Anchor, start: number, end: number): Range {
  const range = new AnchoredRange(anchor, start, end);
  return anchor.level === 0 ? range : new RangeProxy(range, floating);
}

/** The range of the `length` bytes before `end`, which is the present position. */
export function lastBytes(anchors: AnchorStack, end: number, length: number): Range {
  return anchors.level === 0
    ? new AnchoredRange(anchors.root, end - length, end)
    : makeRange(anchors.current, end - length, end);
}

/** The range from `start` to the present position. */
export function rangeFrom(fragment: Fragment, start: number): Range {
  return makeRange(fragment.anchors.current, start, fragment.position);
}

/** Checks a range that a user passed in order to have it read back for `call`. */
export function readableSpan(fragment: Fragment, given: RangeLike, call: string): AnchoredSpan {
  if (typeof given !== "object" || given === null)
    throw invalid("expected a range", given, fragment);
  const range = unwrap(given);
  checkCount("a range's start", range.start, fragment);
  checkCount("a range's end", range.end, fragment);
  const { anchor, start, end } =
    range instanceof AnchoredRange
      ? AnchoredRange.spanOf(range)
      : { anchor: fragment.anchors.root, start: range.start + 0, end: range.end + 0 };
  if (anchor.fragment !== fragment)
    throw fragment.error("ERR_CONFLICT", "the range is in another output");
  const { store } = fragment;
  const last = anchor.level > 0 ? fragment.position : fragment.fixedEnd;
  if (start < store.start || start > end || end > last) {
    throw fragment.error(
      "ERR_VALUE",
      `a range must lie within ${store.start} to ${last}, got ${start} to ${end}`,
    );
  }
  if (store.readable) return { anchor, start, end };
  throw fragment.error(
    "ERR_SINK",
    `${call} needs a sink that can seek and read, such as a file opened with "w+"; the writer inside through never can, so give checksum a callback there`,
  );
}
