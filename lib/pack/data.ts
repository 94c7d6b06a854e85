import { checkByte, checkCount, checkOptions } from "../base/arguments";
import { type Bytes, toBytes } from "../base/bytes";
import { invalid, type Site, WriterError } from "../base/errors";
import { type Charset, charsetOf, type Encoding } from "./encodings";
import { bytesAt, Codec, fixedCodec, type FixedPack, type Pack } from "./pack";

/** Exactly `byteLength` bytes, such as a digest or a magic number. */
export function fixedBytes(byteLength: number): FixedPack<Bytes> {
  const name = `fixedBytes(${checkCount("byteLength", byteLength)})`;
  return fixedCodec({
    name,
    size: byteLength,
    put(view, offset, value) {
      const bytes = toBytes(value);
      if (bytes.length !== byteLength) {
        throw invalid(`${name} takes exactly ${byteLength} bytes`, bytes.length);
      }
      bytesAt(view, offset, byteLength).set(bytes);
      return offset + byteLength;
    },
  });
}

function measureText(charset: Charset, text: unknown): number {
  if (typeof text !== "string") throw invalid("expected a string", text);
  return charset.measure(text);
}

function makeTextCodec(charset: Charset, terminated: boolean): Codec<string> {
  const tail = terminated ? charset.unit : 0;
  function size(text: string): number {
    const byteCount = measureText(charset, text);
    const nul = terminated ? text.indexOf("\0") : -1;
    if (nul < 0) return byteCount + tail;
    throw new WriterError("ERR_VALUE", `a C string cannot hold a NUL, at index ${nul}`);
  }
  return new Codec({
    name: `${terminated ? "cstring" : "string"}(${charset.name})`,
    size,
    put(view, offset, text, little) {
      const byteCount = size(text);
      charset.store(bytesAt(view, offset, byteCount - tail), text, little);
      for (let i = byteCount - tail; i < byteCount; i++) view.setUint8(offset + i, 0);
      return offset + byteCount;
    },
  });
}

const textCodecs = new Map<Charset, Codec<string>[]>();

export function textCodec(encoding: unknown, terminated: boolean, site?: Site): Codec<string> {
  const charset = charsetOf(encoding, site);
  let pair = textCodecs.get(charset);
  if (pair === undefined) {
    pair = [makeTextCodec(charset, false), makeTextCodec(charset, true)];
    textCodecs.set(charset, pair);
  }
  return pair[terminated ? 1 : 0];
}

/** Text with no length and no terminator. The default encoding is UTF-8. */
export function string(encoding?: Encoding): Pack<string> {
  return textCodec(encoding, false);
}

/** Text that ends in a NUL, and may not contain one. The default encoding is UTF-8. */
export function cstring(encoding?: Encoding): Pack<string> {
  return textCodec(encoding, true);
}

/** Options of {@link fixedString}. */
export interface FixedStringOptions {
  /** Default `"utf8"`. */
  readonly encoding?: Encoding;
  /** The byte, or in UTF-16 the code unit, that fills the rest of the field. Default 0. */
  readonly pad?: number;
}

/** Text of up to `byteLength` bytes, padded to that size. Longer text is refused, never cut. */
export function fixedString(byteLength: number, options?: FixedStringOptions): FixedPack<string> {
  const name = `fixedString(${checkCount("byteLength", byteLength)})`;
  const { encoding, pad = 0 } = checkOptions(options);
  const charset = charsetOf(encoding);
  checkByte("pad", pad);
  return fixedCodec({
    name,
    size: byteLength,
    put(view, offset, text, little) {
      const byteCount = measureText(charset, text);
      if (byteCount > byteLength) {
        throw invalid(`${name} holds up to ${byteLength} bytes, not ${byteCount}`, text);
      }
      const field = bytesAt(view, offset, byteLength).fill(charset.unit === 1 ? pad : 0, byteCount);
      charset.store(field.subarray(0, byteCount), text, little);
      if (charset.unit === 2) {
        for (let i = byteCount; i + 2 <= byteLength; i += 2)
          view.setUint16(offset + i, pad, little);
      }
      return offset + byteLength;
    },
  });
}
