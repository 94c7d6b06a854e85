import { copy } from "../base/bytes";
import type { Origin } from "../source/origin";

/**
 * Bytes that can pass from a store to a store, or to a sink, without being copied on the way.
 * Whoever holds a run last releases it.
 */
export interface Run {
  readonly length: number;
  /** Copies `byteCount` bytes from `offset` in the run to `into[at..]`. */
  read(offset: number, into: Uint8Array, at: number, byteCount: number): void;
  release(): void;
}

/** One byte many times, which takes no memory. */
export class Padding implements Run {
  constructor(
    readonly byte: number,
    readonly length: number,
  ) {}

  read(_offset: number, into: Uint8Array, at: number, byteCount: number): void {
    into.fill(this.byte, at, at + byteCount);
  }

  release(): void {}
}

/** Part of an array that nobody will change. */
export class Slice implements Run {
  constructor(
    private readonly bytes: Uint8Array,
    readonly start: number,
    readonly length: number,
  ) {}

  read(offset: number, into: Uint8Array, at: number, byteCount: number): void {
    const from = this.start + offset;
    copy(this.bytes, from, from + byteCount, into, at);
  }

  release(): void {}
}

/** A range of an input that the sink gets for itself. It has bytes only for a checksum to see. */
export class Reference implements Run {
  constructor(
    readonly origin: Origin,
    readonly start: number,
    readonly length: number,
    private readonly bytes: Uint8Array | undefined,
  ) {}

  read(offset: number, into: Uint8Array, at: number, byteCount: number): void {
    if (this.bytes !== undefined) copy(this.bytes, offset, offset + byteCount, into, at);
  }

  release(): void {}
}
