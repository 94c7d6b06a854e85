import { floor, max, min } from "../../base/builtins";
import { WriterError } from "../../base/errors";
import { Padding, type Run } from "../run";
import { Block, BlockPool } from "./block";
import type { TempSpace } from "./temp-space";

const BLOCK_SIZE = 64 * 1024;
/** Past this, blocks go to a temporary file where there is one. */
const MEMORY_LIMIT = 16 * 1024 * 1024;
/** A `Map` holds 2^24 entries. */
const MAX_BLOCKS = 2 ** 24 - 1;

/** A stretch of `blockSize` positions. It has no content until it is written. */
interface Cell {
  holders: number;
  content: Block | Padding | undefined;
}

/**
 * Keeps bytes that have left the page, but that the sink cannot take or give back yet. It is
 * sparse: only blocks under a lease exist, and writes to other positions are dropped.
 */
export class Spool {
  readonly blockSize: number;
  private readonly cells = new Map<number, Cell>();
  private readonly pool: BlockPool;

  constructor(
    space: TempSpace,
    private readonly maxBuffered: number,
  ) {
    this.blockSize = min(BLOCK_SIZE, Math.ceil(maxBuffered / 16));
    this.pool = new BlockPool(space, min(MEMORY_LIMIT, maxBuffered), this.blockSize);
  }

  hold(firstIndex: number, endIndex: number): void {
    if (this.cells.size + endIndex - firstIndex > MAX_BLOCKS) {
      const limit = MAX_BLOCKS * this.blockSize;
      throw new WriterError("ERR_LIMIT", `at most ${limit} bytes can wait for a placeholder`);
    }
    for (let index = firstIndex; index < endIndex; index++) {
      const cell = this.cells.get(index);
      if (cell !== undefined) cell.holders++;
      else this.cells.set(index, { holders: 1, content: undefined });
    }
  }

  release(firstIndex: number, endIndex: number): void {
    for (let index = firstIndex; index < endIndex; index++) {
      const cell = this.cells.get(index);
      if (cell === undefined || --cell.holders > 0) continue;
      this.cells.delete(index);
      cell.content?.release();
    }
  }

  write(position: number, bytes: Uint8Array, byteCount: number): void {
    this.eachCell(position, byteCount, (cell, offset, from, to) =>
      this.blockOf(cell).write(offset, bytes, from, to),
    );
  }

  writeRun(position: number, run: Run): void {
    let piece: Uint8Array | undefined;
    this.eachCell(position, run.length, (cell, offset, from, to) => {
      if (run instanceof Padding && cell.content === undefined && to - from === this.blockSize) {
        cell.content = run;
        return;
      }
      piece ??= new Uint8Array(min(run.length, this.blockSize));
      run.read(from, piece, 0, to - from);
      this.blockOf(cell).write(offset, piece, 0, to - from);
    });
  }

  read(position: number, into: Uint8Array): void {
    this.eachCell(position, into.length, ({ content }, offset, from, to) =>
      content?.read(offset, into, from, to - from),
    );
  }

  close(): void {
    this.pool.close();
    for (const { content } of this.cells.values()) content?.release();
    this.cells.clear();
  }

  /** `from` and `to` count from `position`, and `offset` from the cell's start. */
  private eachCell(
    position: number,
    byteCount: number,
    visit: (cell: Cell, offset: number, from: number, to: number) => void,
  ): void {
    for (let from = 0; from < byteCount && this.cells.size > 0;) {
      const index = floor((position + from) / this.blockSize);
      const offset = position + from - index * this.blockSize;
      const to = min(byteCount, from + this.blockSize - offset);
      const cell = this.cells.get(index);
      if (cell !== undefined) visit(cell, offset, from, to);
      from = to;
    }
  }

  private blockOf(cell: Cell): Block {
    if (cell.content instanceof Block) return cell.content;
    const { pool, blockSize, maxBuffered } = this;
    const bytes = pool.take(blockSize);
    cell.content?.read(0, bytes, 0, blockSize);
    const block = (cell.content = new Block(pool, bytes, blockSize));
    pool.trim(block);
    if (pool.used <= maxBuffered) return block;
    throw new WriterError(
      "ERR_LIMIT",
      `more than maxBuffered, ${maxBuffered} bytes, are waiting for an open placeholder`,
    );
  }
}

/** Keeps one range of positions in the spool. Both of its ends only move forward. */
export class Lease {
  private firstIndex = 0;
  private endIndex = 0;

  constructor(private readonly spool: Spool) {}

  cover(start: number, end: number): void {
    const { spool } = this;
    if (start >= end) return this.drop();
    const firstIndex = floor(start / spool.blockSize);
    const endIndex = Math.ceil(end / spool.blockSize);
    spool.hold(max(firstIndex, this.endIndex), endIndex);
    spool.release(this.firstIndex, min(firstIndex, this.endIndex));
    this.firstIndex = firstIndex;
    this.endIndex = endIndex;
  }

  drop(): void {
    this.spool.release(this.firstIndex, this.endIndex);
    this.firstIndex = this.endIndex = 0;
  }
}

/** Held-back bytes on their way out. It is read once and in order, and lets go as that happens. */
export class SpooledRun implements Run {
  private readonly lease: Lease;

  constructor(
    private readonly spool: Spool,
    private readonly start: number,
    readonly length: number,
  ) {
    (this.lease = new Lease(spool)).cover(start, start + length);
  }

  read(offset: number, into: Uint8Array, at: number, byteCount: number): void {
    const { start } = this;
    this.spool.read(start + offset, into.subarray(at, at + byteCount));
    this.lease.cover(start + offset + byteCount, start + this.length);
  }

  release(): void {
    this.lease.drop();
  }
}
