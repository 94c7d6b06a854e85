import { type Endian, type Pack, writeBytes } from "backpatch";
import { hex, thrownBy } from "./expect";

/** What a writer makes of one value. */
export const packed = (pack: Pack<never>, value: unknown, endian: Endian = "be") =>
  hex(writeBytes(endian, (w) => w.write(pack, value as never)));

/** The error that a writer throws for one value. */
export const refusal = (pack: Pack<never>, value: unknown) => thrownBy(() => packed(pack, value));

export const reversed = (text: string) => hex(Buffer.from(text, "hex").reverse());
