import type { MaybePromise, Steps } from "../base/steps";
import type { LifeCycle } from "../base/life-cycle";
import type { Commit } from "./commit";

/**
 * Where a writer's bytes go. Any method may return a promise, and the writer makes one call at a
 * time. Without `seek`, bytes wait until no open placeholder comes before them.
 */
export interface Sink {
  /** Takes every byte, at the cursor. It may keep `bytes`, unless it has `borrowsBytes`. */
  write(bytes: Uint8Array): unknown;
  /** Promises that `write` is done with its bytes once the call settles, which saves a copy. */
  readonly borrowsBytes?: boolean;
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

/** Reads and writes by position. A call does its work at once, or gives the steps that do it. */
export interface Io {
  write(chunks: readonly Uint8Array[], position: number): Steps | void;
  /** What lies past the end reads as zeros: a hole's last byte may still be in flight. */
  read(into: Uint8Array, position: number): Steps | void;
}

/** A range of the file or object `origin`, which a sink may know how to reach. */
export interface SourceRange {
  readonly origin: object;
  readonly start: number;
  readonly length: number;
}

/** The part of a sink that gets ranges of an input without their bytes passing through the writer. */
export interface RangeTaker {
  /** Whether it would take this range at `position`, whole or in pieces. */
  accepts(origin: object, start: number, byteCount: number, position: number): boolean;
  /** Acts as a write of those bytes at the cursor, which is at the end. */
  take(range: SourceRange): MaybePromise<void>;
}

/** What built-in sinks offer beyond the public contract. Their `finish` includes a flush. */
export interface SinkExtras {
  /** Takes several chunks in one call, at the cursor. */
  readonly writeAll?: (chunks: readonly Uint8Array[]) => MaybePromise<void>;
  /** A way past the call in flight, for bytes which that call does not touch. It never waits. */
  readonly blocking?: Io;
  /** Whether gaps between patches may be read, so that many small writes become one. */
  readonly cheapReads?: boolean;
  /** Whether bytes from `position` on read as zeros if they are never written. */
  readonly isZeroFrom?: (position: number) => boolean;
  readonly ranges?: RangeTaker;
  /** Gives the `fileId` of the file that the sink writes into as it goes. */
  readonly fileId?: () => Promise<string | undefined>;
  /** The folder of the file that the sink writes, where a temporary file is likely to have room. */
  readonly folder?: string;
  /**
   * Called first. The sink reports to `life` what fails between calls, and waits through it, so
   * that the call in flight settles as soon as the output fails.
   */
  readonly attach?: (life: LifeCycle) => void;
  /** Whether all bytes wait for a commit, as those of an edit do. */
  readonly holdsAll?: boolean;
  /** Makes a commit, where `flush` is not all that it takes. It may give a sink to go on with. */
  readonly commit?: (commit: Commit) => Steps<Sink | void>;
  /** Why the sink takes no checkpoints, if it does not. */
  readonly noCheckpoints?: string;
  /** Called after writes, so that a staging sink can send on the ranges that are final. */
  readonly settle?: (isFinal: (start: number, end: number) => boolean) => MaybePromise<void>;
}

const EXTRAS = Symbol("extras");

type Extended = Sink & { [EXTRAS]?: { readonly sink: Sink; readonly extras: SinkExtras } };

export function setExtras(sink: Sink, extras: SinkExtras): void {
  Object.defineProperty(sink, EXTRAS, { value: { sink, extras } });
}

/** A wrapper around a built-in sink gets none: they would bypass its `write`. */
export function extrasOf(sink: Extended): SinkExtras | undefined {
  const entry = sink[EXTRAS];
  return entry?.sink === sink ? entry.extras : undefined;
}

/**
 * A wrapper inherits `borrowsBytes` from the built-in sink that it wraps. Its own `write` may keep
 * the bytes, so the flag counts only on the original.
 */
export function borrowsBytes(sink: Extended): boolean {
  return sink.borrowsBytes === true && (sink[EXTRAS]?.sink ?? sink) === sink;
}
