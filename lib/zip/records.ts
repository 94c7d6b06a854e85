// Writes the records of a ZIP archive. Section numbers are those of PKWARE's APPNOTE.TXT.
import { EMPTY } from "../base/bytes";
import { type Deferred, fixedBytes, type Integer, type Range, u16, u32, u64 } from "../web";
import { type Writer } from "../web";
import { EXTRA, makeField } from "./extra-fields";

export const STORED = 0;
export const DEFLATED = 8;

// A field of all ones means "see the ZIP64 record", so these are the first values that do not fit.
export const MAX_16 = 0xffff;
export const MAX_32 = 0xffffffff;

export const UNIX = 3;
export const VERSION_DEFLATE = 20;
const VERSION_ZIP64 = 45;
export const MADE_ON_UNIX = (UNIX << 8) | VERSION_ZIP64;

/** 4.4.4 */
export const FLAGS = { encrypted: 1 << 0, dataDescriptor: 1 << 3, utf8: 1 << 11 } as const;

export const SIGNATURES = {
  localHeader: 0x04034b50,
  dataDescriptor: 0x08074b50,
  centralHeader: 0x02014b50,
  zip64End: 0x06064b50,
  zip64Locator: 0x07064b50,
  end: 0x06054b50,
} as const;

/** The sizes of the records' fixed parts. */
export const SIZES = {
  localHeader: 30,
  centralHeader: 46,
  zip64End: 56,
  zip64Locator: 20,
  end: 22,
} as const;

/** What is known of an entry before its content. */
export interface Header {
  readonly versionMadeBy: number;
  /** Without regard to ZIP64. */
  readonly versionNeeded: number;
  readonly flags: number;
  readonly method: number;
  readonly dosTime: number;
  readonly name: Uint8Array;
  /** The extra fields, but for ZIP64 and padding. */
  readonly extra: Uint8Array;
  readonly comment: Uint8Array;
  readonly internalAttributes: number;
  readonly externalAttributes: number;
  /** What the position of the data is a multiple of. */
  readonly align: number;
}

/** What is known only after the content. */
export interface Totals<Crc = number> {
  readonly crc: Crc;
  readonly compressedSize: number;
  readonly size: number;
}

/** A number, or the slot that waits for it. */
export type Field = number | Deferred<Integer>;

/** The fields of a local header that depend on the totals. */
export interface LocalFields<N = Field, B = Uint8Array | Deferred<Uint8Array>> {
  readonly versionNeeded: N;
  readonly crc: N;
  readonly compressedSize: N;
  readonly size: N;
  /** The ZIP64 extra field, or padding that keeps room for it, or nothing. */
  readonly zip64: B;
}

const ROOM_SIZE = 20;
const GROWTH_HINT_SIGNATURE = 0xa028;
const roomPack = /* @__PURE__ */ fixedBytes(ROOM_SIZE);
const UNUSED_ROOM = /* @__PURE__ */ makeField(EXTRA.growthHint, (w) =>
  w
    .u16(GROWTH_HINT_SIGNATURE)
    .u16(ROOM_SIZE - 8)
    .fill(0, ROOM_SIZE - 8),
);
export const MIN_ALIGNMENT_FIELD = 6;

export function isLarge({ compressedSize, size }: Totals<unknown>): boolean {
  return size >= MAX_32 || compressedSize >= MAX_32;
}

/** For an entry at `position`. With `keepsRoom`, the header is as long as if it needed ZIP64. */
export function localFields(
  header: Header,
  position: number,
  totals: Totals,
  keepsRoom: boolean,
): LocalFields<number, Uint8Array> {
  const { crc, compressedSize, size } = totals;
  const versionNeeded = versionNeededFor(header, position, totals);
  if (!isLarge(totals)) {
    return { versionNeeded, crc, compressedSize, size, zip64: keepsRoom ? UNUSED_ROOM : EMPTY };
  }
  const zip64 = makeField(EXTRA.zip64, (w) => w.u64(size).u64(compressedSize));
  return { versionNeeded, crc, compressedSize: MAX_32, size: MAX_32, zip64 };
}

/** For an entry whose totals follow in a data descriptor, and whose size is at least `minSize`. */
export function blankLocalFields(header: Header, position: number, minSize: number): LocalFields {
  const totals = { crc: 0, compressedSize: 0, size: minSize };
  const fields = localFields(header, position, totals, false);
  if (!isLarge(totals)) return { ...fields, size: 0 };
  return { ...fields, zip64: makeField(EXTRA.zip64, (w) => w.u64(0).u64(0)) };
}

/** Slots for the fields, which {@link resolveLocalFields} fills in. */
export function deferLocalFields(
  w: Writer<"le">,
  keepsRoom: boolean,
): LocalFields<Deferred<Integer>> {
  return {
    versionNeeded: w.deferred(u16, { name: "version needed" }),
    crc: w.deferred(u32, { name: "crc-32" }),
    compressedSize: w.deferred(u32, { name: "compressed size" }),
    size: w.deferred(u32, { name: "uncompressed size" }),
    zip64: keepsRoom ? (w.deferred(roomPack, { name: "room for zip64" }) as never) : EMPTY,
  };
}

