import { WriterError } from "../base/errors";

const MIB = 1024 * 1024;

// S3's own limits.
export const MIN_PART_SIZE = 5 * MIB;
const MAX_PARTS = 10_000;

/** S3 would take 5 GiB, but the SDK hashes a part in one call, which takes less than 2. */
export const MAX_PART_SIZE = 2 ** 31 - 1;
export const DEFAULT_PART_SIZE = 8 * MIB;

// Small parts keep memory low; larger ones later let 10,000 of them reach 3.6 TiB.
const DOUBLES_EVERY = 500;
const GROWS_UP_TO = 512 * MIB;

interface PartSpan {
  /** Counts from 1. */
  readonly number: number;
  readonly start: number;
  readonly end: number;
}

/**
 * The least and the usual size of part `number`, which starts at `position`. Copies cut parts short,
 * so once half of the numbers are used, all parts are large.
 */
export function sizesOfPart(
  number: number,
  position: number,
  firstSize: number,
  equalParts: boolean,
): { least: number; usual: number } {
  const { start, end } = partAt(position, firstSize, equalParts);
  if (number > MAX_PARTS) throw tooManyParts(position);
  if (equalParts) return { least: firstSize, usual: firstSize };
  if (number <= MAX_PARTS / 2) return { least: MIN_PART_SIZE, usual: end - start };
  return { least: GROWS_UP_TO, usual: Math.max(end - start, GROWS_UP_TO) };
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

function tooManyParts(byteCount: number): WriterError {
  return new WriterError("ERR_LIMIT", `${MAX_PARTS} parts hold ${byteCount} bytes: raise partSize`);
}
