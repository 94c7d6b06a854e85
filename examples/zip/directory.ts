// Finds the entries of an existing archive. Section numbers are those of PKWARE's APPNOTE.TXT.
// Nothing in the archive is trusted: each size is checked before anything is read by it.
import type { Input } from "backpatch";
import { DEFLATED, MAX_16, MAX_32, SIGNATURES, type Totals, ZIP64_ID } from "./records";

// The sizes of the records' fixed parts.
const LOCAL_HEADER = 30;
const CENTRAL_HEADER = 46;
const END = 22;
const ZIP64_END = 56;
const ZIP64_LOCATOR = 20;

const MAX_CENTRAL_HEADER = CENTRAL_HEADER + 3 * MAX_16;
const BATCH_SIZE = 1024 * 1024;
const ENCRYPTED = 1;

/** What the central directory claims about a deflated entry. */
export interface DirectoryEntry extends Totals {
  /** The position of the local header. */
  readonly position: number;
}

interface Directory {
  readonly entryCount: number;
  readonly length: number;
  readonly start: number;
}

/** Gives the deflated entries that are not encrypted, by the bytes of their names as Latin-1. */
export async function readDirectory(archive: Input): Promise<Map<string, DirectoryEntry>> {
  const { entryCount, length, start } = await readEnd(archive);
  const end = start + length;
  check(end <= archive.size);
  const entries = new Map<string, DirectoryEntry>();
  let count = 0;
  let batch: Buffer = Buffer.alloc(0);
  for (let position = start; position < end; count++) {
    if (batch.length < Math.min(MAX_CENTRAL_HEADER, end - position)) {
      batch = await read(archive, position, Math.min(BATCH_SIZE, end - position));
    }
    const { name, entry, isPlainDeflate, byteLength } = parseCentralHeader(batch);
    check(entry.position + LOCAL_HEADER + entry.compressedSize <= start);
    if (isPlainDeflate) entries.set(name, entry);
    batch = batch.subarray(byteLength);
    position += byteLength;
  }
  // Some archivers without ZIP64 let the count wrap around.
  check(count === entryCount || (count & MAX_16) === entryCount);
  return entries;
}

/** 4.3.7. Gives the compressed bytes behind the entry's local header, unless that is damaged. */
export async function findData(archive: Input, entry: DirectoryEntry): Promise<Input | undefined> {
  const header = await read(archive, entry.position, LOCAL_HEADER);
  if (header.readUInt32LE(0) !== SIGNATURES.localHeader) return undefined;
  const nameLength = header.readUInt16LE(26); // file name length
  const extraLength = header.readUInt16LE(28); // extra field length
  const start = entry.position + LOCAL_HEADER + nameLength + extraLength;
  const end = start + entry.compressedSize;
  return end <= archive.size ? archive.slice(start, end) : undefined;
}

/** 4.3.16. The record is followed by a comment, which ends the file. */
async function readEnd(archive: Input): Promise<Directory> {
  const tailSize = Math.min(archive.size, ZIP64_LOCATOR + END + MAX_16);
  const tail = await read(archive, archive.size - tailSize, tailSize);
  for (let at = tailSize - END; at >= 0; at--) {
    if (tail.readUInt32LE(at) !== SIGNATURES.end) continue;
    if (at + END + tail.readUInt16LE(at + 20) !== tailSize) continue; // comment length
    const locator = at - ZIP64_LOCATOR;
    if (locator >= 0 && tail.readUInt32LE(locator) === SIGNATURES.zip64Locator) {
      return readZip64End(archive, u64At(tail, locator + 8)); // offset of the zip64 end record
    }
    return {
      entryCount: tail.readUInt16LE(at + 10), // entries in all
      length: tail.readUInt32LE(at + 12), // size of the central directory
      start: tail.readUInt32LE(at + 16), // offset of the central directory
    };
  }
  throw new Error("it is not a ZIP archive, or is cut short");
}

/** 4.3.14 */
async function readZip64End(archive: Input, position: number): Promise<Directory> {
  check(position + ZIP64_END <= archive.size);
  const record = await read(archive, position, ZIP64_END);
  check(record.readUInt32LE(0) === SIGNATURES.zip64End);
  return {
    entryCount: u64At(record, 32), // entries in all
    length: u64At(record, 40), // size of the central directory
    start: u64At(record, 48), // offset of the central directory
  };
}

interface CentralHeader {
  readonly name: string;
  readonly entry: DirectoryEntry;
  readonly isPlainDeflate: boolean;
  readonly byteLength: number;
}

/** 4.3.12, at the start of `bytes`. */
function parseCentralHeader(bytes: Buffer): CentralHeader {
  check(bytes.length >= CENTRAL_HEADER && bytes.readUInt32LE(0) === SIGNATURES.centralHeader);
  const flags = bytes.readUInt16LE(8); // general purpose bit flag
  const method = bytes.readUInt16LE(10); // compression method
  const entry = {
    crc: bytes.readUInt32LE(16), // crc-32
    compressedSize: bytes.readUInt32LE(20), // compressed size
    size: bytes.readUInt32LE(24), // uncompressed size
    position: bytes.readUInt32LE(42), // relative offset of local header
  };
  const nameEnd = CENTRAL_HEADER + bytes.readUInt16LE(28); // file name length
  const extraEnd = nameEnd + bytes.readUInt16LE(30); // extra field length
  const byteLength = extraEnd + bytes.readUInt16LE(32); // file comment length
  check(byteLength <= bytes.length);

  // 4.5.3. The ZIP64 field has only the values that did not fit, in this order.
  let wide: Buffer | undefined;
  for (const key of ["size", "compressedSize", "position"] as const) {
    if (entry[key] !== MAX_32) continue;
    wide ??= findExtraField(bytes.subarray(nameEnd, extraEnd), ZIP64_ID);
    check(wide !== undefined && wide.length >= 8);
    entry[key] = u64At(wide, 0);
    wide = wide.subarray(8);
  }
  const name = bytes.toString("latin1", CENTRAL_HEADER, nameEnd);
  return { name, entry, isPlainDeflate: method === DEFLATED && !(flags & ENCRYPTED), byteLength };
}

/** 4.5.1 */
function findExtraField(extra: Buffer, id: number): Buffer | undefined {
  for (let at = 0, end; at + 4 <= extra.length; at = end) {
    end = at + 4 + extra.readUInt16LE(at + 2); // data size
    if (extra.readUInt16LE(at) === id) return extra.subarray(at + 4, end); // header ID
  }
  return undefined;
}

async function read(archive: Input, position: number, byteCount: number): Promise<Buffer> {
  const bytes = await archive.slice(position, position + byteCount).bytes();
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A value past 2^53 is rounded, and still fails every check against the archive's size. */
function u64At(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigUInt64LE(offset));
}

function check(holds: boolean): asserts holds {
  if (!holds) throw new Error("its central directory is damaged");
}
