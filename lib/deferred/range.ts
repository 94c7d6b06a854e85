import { checkCount } from "../base/arguments";
import { invalid, type Site } from "../base/errors";
import type { Frame, Owner } from "./frame";
import { Place } from "./place";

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
export interface Extent {
  readonly frame: Frame;
  readonly start: number;
  readonly end: number;
}

class FrameRange implements Range {
  readonly start: number;
  readonly end: number;
  readonly length: number;
  readonly #frame: Frame;

  constructor(frame: Frame, start: number, end: number) {
    this.#frame = frame;
    this.start = start;
    this.end = end;
    this.length = end - start;
  }

  static frameOf(range: FrameRange): Frame {
    return range.#frame;
  }
}

export function adriftError(what: string, site: Site): unknown {
  return site.error(
    "ERR_STATE",
    `${what} is not known inside a variable-size prefix: use a fixed one, such as paddedUleb128`,
  );
}

/** A range in the body of a variable-size prefix: it has a length, but a position only later. */
class AdriftRange implements Range {
  declare readonly start: number;
  declare readonly end: number;
  readonly length: number;
  readonly #place: Place;

  // Own and enumerable, so that the range spreads, prints and compares as any other does.
  static readonly #getters: PropertyDescriptorMap = {
    start: {
      enumerable: true,
      get(this: AdriftRange): number {
        const { frame, start } = AdriftRange.extentOf(this);
        if (frame.isAdrift) throw adriftError("a range's position", frame.owner);
        return start;
      },
    },
    end: {
      enumerable: true,
      get(this: AdriftRange): number {
        return this.start + this.length;
      },
    },
  };

  constructor(frame: Frame, start: number, end: number) {
    this.#place = new Place(frame, start, undefined);
    Object.defineProperties(this, AdriftRange.#getters);
    this.length = end - start;
  }

  /** Follows the body into its writer's own frame, and no further. */
  static extentOf(range: AdriftRange): Extent {
    let { frame, position } = range.#place;
    for (; frame.isAdrift && frame.movedTo !== undefined; frame = frame.movedTo.frame) {
      position += frame.movedTo.position;
    }
    return { frame, start: position, end: position + range.length };
  }
}

export function makeRange(frame: Frame, start: number, end: number): Range {
  return frame.isAdrift ? new AdriftRange(frame, start, end) : new FrameRange(frame, start, end);
}

/** Checks a range that a user passed to the output whose own frame is `root`. */
export function extentOf(range: RangeLike, owner: Owner, root: Frame): Extent {
  if (typeof range !== "object" || range === null) throw invalid("expected a range", range, owner);
  const { frame, start, end } =
    range instanceof AdriftRange
      ? AdriftRange.extentOf(range)
      : {
          frame: range instanceof FrameRange ? FrameRange.frameOf(range) : root,
          start: checkCount("a range's start", range.start, owner),
          end: checkCount("a range's end", range.end, owner),
        };
  if (frame.owner !== owner) throw owner.error("ERR_CONFLICT", "the range is in another output");
  const { store, position } = frame;
  if (start >= store.start && start <= end && end <= position) return { frame, start, end };
  throw owner.error(
    "ERR_VALUE",
    `a range must lie within ${store.start} to ${position}, got ${start} to ${end}`,
  );
}
