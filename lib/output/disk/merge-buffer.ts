import { max, min } from "../../base/builtins";
import type { Page } from "../../base/bytes";

/** Patches are merged within aligned segments of this size. */
export const SEGMENT = 256 * 1024;

const FEW = 256;

/** Space to merge a segment in: its bytes, and a mark on each that a patch covers. */
export class MergeBuffer {
  readonly bytes = new Uint8Array(SEGMENT);
  private readonly covered = new Uint8Array(SEGMENT + 1);
  /** For the part of a log that comes back from disk. */
  spilled: Page | undefined = undefined;
  /** The offsets between which bytes are covered. */
  private low = SEGMENT;
  private high = 0;
  /**
   * The offset of each patch that did not begin where the last one ended, until there are more than
   * `FEW`. With these, a few patches cost no search through the whole segment.
   */
  private readonly starts: number[] = [];
  private lastEnd = -1;

  cover(offset: number, end: number): void {
    const { covered } = this;
    if (end - offset > 16) covered.fill(1, offset, end);
    else for (let i = offset; i < end; i++) covered[i] = 1;
    if (offset !== this.lastEnd && this.starts.length <= FEW) this.starts.push(offset);
    this.lastEnd = end;
    if (offset < this.low) this.low = offset;
    if (end > this.high) this.high = end;
  }

  /** The start and the end of each covered stretch between two offsets, in turn. */
  runs(from = 0, to = SEGMENT): number[] {
    const low = max(from, this.low);
    const high = min(to, this.high);
    const { starts } = this;
    if (starts.length <= 1) return low < high ? [low, high] : [];
    const runs: number[] = [];
    const sorted = starts.length <= FEW ? Int32Array.from(starts).sort() : undefined;
    for (let offset = low, next = 0; ;) {
      if (sorted !== undefined && this.covered[offset] === 0) {
        while (sorted[next] < offset) next++;
        offset = sorted[next] ?? high;
      }
      if (offset >= high || (offset = this.find(1, offset)) >= high) return runs;
      runs.push(offset, min((offset = this.find(0, offset)), high));
    }
  }

  /** The next offset that is covered (1) or is not (0). There must be one. */
  private find(mark: number, offset: number): number {
    const { covered } = this;
    // Most runs and gaps are short, and a loop is quicker for those than a call.
    for (const near = offset + 32; offset < near; offset++)
      if (covered[offset] === mark) return offset;
    return covered.indexOf(mark, offset);
  }

  /** Removes the marks, and leaves the bytes. */
  clear(): void {
    const runs = this.starts.length <= FEW ? this.runs() : [this.low, this.high];
    for (let i = 0; i < runs.length; i += 2) this.covered.fill(0, runs[i], runs[i + 1]);
    this.low = SEGMENT;
    this.high = 0;
    this.starts.length = 0;
    this.lastEnd = -1;
  }
}
