import type { Site } from "../../base/errors";
import type { LifeCycle } from "../../base/life-cycle";
import type { Cursor } from "../cursor";

/** All that a store knows of the output, section or transform whose bytes it holds. */
export interface StoreOwner extends Site {
  readonly cursor: Cursor;
  readonly life: LifeCycle;
  readonly anchors: {
    /** Where the outermost open variable-size prefix starts, or `Infinity`. Bytes from there on may move. */
    readonly pinnedAt: number;
    /** How many of those bytes are the prefixes themselves. */
    readonly reservedBytes: number;
  };
  /** The first position from `start` up to `end` that an open placeholder covers, else `end`. */
  firstOpen(start: number, end: number): number;
  /** The cursor has used up its space and is about to get more. No bytes leave memory. */
  atCursorLimit(): void;
  /** The bytes before `end` are about to leave memory. Whoever needs them takes them now. */
  beforeLeaving(end: number): void;
}

/** The user's options that a store goes by. */
export interface PageSettings {
  readonly pageSize: number;
  readonly maxBuffered: number;
  readonly onProgress: ((byteCount: number) => void) | undefined;
}
