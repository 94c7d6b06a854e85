import { WriterError } from "../base/errors";

const MIB = 1024 * 1024;

// S3's own limits.
export const MIN_PART_SIZE = 5 * MIB;
export const MAX_PARTS = 10_000;

/** S3 would take 5 GiB, but the SDK hashes a part in one call, which takes less than 2. */
export const MAX_PART_SIZE = 2 ** 31 - 1;
export const DEFAULT_PART_SIZE = 8 * MIB;

// Small parts keep memory low; larger ones later let 10,000 of them reach 3.6 TiB.
const DOUBLES_EVERY = 500;
const GROWS_UP_TO = 512 * MIB;

/** A copy is this large at first. If the server refuses it, all of it passes through memory. */
const COPY_SIZE = 64 * MIB;

interface PartSpan {
  /** Counts from 1. */
  readonly number: number;
  readonly start: number;
  readonly end: number;
}

/** The sizes that a part may have. */
export interface PartSizes {
  /** Of a part that is uploaded, unless a copy cuts it short. */
  readonly full: number;
  /** The least that such a part may be cut to. */
  readonly cut: number;
  /** Of a copy, unless it is the last part. */
  readonly leastCopy: number;
  readonly usualCopy: number;
}

/** Chooses the sizes of parts, so that S3's 10,000 are enough. */
export class PartSizer {
  constructor(
    private readonly firstSize: number,
    private readonly equalParts: boolean,
    private readonly maxBuffered: number,
  ) {}

  /** For the part `number`, which starts at `position`. */
  sizesOf(number: number, position: number): PartSizes {
    const { start, end } = partAt(position, this.firstSize, this.equalParts);
    const size = end - start;
    if (this.equalParts) return { full: size, cut: size, leastCopy: size, usualCopy: size };
    // Copies cut parts short. So once half of the numbers are used, only long ones are worth it.
    const leastCopy = number <= MAX_PARTS / 2 ? MIN_PART_SIZE : GROWS_UP_TO;
    const full = Math.max(size, leastCopy);
    const usualCopy = Math.max(full, Math.min(COPY_SIZE, Math.floor(this.maxBuffered / 4)));
    return { full, cut: MIN_PART_SIZE, leastCopy, usualCopy };
  }

  /** How many of a range's last `rest` bytes to copy. It takes along what would be too short alone. */
  copySize(rest: number, { leastCopy, usualCopy }: PartSizes): number {
    const takesAll = !this.equalParts && rest < usualCopy + leastCopy;
    return Math.min(rest, takesAll ? MAX_PART_SIZE : usualCopy);
  }
}

/** The part that holds the byte at `position`, if no part before it was cut short. */
export function partAt(position: number, firstSize: number, equalParts = false): PartSpan {
  let start = 0;
  let size = firstSize;
  for (let before = 0; before < MAX_PARTS; before += DOUBLES_EVERY) {
    const index = Math.floor((position - start) / size);
    if (index < DOUBLES_EVERY) {
      start += index * size;
      return { number: before + index + 1, start, end: start + size };
    }
    start += DOUBLES_EVERY * size;
    if (!equalParts) size = Math.max(size, Math.min(size * 2, GROWS_UP_TO));
  }
  throw tooManyParts(start);
}

export function tooManyParts(byteCount: number): WriterError {
  return new WriterError("ERR_LIMIT", `${MAX_PARTS} parts hold ${byteCount} bytes: raise partSize`);
}
