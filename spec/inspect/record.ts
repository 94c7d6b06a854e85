import { type Writer, writeBytes } from "backpatch";
import { Layout } from "backpatch/inspect";

/** The bytes that `build` writes, and their layout. */
export function record(build: (w: Writer<"le">) => void) {
  const layout = new Layout();
  return { bytes: writeBytes("le", build, { layout }), layout };
}

/** Regions named "level", `depth` deep, around one byte. */
export function nest(w: Writer<"le">, depth: number): void {
  if (depth === 0) w.u8(7);
  else w.subregion("level", () => nest(w, depth - 1));
}

/** Entries of a 4-byte header and 9 bytes of data, each padded to 16. */
export function writeEntries(w: Writer<"le">, count: number): void {
  for (let i = 0; i < count; i++) {
    w.subregion("entry", () => {
      w.subregion("header", () => w.u32(i));
      w.subregion("data", () => w.fill(0xaa, 9));
    });
    w.align(16);
  }
}

/** It would clear a terminal, start a new line and reverse what follows. */
export const UNRULY = "a\x1b[2J\r\n\x9b\u202eb\u2028\ud800";
export const UNRULY_SHOWN = String.raw`a\u{1b}[2J\u{d}\u{a}\u{9b}\u{202e}b\u{2028}\u{d800}`;
