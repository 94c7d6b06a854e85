import type { LayoutPart } from "../layout/types";

/** Names and values are cut off after this many characters. */
const MAX_LENGTH = 80;

// Controls, bidi and other format marks, line separators, and halves of a surrogate pair.
const INVISIBLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Cs}]/gu;

/** The two hex digits of each byte. */
export const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/** What a text column shows for each byte: printable ASCII as it is, and else a dot. */
export const GLYPHS = Array.from({ length: 256 }, (_, byte) =>
  byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : ".",
);

/** One short line that cannot move a cursor, set a colour or reorder what follows it. */
export function printable(text: string): string {
  // Cutting by code points keeps a surrogate pair whole.
  const characters = text.length > MAX_LENGTH ? [...text.slice(0, 2 * MAX_LENGTH + 1)] : [];
  const short =
    characters.length > MAX_LENGTH ? `${characters.slice(0, MAX_LENGTH).join("")}…` : text;
  return short.replace(INVISIBLE, (mark) => `\\u{${mark.codePointAt(0)?.toString(16)}}`);
}

/** A part's name, or else its kind in brackets. */
export function titleOf({ name, kind }: LayoutPart): string {
  return name ? printable(name) : `(${kind})`;
}

/** `1,234`, in every locale. */
export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

/** `1 byte`, `1,234 bytes`. */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${grouped(count)} ${count === 1 ? one : many}`;
}

/** A position in hex, as wide as any up to `end`. */
export function address(position: number, end: number): string {
  return position.toString(16).padStart(Math.max(8, end.toString(16).length), "0");
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** Text for an element or a quoted attribute. Every name and byte on the page goes through here. */
export function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (mark) => ENTITIES[mark]);
}
