import { floor, min } from "../../base/builtins";
import { copy } from "../../base/bytes";
import { WriterError } from "../../base/errors";
import type { Change } from "../../sink/device";
import { Padding, type Run } from "../run";
import { Block, BlockPool } from "./block";
import { MergeBuffer, SEGMENT } from "./merge-buffer";
import { PatchLog } from "./patch-log";
import type { TempSpace } from "./temp-space";

/** Past this, segments go to a temporary file where there is one. */
const MEMORY_LIMIT = 16 * 1024 * 1024;

/** So many bytes of patches may wait in the log for one segment, and for all. */
const MAX_LOGGED = SEGMENT / 4;
const MAX_LOG = 2 * 1024 * 1024;

/** A segment's changes without the gaps: their start and end offsets as 32-bit numbers, and their bytes. */
type Packed = readonly [runs: Run, bytes: Run];

/** Making a buffer costs more than a small edit does, so the last one that was used is kept. */
const spare: MergeBuffer[] = [];

/**
 * Bytes that wait for a commit, at any positions. One segment at a time is open for reading and
 * writing. The others are packed, so they take the space of their changes alone, and may be on disk.
 * Small patches to those are logged, since opening a segment costs as much as all of its changes.
 */
export class Changes {
  private readonly packed = new Map<number, Packed>();
  private log: PatchLog | undefined = undefined;
  private readonly pool: BlockPool;
  private readonly open = spare.pop() ?? new MergeBuffer();
  private openIndex = -1;
  /** Whether the open segment has been written to since it was unpacked. */
  private isDirty = false;

  constructor(
    space: TempSpace,
    private readonly maxBuffered: number,
  ) {
    this.pool = new BlockPool(space, min(MEMORY_LIMIT, maxBuffered), SEGMENT);
  }

  write(bytes: Uint8Array, position: number): void {
    for (let from = 0; from < bytes.length;) {
      const at = position + from;
      const index = floor(at / SEGMENT);
      const byteCount = min(bytes.length - from, (index + 1) * SEGMENT - at);
      const isPacked = index !== this.openIndex && this.packed.has(index);
      if (isPacked && (this.log?.sizeOf(index) ?? 0) + byteCount <= MAX_LOGGED) {
        (this.log ??= new PatchLog(undefined)).add(at, bytes, from, (from += byteCount));
        if (!this.log.keepsUp(min(MAX_LOG, this.maxBuffered / 8))) this.packAll();
        continue;
      }
      const offset = this.openAt(at);
      copy(bytes, from, (from += byteCount), this.open.bytes, offset);
      this.open.cover(offset, offset + byteCount);
      this.isDirty = true;
    }
  }

  /** Copies the changes to the bytes at `position` over `into`, and gives their byte count. */
  overlay(into: Uint8Array, position: number): number {
    let byteCount = 0;
    for (let from = 0; from < into.length;) {
      const offset = this.openAt(position + from);
      const runs = this.open.runs(offset, min(SEGMENT, offset + into.length - from));
      for (let i = 0; i < runs.length; i += 2) {
        copy(this.open.bytes, runs[i], runs[i + 1], into, from + runs[i] - offset);
        byteCount += runs[i + 1] - runs[i];
      }
      from += SEGMENT - offset;
    }
    return byteCount;
  }

  /** See {@link Commit.changes}. */
  *list(start: number, end: number, blockSize = 1): Iterable<Change> {
    if (start >= end) return;
    this.packAll();
    for (const index of [...this.packed.keys()].sort((a, b) => a - b)) {
      const origin = index * SEGMENT;
      if (origin >= end || origin + SEGMENT <= start) continue;
      this.openAt(origin);
      const runs = this.open.runs(start - origin, end - origin);
      for (let first = 0, last = 1; last < runs.length; last += 2) {
        if (floor(runs[last + 1] / blockSize) === floor((runs[last] - 1) / blockSize)) continue;
        const bytes = this.open.bytes.subarray(runs[first], runs[last]);
        yield { position: origin + runs[first], bytes, hasGaps: last > first + 1 };
        first = last + 1;
      }
    }
  }

  /** See {@link Commit.covers}. It goes by whole segments. */
  covers(start: number, end: number): boolean {
    this.packAll();
    for (let index = floor(start / SEGMENT); index * SEGMENT < end; index++)
      if (this.packed.get(index)?.[1].length !== SEGMENT) return false;
    return true;
  }

  clear(): void {
    for (const runs of this.packed.values()) runs.forEach((run) => run.release());
    this.packed.clear();
    this.log = undefined;
    this.open.clear();
    this.isDirty = false;
  }

  /** Gives the memory away, once no more changes can come. */
  release(): void {
    this.open.clear();
    spare[0] = this.open;
  }

  private packAll(): void {
    for (const index of this.log?.indexes ?? []) this.openAt(index * SEGMENT);
    this.openAt(-1);
  }

  /** Opens the segment around `position`, and gives the offset in it. */
  private openAt(position: number): number {
    const index = floor(position / SEGMENT);
    if (index !== this.openIndex) {
      if (this.isDirty) this.pack();
      this.open.clear();
      this.unpack(this.packed.get((this.openIndex = index)));
      this.isDirty = (this.log?.sizeOf(index) ?? 0) > 0;
      if (this.isDirty) this.log?.moveSegment(this.open, index);
    }
    return position - index * SEGMENT;
  }

  private pack(): void {
    const { open, pool, packed, maxBuffered } = this;
    const runs = open.runs();
    packed.get(this.openIndex)?.forEach((run) => run.release());
    let length = 0;
    for (let i = 0; i < runs.length; i += 2) length += runs[i + 1] - runs[i];
    const bytes = pool.take(length);
    for (let i = 0, at = 0; i < runs.length; at += runs[i + 1] - runs[i], i += 2)
      copy(open.bytes, runs[i], runs[i + 1], bytes, at);
    packed.set(this.openIndex, [
      new Block(pool, new Uint8Array(new Int32Array(runs).buffer), 4 * runs.length),
      bytes.some(Boolean) ? new Block(pool, bytes, length) : new Padding(0, length),
    ]);
    this.isDirty = false;
    pool.trim();
    if (pool.used <= maxBuffered) return;
    const message = `more than maxBuffered, ${maxBuffered} bytes, are waiting for the edit to finish or a checkpoint`;
    throw new WriterError("ERR_LIMIT", message);
  }

  private unpack(segment: Packed | undefined): void {
    if (segment === undefined) return;
    const { open } = this;
    const runs = new Int32Array(segment[0].length / 4);
    segment[0].read(0, new Uint8Array(runs.buffer), 0, runs.byteLength);
    let end = segment[1].length;
    segment[1].read(0, open.bytes, 0, end);
    // Each run moves up to its place, the last one first.
    for (let i = runs.length - 2; i >= 0; i -= 2) {
      const start = end - (runs[i + 1] - runs[i]);
      if (start < runs[i]) open.bytes.copyWithin(runs[i], start, end);
      open.cover(runs[i], runs[i + 1]);
      end = start;
    }
  }
}
