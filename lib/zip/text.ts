// Names and comments, to and from bytes.
import { invalid } from "../base/errors";
import { writeBytes } from "../web";
import { MAX_16 } from "./records";

/** The characters of the bytes from 0x80 on. */
const CODE_PAGE_437 =
  "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";
/** Up to this length, a loop is faster than opening a writer. */
const SHORT_TEXT = 64;

/** It is made on first use, so that a host without one can still write archives. */
let utf8Decoder: InstanceType<typeof TextDecoder> | undefined;

/** As UTF-8. The writer refuses a lone surrogate, which a `TextEncoder` would replace. */
export function encodeText(text: string): Uint8Array {
  if (text.length <= SHORT_TEXT) {
    const bytes = new Uint8Array(text.length);
    let allBits = 0;
    for (let i = 0; i < text.length; i++) allBits |= bytes[i] = text.charCodeAt(i);
    if (allBits < 0x80) return bytes;
  }
  return writeBytes("le", (w) => w.string(text));
}

/**
 * As UTF-8 if the bytes are that, and else as code page 437. The header's UTF-8 flag would not help:
 * many archivers write UTF-8 without it, and text in the code page is hardly ever valid UTF-8.
 */
export function decodeText(bytes: Uint8Array): string {
  return utf8Of(bytes) ?? Array.from(bytes, characterOf437).join("");
}

/** Checks that a name or a comment fits its field. */
export function checkFits(what: string, bytes: Uint8Array): Uint8Array {
  if (bytes.length <= MAX_16) return bytes;
  throw invalid(`${what} is too long: it holds up to ${MAX_16} bytes`, bytes.length);
}

/** An entry's name as a message shows it: whole, since paths often differ only at their end. */
export function quote(name: string): string {
  return JSON.stringify(name);
}

export function isUtf8(bytes: Uint8Array): boolean {
  return utf8Of(bytes) !== undefined;
}

export function isAscii(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte < 0x80);
}

export function isSame(a: Uint8Array, b: Uint8Array): boolean {
  let i = 0;
  while (i < a.length && a[i] === b[i]) i++;
  return i === a.length && i === b.length;
}

function utf8Of(bytes: Uint8Array): string | undefined {
  utf8Decoder ??= new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  try {
    return utf8Decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

function characterOf437(byte: number): string {
  return byte < 0x80 ? String.fromCharCode(byte) : CODE_PAGE_437[byte - 0x80];
}
