import { swapBytes } from "../base/bytes";
import { invalid, type Site, WriterError } from "../base/errors";
import { platform } from "../base/platform";

/** How text becomes bytes. `"utf16"` follows the writer's byte order and has no byte order mark. */
export type Encoding = "utf8" | "ascii" | "latin1" | "utf16";

export interface Charset {
  readonly name: Encoding;
  /** The size of a code unit, and so of a NUL. */
  readonly unit: number;
  /** The most bytes that `store` takes for one of a string's code units. */
  readonly widest: number;
  /** The size of `text`. Throws if the encoding lacks one of its characters. */
  measure(text: string): number;
  /** The space that `store` needs for `text`, whether or not that is valid. */
  count(text: string): number;
  /** Checks and stores in one pass. Returns the end, or -1 where `measure` would throw. */
  store(bytes: Uint8Array, offset: number, text: string, little: boolean): number;
}

/** Up to this many characters, a loop beats the cost of calling Node's encoder. */
export const SHORT_TEXT = 40;

// Taken once: looking it up on a string is slow in a process that has seen many kinds of string.
// eslint-disable-next-line @typescript-eslint/unbound-method -- it is given its `this`
const { charCodeAt } = String.prototype;

/**
 * Stores the `length` characters of `text` as UTF-8. Returns the offset after them, or -1 at a lone
 * surrogate or a character below `min`, which is 0 or 1.
 */
export function storeUtf8(
  bytes: Uint8Array,
  view: DataView,
  offset: number,
  text: string,
  length: number,
  min: number,
): number {
  let i = 0;
  // ASCII goes four characters a step. V8 makes a much faster loop if there is no call in it.
  for (; i + 4 <= length; i += 4) {
    const a = charCodeAt.call(text, i);
    const b = charCodeAt.call(text, i + 1);
    const c = charCodeAt.call(text, i + 2);
    const d = charCodeAt.call(text, i + 3);
    const word = a | (b << 8) | (c << 16) | (d << 24);
    // Taking `min` from each byte borrows exactly if one of the four is below it.
    if ((a | b | c | d) > 0x7f || ((word - min * 0x01010101) & 0x80808080) !== 0) break;
    view.setInt32(offset + i, word, true);
  }
  return storeCharacters(bytes, offset + i, text, i, length, min);
}

/** `storeUtf8`, a character at a time from the one at `i`. */
function storeCharacters(
  bytes: Uint8Array,
  offset: number,
  text: string,
  i: number,
  length: number,
  min: number,
): number {
  for (; i < length; i++) {
    let code = charCodeAt.call(text, i);
    if (code < 0x80) {
      if (code < min) return -1;
      bytes[offset++] = code;
      continue;
    }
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

const NOT_ASCII = /[^\0-\x7f]/;
const NOT_LATIN1 = /[^\0-\xff]/;

// Babel rewrites a pattern with the `u` flag into one that may match a character early.
function findLoneSurrogate(text: string): number {
  for (let i = text.search(/[\ud800-\udfff]/); i >= 0 && i < text.length; i++) {
    const code = text.codePointAt(i) as number;
    if (code > 0xffff) i++;
    else if ((code & 0xf800) === 0xd800) return i;
  }
  return -1;
}

function isWellFormed(text: string): boolean {
  return (text as { isWellFormed?(): boolean }).isWellFormed?.() ?? findLoneSurrogate(text) < 0;
}

/** A lone surrogate counts as the three bytes that a native encoder puts in its place. */
function countUtf8(text: string): number {
  const { length } = text;
  let byteCount = length;
  for (let i = text.search(NOT_ASCII); i >= 0 && i < length; i++) {
    const code = text.codePointAt(i) as number;
    if (code >= 0x80) byteCount += code < 0x800 ? 1 : 2;
    if (code > 0xffff) i++;
  }
  return byteCount;
}

function storeAnyUtf8(bytes: Uint8Array, offset: number, text: string): number {
  const { length } = text;
  if (length <= platform.shortText) return storeCharacters(bytes, offset, text, 0, length, 0);
  const space = Math.min(3 * length, bytes.length - offset);
  const byteCount = platform.utf8Write.call(bytes, text, offset, space);
  return byteCount === length || isWellFormed(text) ? offset + byteCount : -1;
}

function measureWithout(name: Encoding, outside: RegExp, text: string): number {
  const index = text.search(outside);
  if (index >= 0) throw lacks(name, "", text, index);
  return text.length;
}

const utf8: Charset = {
  name: "utf8",
  unit: 1,
  widest: 3,
  measure(text) {
    if (isWellFormed(text)) return countUtf8(text);
    throw lacks("utf8", "the lone surrogate ", text, findLoneSurrogate(text));
  },
  count: countUtf8,
  store: storeAnyUtf8,
};

const ascii: Charset = {
  name: "ascii",
  unit: 1,
  widest: 3,
  measure: (text) => measureWithout("ascii", NOT_ASCII, text),
  count: countUtf8,
  store(bytes, offset, text) {
    const end = storeAnyUtf8(bytes, offset, text);
    return end === offset + text.length ? end : -1;
  },
};

const latin1: Charset = {
  name: "latin1",
  unit: 1,
  widest: 1,
  measure: (text) => measureWithout("latin1", NOT_LATIN1, text),
  count: (text) => text.length,
  store(bytes, offset, text) {
    const { length } = text;
    const write = platform.latin1Write;
    if (length > SHORT_TEXT && write !== undefined) {
      return NOT_LATIN1.test(text) ? -1 : offset + write.call(bytes, text, offset, length);
    }
    let seen = 0;
    for (let i = 0; i < length; i++) seen |= bytes[offset + i] = charCodeAt.call(text, i);
    return seen > 0xff ? -1 : offset + length;
  },
};

const utf16: Charset = {
  name: "utf16",
  unit: 2,
  widest: 2,
  measure: (text) => text.length * 2,
  count: (text) => text.length * 2,
  store(bytes, offset, text, little) {
    const { length } = text;
    const end = offset + 2 * length;
    const write = platform.utf16Write;
    if (length > (little ? SHORT_TEXT : 4 * SHORT_TEXT) && write !== undefined) {
      write.call(bytes, text, offset, 2 * length);
      if (!little) swapBytes(bytes.subarray(offset, end), 2);
      return end;
    }
    const low = little ? 0 : 1;
    for (let i = 0; i < length; i++, offset += 2) {
      const code = charCodeAt.call(text, i);
      bytes[offset + low] = code;
      bytes[offset + 1 - low] = code >> 8;
    }
    return end;
  },
};

export function findCharset(encoding: unknown): Charset | undefined {
  if (encoding === undefined || encoding === "utf8") return utf8;
  if (encoding === "ascii") return ascii;
  return encoding === "latin1" ? latin1 : encoding === "utf16" ? utf16 : undefined;
}

export function charsetOf(encoding: unknown, site?: Site): Charset {
  const charset = findCharset(encoding);
  if (charset !== undefined) return charset;
  throw invalid('an encoding is "utf8", "ascii", "latin1" or "utf16"', encoding, site);
}
