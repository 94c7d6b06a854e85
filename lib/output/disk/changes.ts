import { binarySearch } from "../../base/binary-search";
import { min } from "../../base/builtins";
import { WriterError } from "../../base/errors";
import { Block, BlockPool } from "./block";
import type { TempSpace } from "./temp-space";

const BLOCK_SIZE = 256 * 1024;
/** Past this, blocks go to a temporary file where there is one. */
const MEMORY_LIMIT = 16 * 1024 * 1024;

/** Part of a range that lies in one block, or else in none. */
export interface ChangedPiece {
  readonly start: number;
  readonly end: number;
  /** `undefined` for bytes that are kept. */
  readonly index: number | undefined;
  readonly offset: number;
}

/**
 * The output of an edit until it is committed: new bytes, and between them the ranges that are kept.
 * The new ones lie end to end in blocks, so they take the same space wherever they belong.
 */
export class Changes {
  /** The end of the output so far. */
  end = 0;
  // Where each range of new bytes ends, in the output and in the blocks. There may be millions.
  private readonly ends: number[] = [];
  private readonly endOffsets: number[] = [];
  /** A block that was never written stands for zeros. */
  private readonly blocks = new Map<number, Block>();
  private readonly pool: BlockPool;

  constructor(
    space: TempSpace,
    private readonly maxBuffered: number,
  ) {
    const blockSize = min(BLOCK_SIZE, Math.ceil(maxBuffered / 16));
    this.pool = new BlockPool(space, min(MEMORY_LIMIT, maxBuffered), blockSize);
  }

  get isEmpty(): boolean {
    return this.ends.length === 0;
  }

  /** Overwrites new bytes, or adds some. What it skips past the end is zeros. */
  write(bytes: Uint8Array, position: number): void {
    const end = position + bytes.length;
    if (end > this.end) {
      const { ends, endOffsets } = this;
      const i = ends.at(-1) === this.end ? ends.length - 1 : ends.length;
      endOffsets[i] = (endOffsets.at(-1) ?? 0) + end - this.end;
      ends[i] = this.end = end;
    }
    for (const piece of this.pieces(position, end)) {
      const block = this.blockAt(piece.index as number);
      block.write(piece.offset, bytes, piece.start - position, piece.end - position);
    }
  }

  *pieces(start: number, end: number): Iterable<ChangedPiece> {
    const { ends, endOffsets } = this;
    const { blockSize } = this.pool;
    for (let i = binarySearch(ends, 0, (rangeEnd) => rangeEnd > start); start < end;) {
      const length = endOffsets[i] - (i > 0 ? endOffsets[i - 1] : 0);
      const keptEnd = i < ends.length ? min(end, ends[i] - length) : end;
      if (start < keptEnd) {
        yield { start, end: keptEnd, index: undefined, offset: 0 };
        start = keptEnd;
        continue;
      }
      const at = endOffsets[i] - (ends[i] - start);
      const offset = at % blockSize;
      const stop = min(end, ends[i], start + blockSize - offset);
      yield { start, end: stop, index: (at - offset) / blockSize, offset };
      if (stop === ends[i]) i++;
      start = stop;
    }
  }

  /** Whether a piece of new bytes was only skipped. */
  isHole({ index }: ChangedPiece): boolean {
    return !this.blocks.has(index as number);
  }

  /** Fills `into` with a piece of new bytes. */
  read({ index, offset }: ChangedPiece, into: Uint8Array): void {
    const block = this.blocks.get(index as number);
    if (block === undefined) into.fill(0);
    else block.read(offset, into, 0, into.length);
  }

  close(): void {
    this.blocks.clear();
    this.pool.close();
    this.pool.space.close();
  }

  private blockAt(index: number): Block {
    const { pool, blocks, maxBuffered } = this;
    let block = blocks.get(index);
    if (block !== undefined) return block;
    blocks.set(index, (block = new Block(pool, pool.take(pool.blockSize).fill(0), pool.blockSize)));
    pool.trim(block);
    if (pool.used <= maxBuffered) return block;
    const message = `more than maxBuffered, ${maxBuffered} bytes, are waiting for the edit to finish`;
    throw new WriterError("ERR_LIMIT", message);
  }
}
