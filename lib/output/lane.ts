import { copy } from "../base/bytes";
import type { Steps } from "../base/steps";
import { type MergedBlock, PATCH_BLOCK, type PatchLog, Workbench } from "./patch-log";
import type { Io } from "./port";
import type { Spool } from "./spool";

/** Padding and spooled bytes go to the sink in pieces of this size. */
export const PIECE = PATCH_BLOCK;

/** With more separate patches than this in a block, reading the gaps beats writing each. */
const MANY_RUNS = 8;

/**
 * One way to the sink, with the scratch memory that its calls need. A real file has two: one
 * whose calls are awaited, and one that blocks.
 */
export class Lane {
  /** The positions that the newest write may touch. */
  start = 0;
  end = 0;
  private bench: Workbench | undefined;
  private scratch: Uint8Array | undefined;

  constructor(
    private readonly io: Io,
    private readonly cheapReads: boolean,
  ) {}

  write(chunks: readonly Uint8Array[], start: number, end: number): Steps {
    this.start = start;
    this.end = end;
    return this.io.write(chunks, start);
  }

  writePadding(byte: number, start: number, end: number): Steps {
    return this.write([this.piece(end - start).fill(byte)], start, end);
  }

  writeSpooled(spool: Spool, start: number, end: number): Steps {
    const piece = this.piece(end - start);
    spool.read(start, piece);
    return this.write([piece], start, end);
  }

  takeBlock(log: PatchLog): MergedBlock {
    return log.takeBlock((this.bench ??= new Workbench()));
  }

  /** Writes the block that was taken last. */
  *writeBlock({ start, runs }: MergedBlock): Steps {
    const { bytes } = this.bench as Workbench;
    const low = runs[0];
    const high = runs[runs.length - 1];
    this.start = start + low;
    this.end = start + high;
    if (this.cheapReads && runs.length > 2 * MANY_RUNS) {
      const whole = this.piece(high - low);
      yield* this.io.read(whole, start + low);
      for (let i = 0; i < runs.length; i += 2) {
        copy(bytes, runs[i], runs[i + 1], whole, runs[i] - low);
      }
      return yield* this.io.write([whole], start + low);
    }
    for (let i = 0; i < runs.length; i += 2) {
      yield* this.io.write([bytes.subarray(runs[i], runs[i + 1])], start + runs[i]);
    }
  }

  /** Puts the block that was taken last into another log instead. */
  postponeBlock({ start, runs }: MergedBlock, log: PatchLog): void {
    const { bytes } = this.bench as Workbench;
    for (let i = 0; i < runs.length; i += 2) log.add(start + runs[i], bytes, runs[i], runs[i + 1]);
  }

  /** Goes by the whole block, so that all patches to one byte get the same answer. */
  touches({ start }: MergedBlock): boolean {
    return start < this.end && start + PATCH_BLOCK > this.start;
  }

  private piece(byteCount: number): Uint8Array {
    return (this.scratch ??= new Uint8Array(PIECE)).subarray(0, byteCount);
  }
}
