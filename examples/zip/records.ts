// The records of a ZIP archive. Section numbers are those of PKWARE's APPNOTE.TXT.
import { isUtf8 } from "node:buffer";
import { bitfield, i32, type Integer, type Range, sized, type Slot, struct } from "backpatch";
import { u8, u16, u32, u64, type Writer } from "backpatch";

export const STORED = 0;
export const DEFLATED = 8;

// A field of all ones means "see the ZIP64 record", so these are the first values that do not fit.
export const MAX_16 = 0xffff;
export const MAX_32 = 0xffffffff;

const VERSION_DEFLATE = 20;
const VERSION_ZIP64 = 45;
const MADE_ON_UNIX = (3 << 8) | VERSION_ZIP64;
const UTF8_NAME = 1 << 11;
const DOS_FOLDER = 0x10;

export const SIGNATURES = {
  localHeader: 0x04034b50,
  centralHeader: 0x02014b50,
  zip64End: 0x06064b50,
  zip64Locator: 0x07064b50,
  end: 0x06054b50,
} as const;

// An extra field is an ID, and then its data after the size of that (4.5.1).
export const ZIP64_ID = 0x0001;
const zip64Field = struct({
  id: u16,
  data: sized(u16, struct({ size: u64, compressedSize: u64, position: u64 })),
});
const TIMESTAMP_ID = 0x5455;
const timestampField = struct({ id: u16, data: sized(u16, struct({ flags: u8, mtime: i32 })) });
const HAS_MTIME = 1;

const dosTime = bitfield(u16, { twoSeconds: 5, minute: 6, hour: 5 });
const dosDate = bitfield(u16, { day: 5, month: 4, year: 7 });
const FIRST_DOS_TIME = Date.UTC(1980, 0, 1);
const LAST_DOS_TIME = Date.UTC(2107, 11, 31, 23, 59, 58);

/** What is known of an entry before its content is read. */
export interface Header {
  readonly name: Uint8Array;
  readonly isFolder: boolean;
  readonly mode: number;
  readonly mtimeMs: number;
  /** Whether the DOS time, which names no time zone, is in UTC instead of local time. */
  readonly isUtc: boolean;
  readonly method: typeof STORED | typeof DEFLATED;
  /** The position of the local header. */
  readonly position: number;
  /** Whether the local header has room for 64-bit sizes. */
  readonly isLarge: boolean;
}

/** What is known only afterwards: as numbers, or as the slots that wait for them. */
export type Totals<T = number> = Readonly<Record<"crc" | "compressedSize" | "size", T>>;

/** 4.3.7. The caller resolves the slots once the content is written. */
export function writeLocalHeader(w: Writer<"le">, header: Header): Totals<Slot<Integer>> {
  const { isLarge } = header;
  const crc = w.deferred(u32, { name: "crc-32" });
  const compressedSize = w.deferred(isLarge ? u64 : u32, { name: "compressed size" });
  const size = w.deferred(isLarge ? u64 : u32, { name: "uncompressed size" });

  w.subregion("local header", () => {
    w.u32(SIGNATURES.localHeader); // local file header signature
    writeCommonFields(w, header);
    w.writePlaceholder(crc); // crc-32
    if (isLarge) {
      w.u32(MAX_32).u32(MAX_32); // both sizes are in the extra field
    } else {
      w.writePlaceholder(compressedSize); // compressed size
      w.writePlaceholder(size); // uncompressed size
    }
    w.u16(header.name.length); // file name length
    const extraLength = w.writeDeferred(u16); // extra field length
    w.bytes(header.name); // file name
    const extra = w.subregion(() => {
      if (isLarge) {
        w.u16(ZIP64_ID).prefixed(u16, () => {
          w.writePlaceholder(size); // original size
          w.writePlaceholder(compressedSize); // compressed size
        });
      }
      writeTimestampField(w, header);
    });
    w.resolve(extraLength, extra.length);
  });
  return { crc, compressedSize, size };
}

/** 4.3.7 again, for an entry that is not large and whose content is at hand. */
export function writeKnownLocalHeader(w: Writer<"le">, header: Header, totals: Totals): void {
  w.subregion("local header", () => {
    w.u32(SIGNATURES.localHeader); // local file header signature
    writeCommonFields(w, header);
    w.u32(totals.crc); // crc-32
    w.u32(totals.compressedSize); // compressed size
    w.u32(totals.size); // uncompressed size
    w.u16(header.name.length); // file name length
    w.u16(timestampLength(header)); // extra field length
    w.bytes(header.name); // file name
    writeTimestampField(w, header);
  });
}

