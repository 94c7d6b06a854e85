import { copy } from "../../base/bytes";
import { WriterError } from "../../base/errors";
import { Padding, type Run } from "../run";
import type { TempSpace } from "./temp-space";

const BLOCK_SIZE = 64 * 1024;
/** Past this, blocks go to a temporary file where there is one. */
const MEMORY_LIMIT = 16 * 1024 * 1024;
/** A `Map` holds 2^24 entries. */
const MAX_BLOCKS = 2 ** 24 - 1;

/** A block is in memory, or in the file, or nothing but one repeated byte. */
interface Block {
  holders: number;
  bytes: Uint8Array | undefined;
  filePosition: number | undefined;
  fill: number | undefined;
}

/**
 * Keeps bytes that have left the page, but that the sink cannot take or give back yet. It is
 * sparse: only blocks under a lease exist, and writes to other positions are dropped.
 */
export class Spool {
  readonly blockSize: number;
  private readonly blocks = new Map<number, Block>();
  private readonly spareBytes: Uint8Array[] = [];
  private memorySize = 0;

  constructor(
    private readonly space: TempSpace,
    private readonly maxBuffered: number,
  ) {
    this.blockSize = Math.min(BLOCK_SIZE, Math.ceil(maxBuffered / 16));
  }

  get isEmpty(): boolean {
    return this.blocks.size === 0;
  }

  hold(firstIndex: number, endIndex: number): void {
    if (this.blocks.size + endIndex - firstIndex > MAX_BLOCKS) {
      const limit = MAX_BLOCKS * this.blockSize;
      throw new WriterError("ERR_LIMIT", `at most ${limit} bytes can wait for a placeholder`);
    }
    for (let index = firstIndex; index < endIndex; index++) {
      const block = this.blocks.get(index);
      if (block !== undefined) block.holders++;
      else {
        this.blocks.set(index, {
          holders: 1,
          bytes: undefined,
          filePosition: undefined,
          fill: undefined,
        });
      }
    }
  }

  release(firstIndex: number, endIndex: number): void {
    for (let index = firstIndex; index < endIndex; index++) {
      const block = this.blocks.get(index);
      if (block === undefined || --block.holders > 0) continue;
      this.blocks.delete(index);
      if (block.bytes !== undefined) this.spareBytes.push(block.bytes);
      if (block.filePosition !== undefined) this.space.release(block.filePosition, this.blockSize);
    }
  }

  write(position: number, bytes: Uint8Array, byteCount: number): void {
    this.eachBlock(position, byteCount, (block, offset, from, to) =>
      this.store(block, offset, bytes, from, to),
    );
  }

  writeRun(position: number, run: Run): void {
    let piece: Uint8Array | undefined;
    this.eachBlock(position, run.length, (block, offset, from, to) => {
      const isBlank = block.bytes === undefined && block.filePosition === undefined;
      if (run instanceof Padding && isBlank && to - from === this.blockSize) block.fill = run.byte;
      else {
        run.read(
          from,
          (piece ??= new Uint8Array(Math.min(run.length, this.blockSize))),
          0,
          to - from,
        );
        this.store(block, offset, piece, 0, to - from);
      }
    });
  }

  read(position: number, into: Uint8Array): void {
    this.eachBlock(position, into.length, (block, offset, from, to) => {
      if (block.bytes !== undefined) copy(block.bytes, offset, offset + to - from, into, from);
      else if (block.filePosition === undefined) into.fill(block.fill as number, from, to);
      else this.space.read(into.subarray(from, to), block.filePosition + offset);
    });
  }

  clear(): void {
    for (const { filePosition } of this.blocks.values()) {
      if (filePosition !== undefined) this.space.release(filePosition, this.blockSize);
    }
    this.blocks.clear();
    this.spareBytes.length = 0;
  }

  /** `from` and `to` count from `position`, and `offset` from the block's start. */
  private eachBlock(
    position: number,
    byteCount: number,
    visit: (block: Block, offset: number, from: number, to: number) => void,
  ): void {
    for (let from = 0; from < byteCount && this.blocks.size > 0;) {
      const offset = (position + from) % this.blockSize;
      const to = Math.min(byteCount, from + this.blockSize - offset);
      const block = this.blocks.get((position + from - offset) / this.blockSize);
      if (block !== undefined) visit(block, offset, from, to);
      from = to;
    }
  }

  private store(block: Block, offset: number, bytes: Uint8Array, from: number, to: number): void {
    if (block.bytes === undefined && block.filePosition === undefined) this.allocate(block);
    if (block.bytes !== undefined) copy(bytes, from, to, block.bytes, offset);
    else this.space.write(bytes.subarray(from, to), (block.filePosition as number) + offset);
  }

  private allocate(block: Block): void {
    const { blockSize, maxBuffered } = this;
    const { hasDisk } = this.space;
    const memoryLimit = hasDisk ? Math.min(MEMORY_LIMIT, maxBuffered) : maxBuffered;
    if (this.spareBytes.length > 0) {
      block.bytes = this.spareBytes.pop();
    } else if (this.memorySize + blockSize <= memoryLimit) {
      block.bytes = new Uint8Array(blockSize);
      this.memorySize += blockSize;
    } else if (hasDisk) {
      block.filePosition = this.space.allocate(blockSize);
    } else {
      throw new WriterError(
        "ERR_LIMIT",
        `more than maxBuffered, ${maxBuffered} bytes, are waiting for an open placeholder`,
      );
    }
    if (block.fill === undefined) return;
    this.store(block, 0, new Uint8Array(blockSize).fill(block.fill), 0, blockSize);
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
    const firstIndex = Math.floor(start / spool.blockSize);
    const endIndex = Math.ceil(end / spool.blockSize);
    spool.hold(Math.max(firstIndex, this.endIndex), endIndex);
    spool.release(this.firstIndex, Math.min(firstIndex, this.endIndex));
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
