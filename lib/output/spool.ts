import { copy } from "../base/bytes";
import { WriterError } from "../base/errors";
import { platform, type TempFile } from "../base/platform";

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
 * sparse: only blocks under a claim exist, and writes to other positions are dropped.
 */
export class Spool {
  readonly blockSize: number;
  private readonly blocks = new Map<number, Block>();
  private readonly spareBytes: Uint8Array[] = [];
  private readonly spareFilePositions: number[] = [];
  private file: TempFile | undefined;
  private fileSize = 0;
  private memorySize = 0;

  constructor(private readonly maxBuffered: number) {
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
      if (block.filePosition !== undefined) this.spareFilePositions.push(block.filePosition);
    }
  }

  write(position: number, bytes: Uint8Array, byteCount: number): void {
    this.eachBlock(position, byteCount, (block, offset, from, to) =>
      this.store(block, offset, bytes, from, to),
    );
  }

  fill(position: number, byte: number, count: number): void {
    this.eachBlock(position, count, (block, offset, from, to) => {
      if (to - from === this.blockSize) block.fill = byte;
      else this.store(block, offset, new Uint8Array(to - from).fill(byte), 0, to - from);
    });
  }

  read(position: number, into: Uint8Array): void {
    this.eachBlock(position, into.length, (block, offset, from, to) => {
      if (block.bytes !== undefined) copy(block.bytes, offset, offset + to - from, into, from);
      else if (block.filePosition === undefined) into.fill(block.fill as number, from, to);
      else this.file?.read(into.subarray(from, to), block.filePosition + offset);
    });
  }

  close(): void {
    const { file } = this;
    this.file = undefined;
    this.blocks.clear();
    this.spareBytes.length = 0;
    file?.close();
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
    if (block.bytes === undefined && block.filePosition === undefined) this.house(block);
    if (block.bytes !== undefined) copy(bytes, from, to, block.bytes, offset);
    else this.file?.write(bytes.subarray(from, to), (block.filePosition as number) + offset);
  }

  private house(block: Block): void {
    const { blockSize, maxBuffered } = this;
    const { openTempFile } = platform;
    const memoryLimit = openTempFile ? Math.min(MEMORY_LIMIT, maxBuffered) : maxBuffered;
    if (this.spareBytes.length > 0) {
      block.bytes = this.spareBytes.pop();
    } else if (this.memorySize + blockSize <= memoryLimit) {
      block.bytes = new Uint8Array(blockSize);
      this.memorySize += blockSize;
    } else if (openTempFile) {
      this.file ??= openTempFile(undefined);
      block.filePosition =
        this.spareFilePositions.pop() ?? (this.fileSize += blockSize) - blockSize;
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
export class Claim {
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
