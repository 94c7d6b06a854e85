import { copy, grow, Page } from "../base/bytes";

const { floor, min } = Math;

/** Patches are merged within aligned blocks of this size. */
export const PATCH_BLOCK = 256 * 1024;

// An entry is the offset of the block's next entry (u32), then its own offset in the block and
// its length less one, in one u32, then its bytes.
const HEADER = 8;
const OFFSET_BITS = 18;
const MAX_ENTRY = 1 << (32 - OFFSET_BITS);

/** The entries of one block, oldest first, as offsets in the log. */
interface Chain {
  readonly start: number;
  readonly first: number;
  last: number;
}

/** One block's patches, merged. `runs` holds the start and end offset of each stretch in turn. */
export interface MergedBlock {
  readonly start: number;
  readonly runs: readonly number[];
}

/** Space to merge a block in. `covered` is all zeros between uses. */
export class Workbench {
  readonly bytes = new Uint8Array(PATCH_BLOCK);
  readonly covered = new Uint8Array(PATCH_BLOCK + 1);
}

/**
 * Patches to bytes that have left memory. They are only logged, at a few bytes each and in any
 * order, and merged a block at a time when they are written.
 */
export class PatchLog {
  size = 0;
  private page = new Page(new Uint8Array(256));
  private readonly chains = new Map<number, Chain>();
  /** The chain of the newest entry, and the position after that entry. */
  private newest: Chain | undefined = undefined;
  private newestEnd = -1;
  /** Once merging has begun: the blocks still to do, last first. */
  private remaining: number[] | undefined = undefined;

  get isEmpty(): boolean {
    return this.chains.size === 0;
  }

  touches(start: number, end: number): boolean {
    for (const chain of this.chains.values()) {
      if (chain.start < end && chain.start + PATCH_BLOCK > start) return true;
    }
    return false;
  }

  add(position: number, bytes: Uint8Array, from: number, to: number): void {
    while (from < to) {
      const index = floor(position / PATCH_BLOCK);
      const offset = position - index * PATCH_BLOCK;
      const byteCount = min(to - from, PATCH_BLOCK - offset, MAX_ENTRY);
      const needed = this.size + HEADER + byteCount;
      if (needed > this.page.bytes.length) {
        this.page = new Page(grow(this.page.bytes, this.size, needed));
      }
      if (position !== this.newestEnd || offset === 0 || !this.extendNewest(byteCount)) {
        this.startEntry(index, offset, byteCount);
      }
      copy(bytes, from, from + byteCount, this.page.bytes, this.size);
      this.size += byteCount;
      from += byteCount;
      this.newestEnd = position += byteCount;
    }
  }

  /** Removes the first block, and leaves its patches in `bench.bytes`. Later patches win. */
  takeBlock({ bytes, covered }: Workbench): MergedBlock {
    this.remaining ??= [...this.chains.keys()].sort((a, b) => b - a);
    const index = this.remaining.pop() as number;
    const { start, first, last } = this.chains.get(index) as Chain;
    this.chains.delete(index);

    const { view, bytes: log } = this.page;
    let low = PATCH_BLOCK;
    let high = 0;
    for (let entry = first; ; entry = view.getUint32(entry, true)) {
      const word = view.getUint32(entry + 4, true);
      const offset = word & (PATCH_BLOCK - 1);
      const end = offset + (word >>> OFFSET_BITS) + 1;
      copy(log, entry + HEADER, entry + HEADER + end - offset, bytes, offset);
      if (end - offset > 16) covered.fill(1, offset, end);
      else for (let i = offset; i < end; i++) covered[i] = 1;
      if (offset < low) low = offset;
      if (end > high) high = end;
      if (entry === last) break;
    }

    const runs: number[] = [];
    for (let offset = low; offset < high;) {
      runs.push(offset);
      while (covered[offset] === 1) offset++;
      runs.push(offset);
      while (offset < high && covered[offset] === 0) offset++;
    }
    covered.fill(0, low, high);
    return { start, runs };
  }

  /** Makes an emptied log ready for use again, with the memory that it has grown. */
  reset(): this {
    this.size = 0;
    this.newest = this.remaining = undefined;
    this.newestEnd = -1;
    return this;
  }

  private extendNewest(byteCount: number): boolean {
    const { view } = this.page;
    const at = (this.newest as Chain).last + 4;
    const word = view.getUint32(at, true);
    if ((word >>> OFFSET_BITS) + byteCount >= MAX_ENTRY) return false;
    view.setUint32(at, word + (byteCount << OFFSET_BITS), true);
    return true;
  }

  private startEntry(index: number, offset: number, byteCount: number): void {
    const { view } = this.page;
    const entry = this.size;
    let chain = this.chains.get(index);
    if (chain === undefined) {
      chain = { start: index * PATCH_BLOCK, first: entry, last: entry };
      this.chains.set(index, chain);
    } else {
      view.setUint32(chain.last, entry, true);
      chain.last = entry;
    }
    view.setUint32(entry + 4, offset | ((byteCount - 1) << OFFSET_BITS), true);
    this.size += HEADER;
    this.newest = chain;
  }
}
