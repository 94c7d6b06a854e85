// A PNG image. Shows `prefixed`, a CRC for each chunk, and `through`.
import { deflateSync } from "node:zlib";
import { crc32, type Outcome, type Range, u32, type Writer } from "backpatch";
import { after } from "../after";

export interface Picture {
  readonly title: string;
  readonly width: number;
  readonly height: number;
  /** Red, green and blue, each an integer from 0 to 255. */
  readonly colorAt: (x: number, y: number) => number[];
}

/** Writes `picture` in 8-bit RGB. */
export function writePng(w: Writer<"be">, picture: Picture): void {
  w.string("\x89PNG\r\n\x1a\n", "latin1");
  writeChunk(w, "IHDR", () => {
    w.u32(picture.width); // Width
    w.u32(picture.height); // Height
    w.u8(8); // Bit depth
    w.u8(2); // Color type: truecolor
    w.u8(0); // Compression method: deflate
    w.u8(0); // Filter method: adaptive
    w.u8(0); // Interlace method: none
  });
  writeChunk(w, "tEXt", () => {
    w.cstring("Title", "latin1"); // Keyword, Null separator
    w.string(picture.title, "latin1"); // Text string
  });
  writeChunk(w, "IDAT", () => w.through(deflateSync, (z) => writeScanlines(z, picture)));
  writeChunk(w, "IEND", () => {});
}

/** Gives a promise if `writeData` does. */
export function writeChunk<R>(
  w: Writer<"be">,
  type: string,
  writeData: () => R,
): Outcome<R, Range> {
  const writeTypeAndData = (): R => {
    w.ascii(type); // Chunk Type
    return writeData(); // Chunk Data
  };
  return w.subregion(type, () => {
    const crc = w.deferred(u32, { name: "CRC" });
    const length = { name: "Length", exclude: type.length }; // It counts only the data.
    const written = w.prefixed(u32, () => w.checksum(crc, crc32, writeTypeAndData), length);
    return after(written, () => w.writePlaceholder(crc)); // CRC
  }) as Outcome<R, Range>;
}

function writeScanlines(w: Writer, { width, height, colorAt }: Picture): void {
  for (let y = 0; y < height; y++) {
    w.u8(0); // Filter type: none
    for (let x = 0; x < width; x++) w.bytes(colorAt(x, y));
  }
}
