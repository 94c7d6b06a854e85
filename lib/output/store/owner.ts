import type { Site } from "../../base/errors";
import type { LifeCycle } from "../../base/life-cycle";
import type { Cursor } from "../cursor";

/** All that a store knows of the output, section or transform whose bytes it holds. */
export interface StoreOwner extends Site {
  readonly cursor: Cursor;
  readonly life: LifeCycle;
  readonly anchors: {
    /**
     * Where the outermost open variable-size prefix starts, or `Infinity`. The bytes from there on
     * shift if a prefix grows, so they must stay in the page.
     */
    readonly pinnedAt: number;
    /** How many bytes are set aside for the open variable-size prefixes themselves. */
    readonly reservedBytes: number;
  };
  /** The first position from `start` up to `end` that an open placeholder covers, else `end`. */
  firstOpen(start: number, end: number): number;
  /**
   * Called before the cursor gets more space, if no bytes leave memory then. Checksums use it to
   * look for open placeholders.
   */
  atCursorLimit(): void;
  /**
   * Called before the bytes below `end` go to the sink: the last moment for checksums to read them.
   */
  beforeLeaving(end: number): void;
}

/** The user's options that a store goes by. */
export interface PageSettings {
  readonly pageSize: number;
  readonly maxBuffered: number;
  readonly onProgress: ((byteCount: number) => void) | undefined;
}
