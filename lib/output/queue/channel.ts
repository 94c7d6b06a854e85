import { copy } from "../../base/bytes";
import type { Steps } from "../../base/steps";
import { MergeBuffer, SEGMENT } from "../disk/merge-buffer";
import type { MergedSegment, PatchLog } from "../disk/patch-log";
import type { Run } from "../run";

/** With more separate patches than this in a segment, reading the gaps beats writing each. */
const MANY_RUNS = 8;

/** Reads and writes by position. A call does its work at once, or gives the steps that do it. */
export interface ChannelIo {
  write(chunks: readonly Uint8Array[], position: number): Steps | void;
  read(into: Uint8Array, position: number): Steps | void;
}

/**
 * One way to the sink, with the scratch memory that its calls need. A real file has two: one
 * whose calls are awaited, and one that blocks.
 */
export class Channel {
  /** The positions that the newest write may touch. */
  start = 0;
  end = 0;
  private merged: MergeBuffer | undefined;
  private scratch: Uint8Array | undefined;

  constructor(
    private readonly io: ChannelIo,
    /** Whether gaps between patches may be read and written back, from this position on. */
    private readonly mayFillGaps: (position: number) => boolean,
  ) {}

  *write(chunks: readonly Uint8Array[], start: number, end: number): Steps {
    this.start = start;
    this.end = end;
    yield* this.io.write(chunks, start) ?? [];
  }

  /** Reads part of a run at once, and gives the steps that write it from `start` up to `end`. */
  writeRun(run: Run, offset: number, start: number, end: number): Steps {
    const piece = this.piece(end - start);
    run.read(offset, piece, 0, piece.length);
    return this.write([piece], start, end);
  }

  takeSegment(log: PatchLog, index?: number): MergedSegment {
    return log.takeSegment((this.merged ??= new MergeBuffer()), index);
  }

  /** Writes the segment that was taken last. */
  *writeSegment({ start, runs }: MergedSegment): Steps {
    const { bytes } = this.merged as MergeBuffer;
    const low = runs[0];
    const high = runs[runs.length - 1];
    this.start = start + low;
    this.end = start + high;
    if (runs.length > 2 * MANY_RUNS && this.mayFillGaps(start + low)) {
      const whole = this.piece(high - low);
      yield* this.io.read(whole, start + low) ?? [];
      for (let i = 0; i < runs.length; i += 2) {
        copy(bytes, runs[i], runs[i + 1], whole, runs[i] - low);
      }
      return yield* this.io.write([whole], start + low) ?? [];
    }
    for (let i = 0; i < runs.length; i += 2) {
      yield* this.io.write([bytes.subarray(runs[i], runs[i + 1])], start + runs[i]) ?? [];
    }
  }

  /** Puts the segment that was taken last into another log instead. */
  postponeSegment({ start, runs }: MergedSegment, log: PatchLog): void {
    const { bytes } = this.merged as MergeBuffer;
    for (let i = 0; i < runs.length; i += 2) log.add(start + runs[i], bytes, runs[i], runs[i + 1]);
  }

  /** Goes by the whole segment, so that all patches to one byte get the same answer. */
  touches({ start }: MergedSegment): boolean {
    return start < this.end && start + SEGMENT > this.start;
  }

  private piece(byteCount: number): Uint8Array {
    return (this.scratch ??= new Uint8Array(SEGMENT)).subarray(0, byteCount);
  }
}
