import type { Steps } from "../base/steps";

/** Bytes that are to be written at `position`. They are valid until the next change is asked for. */
export interface Change {
  readonly position: number;
  readonly bytes: Uint8Array;
  /** Whether some of the bytes are not meant, and have to be filled in from the sink. */
  readonly hasGaps?: boolean;
}

/** One commit, as a built-in sink sees it: a checkpoint, or the end of an edit or of checkpoints. */
export interface Commit {
  /** The position after the last byte that is committed. */
  readonly end: number;
  /** Whether the output goes on afterwards. */
  readonly isCheckpoint: boolean;
  /** The changes that have waited for this commit, between two positions and in order. */
  changes(start: number, end: number): Iterable<Change>;
  /** Reads the sink as it will be. */
  read(into: Uint8Array, position: number): Steps;
  /**
   * Gives the changes before `end` to the sink's `write`, and calls `sync` if there were any. The
   * sink must have synced all bytes that those may describe. Once begun, this ignores an abort.
   */
  patch(end: number, sync: () => unknown): Steps;
}

/** The order that keeps a header from describing bytes that are not on the disk. */
export function* syncAndPatch(commit: Commit, sync: () => unknown): Steps {
  yield sync();
  yield* commit.patch(commit.end, sync);
}
