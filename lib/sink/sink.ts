import type { Site } from "../base/errors";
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
  /**
   * What lies past the end reads as zeros. A long run of zeros is written as its last byte alone,
   * and that write may still be in flight.
   */
  read(into: Uint8Array, position: number): Steps | void;
}

/** A range of an `Input`. `origin` stands for its file or S3 object. */
export interface SourceRange {
  readonly origin: object;
  readonly start: number;
  readonly length: number;
}

/** The part of a sink that gets ranges of an input without their bytes passing through the writer. */
export interface RangeTaker {
  /** Whether it would take this range at `position`, whole or in pieces. */
  accepts(origin: object, start: number, byteCount: number, position: number): boolean;
  /** Adds the range to the output as a write would. It is always called at the output's end. */
  take(range: SourceRange): MaybePromise<void>;
}

/** What built-in sinks offer beyond the public contract. Their `finish` includes a flush. */
export interface SinkExtras {
  /** Takes several chunks in one call, at the cursor. */
  readonly writeAll?: (chunks: readonly Uint8Array[]) => MaybePromise<void>;
  /**
   * Synchronous I/O, for use while an asynchronous call is in flight, on bytes that this call does
   * not touch.
   */
  readonly blocking?: Io;
  /**
   * Whether reading is cheap enough to join many small patches by reading and rewriting the bytes
   * between them.
   */
  readonly cheapReads?: boolean;
  /** Whether bytes from `position` on read as zeros if they are never written. */
  readonly isZeroFrom?: (position: number) => boolean;
  readonly ranges?: RangeTaker;
  /**
   * Identifies the file that the sink writes into, so that `writeFrom` can refuse an input of the
   * same file.
   */
  readonly fileId?: () => Promise<string | undefined>;
  /** The folder of the file that the sink writes, where a temporary file is likely to have room. */
  readonly folder?: string;
  /**
   * Called first, with the output's state. The sink calls `life.fail` for an error between calls,
   * and waits with `life.until` or `life.race`, so that its call ends as soon as the output fails.
   */
  readonly attach?: (life: LifeCycle) => void;
  /** True for `editFile`: nothing is written to the sink before a commit. */
  readonly holdsAll?: boolean;
  /**
   * Makes a commit, for a sink that needs more than `flush` to do so. It may return a sink that
   * replaces this one.
   */
  readonly commit?: (commit: Commit) => Steps<Sink | void>;
  /** Throws if the sink can take no checkpoint now. The output stays usable. */
  readonly checkCheckpoint?: (site: Site) => void;
  /** Called after writes, so that S3's sink can upload the parts that will get no more patches. */
  readonly settle?: (isFinal: (start: number, end: number) => boolean) => MaybePromise<void>;
}

const EXTRAS = Symbol("extras");

type Extended = Sink & { [EXTRAS]?: { readonly sink: Sink; readonly extras: SinkExtras } };

export function setExtras(sink: Sink, extras: SinkExtras): void {
  Object.defineProperty(sink, EXTRAS, { value: { sink, extras } });
}

/**
 * The extras of a built-in sink. A proxy of one, or an object derived from one, has none: they
 * would bypass its `write`.
 */
export function extrasOf(sink: Extended): SinkExtras | undefined {
  const entry = sink[EXTRAS];
  return entry?.sink === sink ? entry.extras : undefined;
}

/**
 * A proxy of a built-in sink, or an object derived from one, inherits `borrowsBytes`. But its own
 * `write` may keep the bytes, so the flag counts only on the original.
 */
export function borrowsBytes(sink: Extended): boolean {
  return sink.borrowsBytes === true && (sink[EXTRAS]?.sink ?? sink) === sink;
}
