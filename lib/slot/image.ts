import { allocate, Page } from "../base/bytes";
import { placed, type Site } from "../base/errors";
import { valueOf } from "../label/solver";
import { isUnknown } from "../pack/integer";
import type { FixedCodec, LateField } from "../pack/pack";
import { encode, type Encoded, NO_FIELDS } from "../value/encode";

/** What a slot's placeholders show, in either byte order. */
export type Image = (little: boolean) => Encoded;

export function fillImage(byte: number, byteLength: number): Image {
  let encoded: Encoded | undefined;
  return () => (encoded ??= { bytes: allocate(byteLength).fill(byte), late: NO_FIELDS });
}

/** Checks the value by encoding it in the byte order that is likeliest to be wanted. */
export function imageOf(
  codec: FixedCodec,
  value: unknown,
  little: boolean,
  mayWait: boolean,
  site: Site,
): Image {
  // An unknown label on its own needs no encoding to be found.
  if (mayWait && codec.integer !== undefined && isUnknown(value)) {
    const bytes = new Uint8Array(codec.byteLength);
    return (little) => ({ bytes, late: [{ offset: 0, codec, little, label: value }] });
  }
  const encoded: Encoded[] = [];
  const image: Image = (little) => (encoded[+little] ??= encode(codec, value, little, mayWait));
  try {
    const { late } = image(little);
    // Anything but a known integer could come out differently later.
    if (codec.integer === undefined || late.length > 0) image(!little);
  } catch (error) {
    throw placed(error, site);
  }
  return image;
}

function isKnown(field: LateField): boolean {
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
