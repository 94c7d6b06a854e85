import { allocate, Page } from "../base/bytes";
import { placed, type Site } from "../base/errors";
import { Label } from "../label/label";
import { valueOf } from "../label/solver";
import type { FixedCodec, LateField } from "../pack/pack";
import { encode, type Encoded, NO_FIELDS } from "../value/encode";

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

class ValueImage implements Image {
  private little: Encoded | undefined = undefined;
  private big: Encoded | undefined = undefined;

  constructor(
    private readonly codec: FixedCodec,
    private readonly value: unknown,
    private readonly mayWait: boolean,
  ) {}

  inOrder(little: boolean): Encoded {
    if (little) return (this.little ??= encode(this.codec, this.value, true, this.mayWait));
    return (this.big ??= encode(this.codec, this.value, false, this.mayWait));
  }
}

/** An unknown label on its own, which needs no encoding to be found. */
class LabelImage implements Image {
  constructor(
    private readonly codec: FixedCodec,
    private readonly label: Label,
  ) {}

  inOrder(little: boolean): Encoded {
    const { codec, label } = this;
    return { bytes: new Uint8Array(codec.byteLength), late: [{ offset: 0, codec, little, label }] };
  }
}

/** Checks the value by encoding it in the byte order that is likeliest to be wanted. */
export function imageOf(
  codec: FixedCodec,
  value: unknown,
  little: boolean,
  mayWait: boolean,
  site: Site,
): Image {
  if (
    mayWait &&
    codec.integer !== undefined &&
    value instanceof Label &&
    valueOf(value) === undefined
  ) {
    return new LabelImage(codec, value);
  }
  const image = new ValueImage(codec, value, mayWait);
  try {
    const { late } = image.inOrder(little);
    // Anything but a known integer could come out differently later.
    if (codec.integer === undefined || late.length > 0) image.inOrder(!little);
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
