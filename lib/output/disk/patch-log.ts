import { copy, grow, Page } from "../../base/bytes";

const { floor, min } = Math;

/** Patches are merged within aligned blocks of this size. */
export const PATCH_BLOCK = 256 * 1024;

const MAX_SIZE = 7 * 1024 * 1024;
/** A block costs about 500 bytes that `size` leaves out. */
const MAX_BLOCKS = 16 * 1024;

// An entry is one u32, with its offset in the block and its length less one, and then its bytes.
const HEADER = 4;
const OFFSET_BITS = 18;
const MAX_ENTRY = 1 << (32 - OFFSET_BITS);

/** The patches to one block, oldest first. They lie together, so merging them reads in order. */
class BlockLog {
  page = new Page(new Uint8Array(64));
  size = 0;
  /** Where the newest entry's header is, and the offset in the block after its bytes. */
  private newest = 0;
  private newestEnd = -1;

  /** Returns by how much the log has grown. */
  add(offset: number, bytes: Uint8Array, from: number, byteCount: number): number {
    const before = this.size;
    const needed = before + HEADER + byteCount;
    if (needed > this.page.bytes.length)
      this.page = new Page(grow(this.page.bytes, before, needed));
    const { view, bytes: log } = this.page;
    if (offset === this.newestEnd && before - this.newest - HEADER + byteCount <= MAX_ENTRY) {
      const word = view.getInt32(this.newest, true);
      view.setInt32(this.newest, word + (byteCount << OFFSET_BITS), true);
    } else {
      view.setInt32((this.newest = before), offset | ((byteCount - 1) << OFFSET_BITS), true);
      this.size += HEADER;
    }
    copy(bytes, from, from + byteCount, log, this.size);
    this.size += byteCount;
    this.newestEnd = offset + byteCount;
    return this.size - before;
  }

  clear(): this {
    this.size = 0;
    this.newestEnd = -1;
    return this;
  }
}

/** One block's patches, merged. `runs` holds the start and end offset of each stretch in turn. */
export interface MergedBlock {
  readonly start: number;
  readonly runs: readonly number[];
}

/** Space to merge a block in. `covered` is all zeros between uses. */
export class MergeBuffer {
  readonly bytes = new Uint8Array(PATCH_BLOCK);
  readonly covered = new Uint8Array(PATCH_BLOCK + 1);
}

/**
 * Patches to bytes that have left memory. They are only logged, at a few bytes each and in any
 * order, and merged a block at a time when they are written.
 */
export class PatchLog {
  size = 0;
  private readonly blocks = new Map<number, BlockLog>();
  /** Emptied, and kept for the memory that they have grown. */
  private readonly spare: BlockLog[] = [];
  /** Once merging has begun: the blocks still to do, last first. */
  private remaining: number[] | undefined = undefined;

  get isEmpty(): boolean {
    return this.blocks.size === 0;
  }

  /** Whether it is full, or its blocks are so well covered that more patches would save little. */
  get isWorthWriting(): boolean {
    const { size, blocks } = this;
    if (size >= MAX_SIZE || blocks.size >= MAX_BLOCKS) return true;
    return size >= 4 * PATCH_BLOCK && size > blocks.size * PATCH_BLOCK * 0.75;
  }

  touches(start: number, end: number): boolean {
    for (const index of this.blocks.keys()) {
      if (index * PATCH_BLOCK < end && (index + 1) * PATCH_BLOCK > start) return true;
    }
    return false;
  }

  add(position: number, bytes: Uint8Array, from: number, to: number): void {
    while (from < to) {
      const index = floor(position / PATCH_BLOCK);
      const offset = (position - index * PATCH_BLOCK) | 0;
      const byteCount = min(to - from, PATCH_BLOCK - offset, MAX_ENTRY);
      let block = this.blocks.get(index);
      if (block === undefined) this.blocks.set(index, (block = this.spare.pop() ?? new BlockLog()));
      this.size += block.add(offset, bytes, from, byteCount);
      from += byteCount;
      position += byteCount;
    }
  }

  /** Removes the first block, and leaves its patches in `merged.bytes`. Later patches win. */
  takeBlock({ bytes, covered }: MergeBuffer): MergedBlock {
    this.remaining ??= [...this.blocks.keys()].sort((a, b) => b - a);
    const index = this.remaining.pop() as number;
    const block = this.blocks.get(index) as BlockLog;
    const start = index * PATCH_BLOCK;
    const { view, bytes: log } = block.page;
    let low = PATCH_BLOCK;
    let high = 0;
    for (let entry = 0; entry < block.size;) {
      const word = view.getInt32(entry, true);
      const offset = word & (PATCH_BLOCK - 1);
      const end = offset + (word >>> OFFSET_BITS) + 1;
      copy(log, entry + HEADER, (entry += HEADER + end - offset), bytes, offset);
      if (end - offset > 16) covered.fill(1, offset, end);
      else for (let i = offset; i < end; i++) covered[i] = 1;
      if (offset < low) low = offset;
      if (end > high) high = end;
    }
    this.blocks.delete(index);
    this.spare.push(block.clear());

    const runs: number[] = [];
    for (let offset = low; offset < high;) {
      runs.push(offset);
      // Most runs are short, and a loop is quicker for those than a call.
      for (const near = offset + 32; covered[offset] === 1 && offset < near;) offset++;
      if (covered[offset] === 1) offset = covered.indexOf(0, offset);
      runs.push(offset);
      while (offset < high && covered[offset] === 0) offset++;
    }
    covered.fill(0, low, high);
    return { start, runs };
  }

  /** Makes an emptied log ready for use again, with the memory that it has grown. */
  reset(): this {
    this.size = 0;
    this.remaining = undefined;
    const capacity = this.spare.reduce((sum, block) => sum + block.page.bytes.length, 0);
    if (capacity > 4 * MAX_SIZE) this.spare.length = 0;
    return this;
  }
}
