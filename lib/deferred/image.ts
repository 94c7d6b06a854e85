import { allocate, Page } from "../base/bytes";
import { placed, type Site } from "../base/errors";
import { valueOf } from "../label/solver";
import { type Codec, type LateField, putExactly } from "../pack/pack";

/** A value's bytes, with zeros in the fields whose labels were unknown. */
export interface Encoded {
  readonly bytes: Uint8Array;
  readonly late: readonly LateField[];
}

const NO_FIELDS: readonly LateField[] = [];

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
  if (isSmall) scratch = page;
  return { bytes: isSmall ? page.bytes.slice(0, byteCount) : page.bytes, late: late ?? NO_FIELDS };
}

/** What a slot's placeholders show, in either byte order. */
export interface Image {
  inOrder(little: boolean): Encoded;
}

export class FillImage implements Image {
  private encoded: Encoded | undefined = undefined;

  constructor(
    readonly byte: number,
    private readonly byteLength: number,
  ) {}

  inOrder(): Encoded {
    return (this.encoded ??= { bytes: allocate(this.byteLength).fill(this.byte), late: NO_FIELDS });
  }
}

export class ValueImage implements Image {
  private little: Encoded | undefined = undefined;
  private big: Encoded | undefined = undefined;

  /** Checks the value by encoding it in the byte order that is likeliest to be wanted. */
  constructor(
    private readonly codec: Codec,
    private readonly value: unknown,
    little: boolean,
    private readonly mayWait: boolean,
    site: Site,
  ) {
    try {
      const { late } = this.inOrder(little);
      // Anything but a known integer could come out differently later.
      if (codec.integer === undefined || late.length > 0) this.inOrder(!little);
    } catch (error) {
      throw placed(error, site);
    }
  }

  inOrder(little: boolean): Encoded {
    if (little) return (this.little ??= encode(this.codec, this.value, true, this.mayWait));
    return (this.big ??= encode(this.codec, this.value, false, this.mayWait));
  }
}

export function isKnown(field: LateField): boolean {
  return valueOf(field.label) !== undefined;
}

/** The bytes with the labels that have become known. One that does not fit is left as zeros. */
export function currentBytes({ bytes, late }: Encoded): Uint8Array {
  if (!late.some(isKnown)) return bytes;
  const page = new Page(new Uint8Array(bytes));
  for (const { codec, offset, label, little } of late.filter(isKnown)) {
    try {
      codec.put(page.view, offset, label, little);
    } catch {
      // Completing the placeholder reports it, with the place.
    }
  }
  return page.bytes;
}
