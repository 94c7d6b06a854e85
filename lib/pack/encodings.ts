import { invalid, type Site, WriterError } from "../base/errors";

/** How text becomes bytes. `"utf16"` follows the writer's byte order and has no byte order mark. */
export type Encoding = "utf8" | "ascii" | "latin1" | "utf16";

export interface Charset {
  readonly name: Encoding;
  /** The size of a code unit, and so of a NUL. */
  readonly unit: number;
  /** The size of `text`. Throws if the encoding lacks one of its characters. */
  measure(text: string): number;
  /** Stores text that was measured at exactly `into.length` bytes. */
  store(into: Uint8Array, text: string, little: boolean): void;
}

/** Up to this many characters, a loop beats the cost of calling the native encoder. */
export const SHORT_TEXT = 48;

/**
 * Checks and stores in one pass, given room for three bytes a character. Returns the offset
 * after the text, or -1 at a lone surrogate or a character outside `min..max`.
 */
export function storeUtf8(
  bytes: Uint8Array,
  offset: number,
  text: string,
  min: number,
  max: number,
): number {
  for (let i = 0; i < text.length; i++) {
    let code = text.charCodeAt(i);
    if (code < 0x80) {
      if (code < min) return -1;
      bytes[offset++] = code;
      continue;
    }
    if (code > max) return -1;
    if (code < 0x800) {
      bytes[offset++] = 0xc0 | (code >> 6);
    } else {
      if ((code & 0xf800) !== 0xd800) {
        bytes[offset++] = 0xe0 | (code >> 12);
      } else {
        code = text.codePointAt(i++) as number;
        if (code <= 0xffff) return -1;
        bytes[offset++] = 0xf0 | (code >> 18);
        bytes[offset++] = 0x80 | ((code >> 12) & 0x3f);
      }
      bytes[offset++] = 0x80 | ((code >> 6) & 0x3f);
    }
    bytes[offset++] = 0x80 | (code & 0x3f);
  }
  return offset;
}

function lacks(name: Encoding, what: string, text: string, index: number): WriterError {
  const code = (text.codePointAt(index) as number).toString(16).toUpperCase().padStart(4, "0");
  return new WriterError("ERR_VALUE", `${name} cannot hold ${what}U+${code}, at index ${index}`);
}

const encoder = new TextEncoder();

const utf8: Charset = {
  name: "utf8",
  unit: 1,
  measure(text) {
    let byteCount = text.length;
    for (let i = text.search(/[^\0-\x7f]|$/); i < text.length; i++) {
      const code = text.codePointAt(i) as number;
      if (code >= 0xd800 && code <= 0xdfff) throw lacks("utf8", "the lone surrogate ", text, i);
      if (code >= 0x80) byteCount += code < 0x800 ? 1 : 2;
      if (code > 0xffff) i++;
    }
    return byteCount;
  },
  store(into, text) {
    if (text.length <= SHORT_TEXT) storeUtf8(into, 0, text, 0, 0xffff);
    else encoder.encodeInto(text, into);
  },
};

function singleByte(name: Encoding, outside: RegExp, store: Charset["store"]): Charset {
  function measure(text: string): number {
    const index = text.search(outside);
    if (index >= 0) throw lacks(name, "", text, index);
    return text.length;
  }
  return { name, unit: 1, measure, store };
}

const ascii = singleByte("ascii", /[^\0-\x7f]/, (into, text) => utf8.store(into, text, false));

const latin1 = singleByte("latin1", /[^\0-\xff]/, (into, text) => {
  for (let i = 0; i < text.length; i++) into[i] = text.charCodeAt(i);
});

const utf16: Charset = {
  name: "utf16",
  unit: 2,
  measure: (text) => text.length * 2,
  store(into, text, little) {
    const low = little ? 0 : 1;
    for (let i = 0; i < text.length; i++) {
      into[2 * i + low] = text.charCodeAt(i);
      into[2 * i + 1 - low] = text.charCodeAt(i) >> 8;
    }
  },
};

const charsets = new Map<unknown, Charset>([utf8, ascii, latin1, utf16].map((c) => [c.name, c]));

export function charsetOf(encoding: unknown = "utf8", site?: Site): Charset {
  const charset = charsets.get(encoding);
  if (charset !== undefined) return charset;
  throw invalid('an encoding is "utf8", "ascii", "latin1" or "utf16"', encoding, site);
}
