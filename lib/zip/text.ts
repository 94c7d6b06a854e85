// Names and comments, to and from bytes. It needs no `TextEncoder`, which some hosts lack.
import { writeBytes } from "../web";

/** The characters of the bytes from 0x80 on. */
const CODE_PAGE_437 =
  "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";
const HIGH_BYTES = /[\x80-\xff]/g;
/** Up to this length, a loop is faster than opening a writer. */
const SHORT_TEXT = 64;

export const EMPTY = new Uint8Array(0);

/** As UTF-8. */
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
  const latin1 = latin1Of(bytes);
  return utf8Of(latin1) ?? latin1.replace(HIGH_BYTES, (c) => CODE_PAGE_437[c.charCodeAt(0) - 0x80]);
}

export function isUtf8(bytes: Uint8Array): boolean {
  return utf8Of(latin1Of(bytes)) !== undefined;
}

export function isAscii(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte < 0x80);
}

export function isSame(a: Uint8Array, b: Uint8Array): boolean {
  let i = 0;
  while (i < a.length && a[i] === b[i]) i++;
  return i === a.length && i === b.length;
}

/** A single part is given back as it is. */
export function concat(parts: readonly Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const bytes = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let end = 0;
  for (const part of parts) bytes.set(part, (end += part.length) - part.length);
  return bytes;
}

/** One character for each byte. */
function latin1Of(bytes: Uint8Array): string {
  const step = 4096; // Each byte is an argument, and so takes room on the stack.
  if (bytes.length <= step) return String.fromCharCode.apply(null, bytes as never);
  return latin1Of(bytes.subarray(0, step)) + latin1Of(bytes.subarray(step));
}

function utf8Of(latin1: string): string | undefined {
  if (latin1.search(HIGH_BYTES) < 0) return latin1;
  try {
    return decodeURIComponent(
      latin1.replace(/[%\x80-\xff]/g, (c) => `%${c.charCodeAt(0).toString(16)}`),
    );
  } catch {
    return undefined;
  }
}
