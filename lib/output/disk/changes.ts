import { binarySearch } from "../../base/binary-search";
import { WriterError } from "../../base/errors";
import { Block, BlockPool } from "./block";
import type { TempSpace } from "./temp-space";

const BLOCK_SIZE = 256 * 1024;
/** Past this, blocks go to a temporary file where there is one. */
const MEMORY_LIMIT = 16 * 1024 * 1024;

/** New bytes from `start` up to `end`, which lie in the blocks from `offset` on. */
interface Change {
  readonly start: number;
  end: number;
  readonly offset: number;
}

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
  private readonly changes: Change[] = [];
  /** A block that was never written stands for zeros. */
  private readonly blocks = new Map<number, Block>();
  private readonly pool: BlockPool;
  private byteCount = 0;

  constructor(
    space: TempSpace,
    private readonly maxBuffered: number,
  ) {
    const blockSize = Math.min(BLOCK_SIZE, Math.ceil(maxBuffered / 16));
    this.pool = new BlockPool(space, Math.min(MEMORY_LIMIT, maxBuffered), blockSize);
  }

  get isEmpty(): boolean {
    return this.byteCount === 0;
  }

  /** Overwrites new bytes, or adds some. What it skips past the end is zeros. */
  write(bytes: Uint8Array, position: number): void {
    const end = position + bytes.length;
    if (end > this.end) {
      const last = this.changes.at(-1);
      if (last?.end === this.end) last.end = end;
      else this.changes.push({ start: this.end, end, offset: this.byteCount });
      this.byteCount += end - this.end;
      this.end = end;
    }
    for (const piece of this.pieces(position, end)) {
      const block = this.blockAt(piece.index as number);
      block.write(piece.offset, bytes, piece.start - position, piece.end - position);
    }
  }

  *pieces(start: number, end: number): Iterable<ChangedPiece> {
    const { changes } = this;
    const { blockSize } = this.pool;
    for (let i = binarySearch(changes, 0, (change) => change.end > start); start < end;) {
      const change = changes.at(i);
      const isKept = change === undefined || change.start > start;
      const at = isKept ? 0 : change.offset + start - change.start;
      const offset = at % blockSize;
      const stop = isKept
        ? (change?.start ?? end)
        : Math.min(change.end, start + blockSize - offset);
      yield {
        start,
        end: Math.min(stop, end),
        index: isKept ? undefined : (at - offset) / blockSize,
        offset,
      };
      if (!isKept && stop === change.end) i++;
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