/** Leaves the CRC to the caller, whose checksum may have that slot. */
export function resolveLocalFields(
  w: Writer<"le">,
  slots: LocalFields<Deferred<Integer>>,
  fields: LocalFields<number, Uint8Array>,
): void {
  w.resolve(slots.versionNeeded, fields.versionNeeded);
  w.resolve(slots.compressedSize, fields.compressedSize);
  w.resolve(slots.size, fields.size);
  if ("resolved" in slots.zip64) w.resolve(slots.zip64, fields.zip64);
}

/** 4.3.7 */
export function writeLocalHeader(w: Writer<"le">, header: Header, fields: LocalFields): void {
  const { name, extra, align } = header;
  const { versionNeeded, zip64 } = fields;
  const extraLength = zip64.byteLength + extra.length;
  const padding = paddingAt(w.position + SIZES.localHeader + name.length + extraLength, align);

  w.subregion("local header", () => {
    w.u32(SIGNATURES.localHeader); // local file header signature
    if (typeof versionNeeded === "number") w.u16(versionNeeded);
    else w.writePlaceholder(versionNeeded); // version needed to extract
    w.u16(header.flags); // general purpose bit flag
    w.u16(header.method); // compression method
    w.u32(header.dosTime); // last mod file time and date
    writeField(w, fields.crc); // crc-32
    writeField(w, fields.compressedSize); // compressed size
    writeField(w, fields.size); // uncompressed size
    w.u16(name.length); // file name length
    w.u16(extraLength + padding); // extra field length
    w.bytes(name); // file name
    if ("resolved" in zip64) w.writePlaceholder(zip64);
    else if (zip64.length > 0) w.bytes(zip64);
    if (extra.length > 0) w.bytes(extra);
    if (padding > 0) {
      w.u16(EXTRA.alignment).prefixed(u16, () =>
        w.u16(align).fill(0, padding - MIN_ALIGNMENT_FIELD),
      );
    }
    // This adds no byte. It makes a section refuse a position that would undo the alignment.
    if (align > 1) w.align(align);
  });
}

/** 4.3.9 */
export function writeDataDescriptor(w: Writer<"le">, totals: Totals): void {
  const sizePack = isLarge(totals) ? u64 : u32;
  w.subregion("data descriptor", () => {
    w.u32(SIGNATURES.dataDescriptor); // signature
    w.u32(totals.crc); // crc-32
    w.write(sizePack, totals.compressedSize); // compressed size
    w.write(sizePack, totals.size); // uncompressed size
  });
}

/** 4.3.12, for an entry whose local header is at `position`. */
export function writeCentralHeader(
  w: Writer<"le">,
  header: Header,
  position: number,
  totals: Totals<Field>,
): void {
  const { name, extra, comment } = header;
  const { compressedSize, size } = totals;
  // If one value needs ZIP64, all three go there: UnZip 6 can misread a field that has fewer.
  const isZip64 = isLarge(totals) || position >= MAX_32;
  const zip64 = isZip64
    ? makeField(EXTRA.zip64, (field) => field.u64(size).u64(compressedSize).u64(position))
    : EMPTY;

  w.u32(SIGNATURES.centralHeader); // central file header signature
  w.u16(header.versionMadeBy); // version made by
  w.u16(versionNeededFor(header, position, totals)); // version needed to extract
  w.u16(header.flags); // general purpose bit flag
  w.u16(header.method); // compression method
  w.u32(header.dosTime); // last mod file time and date
  writeField(w, totals.crc); // crc-32
  w.u32(isZip64 ? MAX_32 : compressedSize); // compressed size
  w.u32(isZip64 ? MAX_32 : size); // uncompressed size
  w.u16(name.length); // file name length
  w.u16(zip64.length + extra.length); // extra field length
  w.u16(comment.length); // file comment length
  w.u16(0); // disk number start
  w.u16(header.internalAttributes); // internal file attributes
  w.u32(header.externalAttributes); // external file attributes
  w.u32(isZip64 ? MAX_32 : position); // relative offset of local header
  w.bytes(name); // file name
  if (isZip64) w.bytes(zip64); // extra field
  if (extra.length > 0) w.bytes(extra);
  if (comment.length > 0) w.bytes(comment); // file comment
}

/** 4.3.16, after the ZIP64 records if one of its fields overflows. */
export function writeEnd(
  w: Writer<"le">,
  entryCount: number,
  directory: Range,
  comment: Uint8Array,
): void {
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
    w.u16(comment.length); // comment length
    w.bytes(comment); // comment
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

function versionNeededFor(header: Header, position: number, totals: Totals<unknown>): number {
  const isZip64 = isLarge(totals) || position >= MAX_32;
  return isZip64 ? Math.max(header.versionNeeded, VERSION_ZIP64) : header.versionNeeded;
}

function writeField(w: Writer<"le">, field: Field): void {
  if (typeof field === "number") w.u32(field);
  else w.writePlaceholder(field);
}

/**
 * The size of the extra field that moves data from `position` to a multiple of `align`. Data that is
 * there already gets the field too, which tells a later copy to keep it so.
 */
function paddingAt(position: number, align: number): number {
  if (align === 1) return 0;
  return Math.ceil((position + MIN_ALIGNMENT_FIELD) / align) * align - position;
}