/** 4.3.12 */
export function writeCentralHeader(w: Writer<"le">, header: Header, totals: Totals): void {
  const isZip64 = needsZip64(header);
  w.u32(SIGNATURES.centralHeader); // central file header signature
  w.u16(MADE_ON_UNIX); // version made by
  writeCommonFields(w, header);
  w.u32(totals.crc); // crc-32
  w.u32(isZip64 ? MAX_32 : totals.compressedSize); // compressed size
  w.u32(isZip64 ? MAX_32 : totals.size); // uncompressed size
  w.u16(header.name.length); // file name length
  w.u16((isZip64 ? zip64Field.byteLength : 0) + timestampLength(header)); // extra field length
  w.u16(0); // file comment length
  w.u16(0); // disk number start
  w.u16(0); // internal file attributes
  w.u16(header.isFolder ? DOS_FOLDER : 0).u16(header.mode); // external file attributes
  w.u32(isZip64 ? MAX_32 : header.position); // relative offset of local header
  w.bytes(header.name); // file name
  if (isZip64)
    w.write(zip64Field, { id: ZIP64_ID, data: { ...totals, position: header.position } });
  writeTimestampField(w, header);
}

/** 4.3.16, after the ZIP64 records if one of its fields overflows. */
export function writeEnd(w: Writer<"le">, entryCount: number, directory: Range): void {
  if (entryCount >= MAX_16 || directory.length >= MAX_32 || directory.start >= MAX_32) {
    writeZip64End(w, entryCount, directory);
  }
  w.subregion("end record", () => {
    w.u32(SIGNATURES.end); // end of central directory signature
    w.u16(0); // number of this disk
    w.u16(0); // disk on which the central directory starts
    w.u16(Math.min(entryCount, MAX_16)); // entries on this disk
    w.u16(Math.min(entryCount, MAX_16)); // entries in all
    w.u32(Math.min(directory.length, MAX_32)); // size of the central directory
    w.u32(Math.min(directory.start, MAX_32)); // offset of the central directory
    w.u16(0); // comment length
  });
}

/** 4.3.14 and 4.3.15 */
function writeZip64End(w: Writer<"le">, entryCount: number, directory: Range): void {
  const record = w.subregion("zip64 end record", () => {
    w.u32(SIGNATURES.zip64End); // zip64 end of central directory signature
    w.prefixed(u64, () => {
      w.u16(MADE_ON_UNIX); // version made by
      w.u16(VERSION_ZIP64); // version needed to extract
      w.u32(0); // number of this disk
      w.u32(0); // disk on which the central directory starts
      w.u64(entryCount); // entries on this disk
      w.u64(entryCount); // entries in all
      w.u64(directory.length); // size of the central directory
      w.u64(directory.start); // offset of the central directory
    });
  });
  w.subregion("zip64 end locator", () => {
    w.u32(SIGNATURES.zip64Locator); // zip64 end of central directory locator signature
    w.u32(0); // disk that holds the zip64 end record
    w.u64(record.start); // offset of that record
    w.u32(1); // number of disks
  });
}

/** Data that does not compress grows, under zlib's default settings by about 1 byte in 3,300. */
export function maxDeflatedSize(size: number): number {
  return size + Math.ceil(size / 1000) + 64;
}

function needsZip64({ isLarge, position }: Header): boolean {
  return isLarge || position >= MAX_32;
}

/** The run of fields that the local and the central header share. */
function writeCommonFields(w: Writer<"le">, header: Header): void {
  const time = clockTimeOf(header);
  w.u16(needsZip64(header) ? VERSION_ZIP64 : VERSION_DEFLATE); // version needed to extract
  w.u16(isUtf8(header.name) ? UTF8_NAME : 0); // general purpose bit flag
  w.u16(header.method); // compression method
  w.write(dosTime, {
    hour: time.getUTCHours(),
    minute: time.getUTCMinutes(),
    twoSeconds: time.getUTCSeconds() >> 1,
  });
  w.write(dosDate, {
    year: time.getUTCFullYear() - 1980,
    month: time.getUTCMonth() + 1,
    day: time.getUTCDate(),
  });
}

/** A date whose UTC fields are those of the DOS time. */
function clockTimeOf({ mtimeMs, isUtc }: Header): Date {
  // `|| 0` is for a time that no `Date` can hold.
  const offsetMs = isUtc ? 0 : new Date(mtimeMs).getTimezoneOffset() * 60_000 || 0;
  return new Date(Math.min(Math.max(mtimeMs - offsetMs, FIRST_DOS_TIME), LAST_DOS_TIME));
}

/** Info-ZIP's extended timestamp. Unlike the DOS time it is exact and in UTC, from 1901 to 2038. */
function writeTimestampField(w: Writer<"le">, header: Header): void {
  if (timestampLength(header) === 0) return;
  const mtime = Math.floor(header.mtimeMs / 1000);
  w.write(timestampField, { id: TIMESTAMP_ID, data: { flags: HAS_MTIME, mtime } });
}

/** A time outside those years gets no such field. */
function timestampLength({ mtimeMs }: Header): number {
  const seconds = Math.floor(mtimeMs / 1000);
  return (seconds | 0) === seconds ? timestampField.byteLength : 0;
}
