import { allocate, Page } from "../base/bytes";
import { type Codec, type LateField, putExactly } from "../pack/pack";

/** A value's bytes, with zeros in the fields whose labels were unknown. */
export interface Encoded {
  readonly bytes: Uint8Array;
  readonly late: readonly LateField[];
}

export const NO_FIELDS: readonly LateField[] = [];

// A DataView is slow to make, so small values are encoded here and copied out.
const SCRATCH_SIZE = 64;
let scratch: Page | undefined;

/** Encodes a value off the page. An unknown label is refused unless `mayWait`. */
export function encode(codec: Codec, value: unknown, little: boolean, mayWait: boolean): Encoded {
  const byteCount = codec.size(value);
  const isSmall = byteCount <= SCRATCH_SIZE;
  const page = (isSmall && scratch) || new Page(allocate(isSmall ? SCRATCH_SIZE : byteCount));
  const late = mayWait ? [] : undefined;
  if (isSmall) scratch = undefined; // A user's pack may come back here.
  putExactly(codec, byteCount, page.view, 0, value, little, late);
  if (!isSmall) return { bytes: page.bytes, late: late ?? NO_FIELDS };
  const bytes = new Uint8Array(byteCount);
  for (let i = 0; i < byteCount; i++) bytes[i] = page.bytes[i];
  scratch = page;
  return { bytes, late: late ?? NO_FIELDS };
}
