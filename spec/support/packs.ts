import { type Endian, type Pack, writeBytes } from "backpatch";
import { hex, thrownBy } from "./expect";

/** What a writer makes of one value. */
export const packed = (pack: Pack<never>, value: unknown, endian: Endian = "be") =>
  hex(writeBytes(endian, (w) => w.write(pack, value as never)));

/** The error that a writer throws for one value. */
export const refusal = (pack: Pack<never>, value: unknown) => thrownBy(() => packed(pack, value));

export const reversed = (text: string) => hex(Buffer.from(text, "hex").reverse());

/**
 * What a writer makes of one value by each of its paths: with `encode`, and many times over with
 * `write`, so that the pack is compiled and meets the end of the room. They must all agree.
 */
export function packedEveryWay(pack: Pack<never>, value: unknown, endian: Endian = "be"): Buffer {
  const bytes = Buffer.alloc(pack.size(value as never), 0xee);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  pack.encode(view, 0, value as never, endian === "le");
  const written = writeBytes(endian, (w) => {
    for (let i = 0; i < 5; i++) expect(w.write(pack, value as never)).toBe(bytes.length);
  });
  expect(hex(written)).toBe(hex(bytes).repeat(5));
  return bytes;
}
