import { allocate, copy } from "../../base/bytes";
import type { Run } from "../run";
import type { TempSpace } from "./temp-space";

/** Memory that is kept for reuse, in bytes. */
const MAX_SPARE = 8 * 1024 * 1024;

/** Something whose bytes can move from memory to the temporary file. */
export interface Spillable {
  spill(): void;
}

/**
 * The memory that some blocks share: those of an output's sections, or of its held-back bytes. Past
 * its budget, the bytes that have been there longest go to the temporary file.
 */
export class BlockPool {
  used = 0;
  private isClosed = false;
  /** Who holds how many bytes, oldest first. */
  private readonly residents = new Map<Spillable, number>();
  private readonly spare: Uint8Array<ArrayBuffer>[] = [];

  constructor(
    readonly space: TempSpace,
    private readonly budget: number,
    /** The size of most blocks. Memory of that size is used again. */
    readonly blockSize: number,
  ) {}

  /** Records that `resident` now holds `byteCount` bytes. */
  account(resident: Spillable, byteCount: number): void {
    if (this.isClosed) return;
    this.used += byteCount - (this.residents.get(resident) ?? 0);
    this.residents.delete(resident);
    if (byteCount > 0) this.residents.set(resident, byteCount);
  }

  /** Gets back under the budget, with some to spare, and leaves `busy` alone. */
  trim(busy?: Spillable): void {
    if (this.used <= this.budget || !this.space.tryOpen()) return;
    let count = this.residents.size;
    for (const resident of this.residents.keys()) {
      if (count-- === 0 || this.used <= this.budget * (15 / 16)) return;
      if (resident !== busy) resident.spill();
    }
  }

  /** Memory that may still hold old bytes. */
  take(byteCount: number): Uint8Array<ArrayBuffer> {
    return (byteCount === this.blockSize && this.spare.pop()) || allocate(byteCount);
  }

  recycle(bytes: Uint8Array<ArrayBuffer>): void {
    const { spare, blockSize } = this;
    if (this.isClosed || bytes.length !== blockSize) return;
    if (spare.length * blockSize < MAX_SPARE) spare.push(bytes);
  }

  /** The output has ended, so the pool holds on to nothing any more. */
  close(): void {
    this.spare.length = this.used = 0;
    this.residents.clear();
    this.isClosed = true;
  }
}

/** Bytes that have left the page, and can still be read and patched: in memory, or else on disk. */
export class Block implements Run, Spillable {
  private filePosition: number | undefined = undefined;

  constructor(
    readonly pool: BlockPool,
    /** Its first `length` bytes are the block's. */
    private bytes: Uint8Array<ArrayBuffer> | undefined,
    readonly length: number,
  ) {
    if (bytes !== undefined) pool.account(this, bytes.length);
  }

  read(offset: number, into: Uint8Array, at: number, byteCount: number): void {
    if (this.bytes !== undefined) return copy(this.bytes, offset, offset + byteCount, into, at);
    const position = (this.filePosition as number) + offset;
    this.pool.space.read(into.subarray(at, at + byteCount), position);
  }

  write(offset: number, bytes: Uint8Array, from: number, to: number): void {
    if (this.bytes !== undefined) return copy(bytes, from, to, this.bytes, offset);
    this.pool.space.patch((this.filePosition as number) + offset, bytes, from, to);
  }

  /** Moves the block's bytes to the file. One that was made with no memory is given them here. */
  spill(bytes: Uint8Array | undefined = this.bytes): this {
    const { space } = this.pool;
    this.filePosition ??= space.allocate(this.length);
    space.write((bytes as Uint8Array).subarray(0, this.length), this.filePosition);
    this.dropMemory();
    return this;
  }

  release(): void {
    if (this.filePosition !== undefined) this.pool.space.release(this.filePosition, this.length);
    this.filePosition = undefined;
    this.dropMemory();
  }

  private dropMemory(): void {
    if (this.bytes === undefined) return;
    this.pool.recycle(this.bytes);
    this.pool.account(this, 0);
    this.bytes = undefined;
  }
}
