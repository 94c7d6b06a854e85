// Who owns which bytes:
//
// - A `Page` is memory to write in. It belongs to the cursor, and then to the queue until the sink
//   has taken its bytes. After that it is used again.
// - A `Run` is bytes that are written already. Its holder reads it, and then calls `release`, after
//   which the memory or disk space may be another's. These are the kinds:
//
//   `Padding`     one byte many times; it owns nothing
//   `ArrayRun`    part of an array that nobody will change
//   `SlabRun`     a small section's share of a page that many sections use
//   `Block`       memory from a pool, or space in the temporary file; it can be patched
//   `SpooledRun`  bytes that were held back, and are still in the spool
//   `Reference`   a range of an input, which the sink gets for itself
import { copy } from "../base/bytes";
import type { SourceRange } from "../sink/sink";

/** Bytes that are not in the page are moved in pieces of this size. */
export const PIECE = 256 * 1024;

/** Bytes that can pass from a store to a store, or to a sink, without being copied on the way. */
export interface Run {
  readonly length: number;
  /** Set if the sink is to get this range of an input for itself, and not the run's bytes. */
  readonly source?: SourceRange;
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
export class ArrayRun implements Run {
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
