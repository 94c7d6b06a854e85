import type { MaybePromise } from "../base/steps";

/**
 * Where a writer's bytes go. Any method may return a promise, and the writer makes one call at a
 * time. Without `seek`, bytes wait until no open placeholder comes before them.
 */
export interface Sink {
  /** Takes every byte, at the cursor. `bytes` is reused once the call settles. */
  write(bytes: Uint8Array): unknown;
  /** Moves the cursor. */
  seek?(position: number): unknown;
  /** Reads at the cursor and moves it; returns the count, 0 at the end. Needs `seek`. */
  read?(into: Uint8Array): number | Promise<number>;
  /** Called by the writer's `flush`, and before `finish`. */
  flush?(): unknown;
  /** Called once, when the output is complete. */
  finish?(): unknown;
  /** Called once, when the output has failed, even if it was `finish` that failed. */
  abort?(reason: unknown): unknown;
  /** Where writing starts. Default 0. */
  readonly position?: number;
}

/** Positional I/O that never returns a promise. */
export interface BlockingIo {
  write(chunks: readonly Uint8Array[], position: number): void;
  /** What lies past the end reads as zeros: a hole's last byte may still be in flight. */
  read(into: Uint8Array, position: number): void;
}

/** What built-in sinks offer beyond the public contract. Their `finish` includes a flush. */
export interface SinkExtras {
  /** Takes several chunks in one call, at the cursor. */
  readonly writeAll?: (chunks: readonly Uint8Array[]) => MaybePromise<void>;
  /** A way past the call in flight, for bytes which that call does not touch. */
  readonly blocking?: BlockingIo;
  /** Whether gaps between patches may be read, so that many small writes become one. */
  readonly cheapReads?: boolean;
  /** Whether bytes from `position` on read as zeros if they are never written. */
  readonly isZeroFrom?: (position: number) => boolean;
  /** Whether the bytes go nowhere, so that padding of any kind can be skipped. */
  readonly discards?: boolean;
  /** Called first. `fail` reports a failure that happens between calls. */
  readonly attach?: (fail: (error: unknown) => void, maxBuffered: number) => void;
  /** Makes the call in flight settle soon, because `abort` is waiting behind it. */
  readonly interrupt?: (reason: unknown) => void;
  /** Called after writes, so that a staging sink can send on the ranges that are final. */
  readonly settle?: (isFinal: (start: number, end: number) => boolean) => MaybePromise<void>;
}

/** Kept apart from the sinks, so that no member of a user's sink is mistaken for one of these. */
export const sinkExtras = new WeakMap<Sink, SinkExtras>();
