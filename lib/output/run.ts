import { copy } from "../base/bytes";

/**
 * Bytes that can pass from a store to a store, or to a sink, without being copied on the way.
 * Whoever holds a run last releases it.
 */
export interface Run {
  readonly length: number;
  /** Set on a `Reference`, which goes to the sink as it is. */
  readonly isReference?: true;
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

/** Either runs stay in the queue for now, or this is called and awaited after each piece of them. */
export type RunPace = "hold" | (() => unknown);
