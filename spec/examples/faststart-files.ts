// Boxes put together by hand, from the tables of ISO/IEC 14496-12.
import * as fs from "node:fs";

type Content = Buffer | string;

export const join = (...parts: Content[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const digits = (width: number, values: number[]) =>
  Buffer.from(values.map((value) => value.toString(16).padStart(width, "0")).join(""), "hex");
export const u32 = (...values: number[]) => digits(8, values);
export const u64 = (...values: number[]) => digits(16, values);

export const box = (type: string, ...body: Content[]) =>
  join(u32(8 + join(...body).length), type, ...body);
export const largeBox = (type: string, ...body: Content[]) =>
  join(u32(1), type, u64(16 + join(...body).length), ...body);
export const lastBox = (type: string, ...body: Content[]) => join(u32(0), type, ...body);

/** 16 bytes. */
export const ftyp = box("ftyp", "isom", u32(0));
/** 16 bytes, and 4 or 8 for each offset. */
export const stco = (...offsets: number[]) => box("stco", u32(0, offsets.length, ...offsets));
export const co64 = (...offsets: number[]) => box("co64", u32(0, offsets.length), u64(...offsets));
/** 32 bytes around its tables. */
export const trak = (...tables: Content[]) =>
  box("trak", box("mdia", box("minf", box("stbl", ...tables))));
export const moov = (...body: Content[]) => box("moov", ...body);

/** Writes `ftyp`, an `mdat` that is a hole up to `end`, and `index`. */
export function writeSparseFilm(path: string, end: number, index: Buffer) {
  fs.writeFileSync(path, join(ftyp, u32(1), "mdat", u64(end - ftyp.length)));
  fs.truncateSync(path, end);
  fs.appendFileSync(path, index);
}
