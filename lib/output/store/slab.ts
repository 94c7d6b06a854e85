import { clz32, max, min } from "../../base/builtins";
import { copy, Page } from "../../base/bytes";
import { type Cursor, NO_PAGE } from "../cursor";
import { BlockPool } from "../disk/block";
import type { TempSpace } from "../disk/temp-space";
import { type Run, ArrayRun } from "../run";
import { WINDOW } from "./store";

const BUDGET = 64 * 1024 * 1024;
const MAX_SLAB = 32 * 1024;
const LEAST_SHARE = 16;
const MAX_SHARE = 512;

/** The memory that the sections of one output share. */
export class SectionMemory extends BlockPool {
  readonly slab: Slab;

  constructor(space: TempSpace, pageSize: number, maxBuffered: number) {
    const blockSize = min(pageSize, WINDOW, max(16, Math.ceil(maxBuffered / 8)));
    super(space, min(BUDGET, maxBuffered), blockSize);
    this.slab = new Slab(min(MAX_SHARE, blockSize));
  }
}

/** The bytes of a small section, which lie in a slab. */
class SlabRun extends ArrayRun {
  constructor(
    private readonly slab: Slab,
    readonly page: Page,
    start: number,
    length: number,
    readonly capacity: number,
  ) {
    super(page.bytes, start, length);
  }

  override release(): void {
    this.slab.recycle(this);
  }
}

/**
 * Gives each small section a share of a common page, since a buffer of its own would cost far more
 * than its content. A section's positions start at 0, so its cursor has `base = -offset` for a
 * share at `offset`. Shares are used again, so that a few long-lived sections do not each keep a
 * whole page alive.
 */
export class Slab {
  /**
   * How many `section.write` calls are running. Such a call runs the user's code while it holds an
   * offset into the page, so no share is reused meanwhile.
   */
  packCount = 0;
  private page = NO_PAGE;
  private used = 0;
  /** The free shares, indexed by `clz32(capacity - 1)`. */
  private readonly free: (SlabRun[] | undefined)[] = [];

  constructor(private readonly maxShare: number) {}

  /** Makes space for `byteCount` more bytes, unless the section would then be too large. */
  extend(cursor: Cursor, byteCount: number): boolean {
    const { offset, position: size } = cursor;
    if (offset + byteCount <= cursor.capacity) return true;
    if (size + byteCount > this.maxShare) return false;
    const sizeClass = clz32(max(size + byteCount, LEAST_SHARE) - 1);
    const capacity = min(this.maxShare, 1 << (32 - sizeClass));
    const spare = this.free[sizeClass]?.pop();
    const start = spare?.start ?? this.carve(capacity);
    const page = spare?.page ?? this.page;
    copy(cursor.bytes, offset - size, offset, page.bytes, start);
    if (cursor.capacity > 0) this.shareOf(cursor).release();
    cursor.base = 0 - start;
    cursor.offset = start + size;
    cursor.use(page, start + capacity);
    return true;
  }

  /** The cursor's share as a run. Release that only once the cursor points elsewhere. */
  shareOf({ page, base, position, capacity }: Cursor): Run {
    return new SlabRun(this, page, 0 - base, position, capacity + base);
  }

  recycle(share: SlabRun): void {
    if (this.packCount === 0) (this.free[clz32(share.capacity - 1)] ??= []).push(share);
  }

  private carve(capacity: number): number {
    if (this.used + capacity > this.page.bytes.length) {
      const length = min(MAX_SLAB, max(4 * capacity, 2 * this.page.bytes.length));
      this.page = new Page(new Uint8Array(length));
      this.used = 0;
    }
    return (this.used += capacity) - capacity;
  }
}
