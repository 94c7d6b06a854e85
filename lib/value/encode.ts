import { allocate, Page } from "../base/bytes";
import { type Codec, type LateField, type OpenField, putExactly } from "../pack/pack";
import { slotRefusal } from "../pack/slot-field";

/** A value's bytes, with zeros in the fields whose labels were unknown. */
export interface Encoded {
  readonly bytes: Uint8Array;
  readonly late: readonly LateField[];
}

export const NO_FIELDS: readonly LateField[] = [];

// A DataView is slow to make, so small values are encoded here and copied out.
const SCRATCH_SIZE = 64;
let scratch: Page | undefined;

/** Encodes a value off the page. A slot is refused, and so is an unknown label unless `mayWait`. */
export function encode(codec: Codec, value: unknown, little: boolean, mayWait: boolean): Encoded {
  const late: OpenField[] | undefined = mayWait ? [] : undefined;
  const bytes = encodeAround(codec, value, little, late);
  for (const field of late ?? NO_FIELDS) if ("slot" in field) throw slotRefusal(field.slot);
  return { bytes, late: (late as LateField[] | undefined) ?? NO_FIELDS };
}

/** Encodes a value off the page, with zeros for the fields that it adds to `late`. */
export function encodeAround(
  codec: Codec,
  value: unknown,
  little: boolean,
  late: OpenField[] | undefined,
): Uint8Array {
  const byteCount = codec.size(value);
  const isSmall = byteCount <= SCRATCH_SIZE;
  const page = (isSmall && scratch) || new Page(allocate(isSmall ? SCRATCH_SIZE : byteCount));
  if (isSmall) scratch = undefined; // A user's pack may come back here.
  putExactly(codec, byteCount, page.view, 0, value, little, late);
  if (!isSmall) return page.bytes;
  const bytes = new Uint8Array(byteCount);
  for (let i = 0; i < byteCount; i++) bytes[i] = page.bytes[i];
  scratch = page;
  return bytes;
}
