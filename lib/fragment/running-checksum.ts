import type { WriterError } from "../base/errors";
import type { Steps } from "../base/steps";

/** All that fragments, regions and slots know of a checksum that is under way. */
export interface RunningChecksum {
  /** The call that made it, as messages name it. */
  readonly call: string;
  /** Whether it hashes past open placeholders, and so needs no copy of any bytes. */
  readonly isLinear: boolean;
  /** The cursor has reached `end`, and no bytes leave memory. */
  lookAhead(end: number): void;
  /** The bytes before `end` are about to leave memory. */
  beforeLeaving(end: number): void;
  /** Its callback has ended at the present position, and the call will return `range`. */
  close(range: object): void;
  /** Hashes the rest of a final region, and resolves the slot. Gives steps if it has to read. */
  catchUp(scratch: () => Uint8Array): Steps | undefined;
  /** Finishes the sentence "The slot ...". */
  describeWait(): string;
}

/** One whose region ends at a label. */
export interface ChecksumToLabel extends RunningChecksum {
  /** The error for an output that ends before the label is marked. */
  neverMarked(): WriterError;
}
