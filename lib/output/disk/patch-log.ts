import { floor, min } from "../../base/builtins";
import { copy, grow, Page } from "../../base/bytes";
import { type MergeBuffer, SEGMENT } from "./merge-buffer";
import type { TempSpace } from "./temp-space";

/** How much of one segment's log may wait on disk. That is enough to patch all of it in fours. */
export const LOG_STRETCH = 2 * SEGMENT;

const MAX_SIZE = 7 * 1024 * 1024;
/** A segment costs about 500 bytes that `size` leaves out. */
const MAX_SEGMENTS = 16 * 1024;

const MAX_SPARE = 32;

// An entry is one u32, with its offset in the segment and its length less one, and then its bytes.
const HEADER = 4;
const OFFSET_BITS = 18;
const MAX_ENTRY = 1 << (32 - OFFSET_BITS);

/** The patches to one segment, oldest first. They lie together, so merging them reads in order. */
class SegmentLog {
  page = new Page(new Uint8Array(64));
  size = 0;
  /** The older entries, which have moved to the temporary file. */
  filePosition = 0;
  fileSize = 0;
  /** Where the newest entry's header is, and the offset in the segment after its bytes. */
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

  /** Keeps its memory, unless that is far more than it has just used. */
  clear(): this {
    if (this.page.bytes.length > 4 * this.size + 64) this.page = new Page(new Uint8Array(64));
    this.size = 0;
    this.newestEnd = -1;
    return this;
  }
}

/** One segment's patches, merged. `runs` holds the start and end offset of each stretch in turn. */
export interface MergedSegment {
  readonly start: number;
  readonly runs: readonly number[];
}

/** Applies the first `size` bytes of a segment's log. */
function replay({ view, bytes: log }: Page, size: number, merged: MergeBuffer): void {
  for (let entry = 0; entry < size;) {
    const word = view.getInt32(entry, true);
    const offset = word & (SEGMENT - 1);
    const end = offset + (word >>> OFFSET_BITS) + 1;
    copy(log, entry + HEADER, (entry += HEADER + end - offset), merged.bytes, offset);
    merged.cover(offset, end);
  }
}

/**
 * Patches to bytes that have left memory. They are only logged, at a few bytes each and in any
 * order, and merged a segment at a time when they are written. To merge is to rewrite the
 * segment, so a log that is full but thinly spread moves to the temporary file, and goes on.
 */
export class PatchLog {
  /** The bytes that it holds in memory. */
  size = 0;
  private hasSpilled = false;
  private readonly segments = new Map<number, SegmentLog>();
  /** Emptied, and kept for the memory that they have grown. */
  private readonly spare: SegmentLog[] = [];
  /** Once merging has begun: the segments still to do, last first. */
  private remaining: number[] | undefined = undefined;

  constructor(private readonly space: TempSpace | undefined) {}

  get isEmpty(): boolean {
    return this.segments.size === 0;
  }

  /** Makes way for more patches, or returns false if it is time to write the log. */
  keepsUp(maxSize = MAX_SIZE): boolean {
    const { size, segments, space } = this;
    if (segments.size >= MAX_SEGMENTS) return false;
    // Where segments are this well covered, more patches would save little.
    if (size >= 4 * SEGMENT && !this.hasSpilled && size > segments.size * SEGMENT * 0.75)
      return false;
    if (size < MAX_SIZE) return size < maxSize;
    if (!space?.tryOpen()) return false;
    this.hasSpilled = true;
    for (const segment of segments.values()) {
      if (segment.size === 0) segment.clear();
      if (segment.size === 0 || segment.fileSize + segment.size > LOG_STRETCH) continue;
      if (segment.fileSize === 0) segment.filePosition = space.allocateForLog();
      const entries = segment.page.bytes.subarray(0, segment.size);
      space.raw.write(entries, segment.filePosition + segment.fileSize);
      segment.fileSize += segment.size;
      this.size -= segment.size;
      segment.clear();
    }
    return this.size < MAX_SIZE / 2;
  }

  /** The indexes of the segments with patches that reach into a range. */
  segmentsIn(start: number, end: number): number[] {
    const found: number[] = [];
    for (let index = floor(start / SEGMENT); index * SEGMENT < end; index++)
      if (this.segments.has(index)) found.push(index);
    return found;
  }

  add(position: number, bytes: Uint8Array, from: number, to: number): void {
    while (from < to) {
      const index = floor(position / SEGMENT);
      const offset = (position - index * SEGMENT) | 0;
      const byteCount = min(to - from, SEGMENT - offset, MAX_ENTRY);
      let segment = this.segments.get(index);
      if (segment === undefined)
        this.segments.set(index, (segment = this.spare.pop() ?? new SegmentLog()));
      this.size += segment.add(offset, bytes, from, byteCount);
      from += byteCount;
      position += byteCount;
    }
  }

  /** The indexes of all segments with patches. */
  get indexes(): number[] {
    return [...this.segments.keys()];
  }

  /** The bytes that it holds in memory for one segment. */
  sizeOf(index: number): number {
    return this.segments.get(index)?.size ?? 0;
  }

  /** Removes a segment, by default the first, and leaves its bytes in `merged`, without marks. */
  takeSegment(merged: MergeBuffer, index = this.firstIndex()): MergedSegment {
    this.moveSegment(merged, index);
    const runs = merged.runs();
    merged.clear();
    return { start: index * SEGMENT, runs };
  }

  /** Removes a segment, and applies its patches to `merged`. Later ones win. */
  moveSegment(merged: MergeBuffer, index: number): void {
    const segment = this.segments.get(index) as SegmentLog;
    if (segment.fileSize > 0) {
      const page = (merged.spilled ??= new Page(new Uint8Array(LOG_STRETCH)));
      this.space?.raw.read(page.bytes.subarray(0, segment.fileSize), segment.filePosition);
      this.space?.releaseForLog(segment.filePosition);
      replay(page, segment.fileSize, merged);
      segment.fileSize = 0;
    }
    replay(segment.page, segment.size, merged);
    this.size -= segment.size;
    this.segments.delete(index);
    if (this.spare.length < MAX_SPARE) this.spare.push(segment.clear());
  }

  /** Makes an emptied log ready for use again, with the memory that it has grown. */
  reset(): this {
    this.hasSpilled = false;
    this.remaining = undefined;
    return this;
  }

  private firstIndex(): number {
    return (this.remaining ??= this.indexes.sort((a, b) => b - a)).pop() as number;
  }
}
