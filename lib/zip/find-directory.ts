// Finds the central directory of an archive that may have other bytes before and after it.
import type { Input } from "../source/input";
import { WriterError } from "../web";
import { damagedDirectory } from "./central-record";
import { u16At, u32At, u64At } from "./extra-fields";
import { MAX_16, MAX_32, SIGNATURES, SIZES } from "./records";

/** Where the central directory is, by an end record that fits it. */
export interface Directory {
  readonly entryCount: number;
  /** Positions in the input. */
  readonly start: number;
  readonly end: number;
  /** What turns the archive's offsets into positions: the size of a prefix that they leave out. */
  readonly shift: number;
  readonly comment: Uint8Array;
  /** The position after the comment. */
  readonly archiveEnd: number;
}

/** Bytes that look like an end record (4.3.16). */
interface Candidate {
  readonly position: number;
  /** The position after its comment. */
  readonly end: number;
}

/** What an end record says of the directory, and where that record is. */
interface Claim {
  readonly position: number;
  readonly isSplit: boolean;
  readonly entryCount: number;
  readonly length: number;
  readonly offset: number;
  /** Where a ZIP64 locator says that the record is. */
  readonly statedPosition?: number;
}

/** The first read takes the longest end record. Further ones go back through trailing bytes. */
const TAIL_SIZE = SIZES.end + MAX_16;
const BATCH_SIZE = 1024 * 1024;
/** Each candidate costs a few reads, so a file that is full of them is given up. */
const MAX_CANDIDATES = 64;

/** Reads an archive. Most of what the search wants lies in its tail, which is fetched only once. */
class TailReader {
  readonly size: number;

  constructor(
    private readonly input: Input,
    private readonly tail: Uint8Array,
  ) {
    this.size = input.size;
  }

  async read(position: number, byteCount: number): Promise<Uint8Array> {
    const offset = position - (this.size - this.tail.length);
    if (offset < 0) return this.input.slice(position, position + byteCount).bytes();
    return new Uint8Array(this.tail.subarray(offset, offset + byteCount));
  }
}

export async function findDirectory(whole: Input): Promise<Directory> {
  const tail = await whole.slice(Math.max(whole.size - TAIL_SIZE, 0), whole.size).bytes();
  const input = new TailReader(whole, tail);
  let firstFault: WriterError | undefined;
  let triedCount = 0;
  for (let end = input.size, size = TAIL_SIZE; end >= SIZES.end; size = BATCH_SIZE) {
    const start = Math.max(end - size, 0);
    const candidates = candidatesIn(await input.read(start, end - start), start);
    // A record whose comment ends the file goes before anything in that comment. If it is
    // damaged, a record further back is that of an older or a stored archive.
    const final = candidates.filter((candidate) => candidate.end === input.size).reverse();
    for (const candidate of final.length > 0 ? final : candidates) {
      const found = await directoryOf(input, candidate);
      if (!(found instanceof WriterError)) return found;
      firstFault ??= found;
      if (++triedCount === MAX_CANDIDATES) throw firstFault;
    }
    if (start === 0 || final.length > 0) break;
    end = start + SIZES.end - 1;
  }
  throw firstFault ?? cutShort("it has no end record");
}

/** The last one comes first. */
function candidatesIn(bytes: Uint8Array, start: number): Candidate[] {
  const candidates: Candidate[] = [];
  for (let offset = bytes.length - SIZES.end; offset >= 0; offset--) {
    if (bytes[offset] !== 0x50 || u32At(bytes, offset) !== SIGNATURES.end) continue;
    const position = start + offset;
    candidates.push({ position, end: position + SIZES.end + u16At(bytes, offset + 20) });
  }
  return candidates;
}

/** Gives the directory, or what is wrong with the candidate. It throws only if a read fails. */
async function directoryOf(
  input: TailReader,
  candidate: Candidate,
): Promise<Directory | WriterError> {
  if (candidate.end > input.size) return cutShort("its comment lacks bytes");
  const record = await input.read(candidate.position, candidate.end - candidate.position);
  const claim = (await readZip64End(input, candidate.position)) ?? {
    position: candidate.position,
    isSplit: u16At(record, 4) !== 0 || u16At(record, 6) !== 0, // this disk, and the directory's
    entryCount: u16At(record, 10), // entries in all
    length: u32At(record, 12), // size of the central directory
    offset: u32At(record, 16), // offset of the central directory
  };
  const { position, entryCount, length, offset, statedPosition = position } = claim;
  if (claim.isSplit) {
    return new WriterError("ERR_VALUE", "the archive is split over several files, or damaged");
  }
  if (statedPosition !== position && statedPosition !== offset + length)
    return damagedDirectory("the ZIP64 locator does not lead to its end record");
  if (length > position)
    return damagedDirectory(`${length} bytes do not fit before the end record`);
  if (entryCount > length / SIZES.centralHeader) {
    return damagedDirectory(`${entryCount} entries do not fit in ${length} bytes`);
  }

  // It usually ends where the end record starts, whatever the offsets count from.
  for (const start of [position - length, offset]) {
    if (start + length > position) continue;
    if (length > 0 && !(await hasSignature(input, start, SIGNATURES.centralHeader))) continue;
    const shift = start - offset;
    if (claim.statedPosition === undefined && (await hasWrapped(input, start, offset))) {
      const cause = "it passes 4 GiB without ZIP64, so its offsets and sizes are cut to 32 bits";
      return new WriterError("ERR_VALUE", `the archive is damaged: ${cause}`);
    }
    if (await isStoredInAnother(input, shift)) {
      return cutShort("its only end record is that of an archive stored in it");
    }
    const comment = record.subarray(SIZES.end);
    return { entryCount, start, end: start + length, shift, comment, archiveEnd: candidate.end };
  }
  return damagedDirectory("it is not where the end record says");
}

/** 4.3.14 and 4.3.15, if they stand before the end record at `endPosition`. */
async function readZip64End(input: TailReader, endPosition: number): Promise<Claim | undefined> {
  const locatorPosition = endPosition - SIZES.zip64Locator;
  const usual = locatorPosition - SIZES.zip64End;
  if (usual < 0) return undefined;
  const locator = await input.read(locatorPosition, SIZES.zip64Locator);
  if (u32At(locator, 0) !== SIGNATURES.zip64Locator) return undefined;
  // The locator's offset may leave out a prefix, so it serves only for a record of unusual size.
  const statedPosition = u64At(locator, 8);
  for (const position of [usual, statedPosition]) {
    if (position > usual) continue;
    const record = await input.read(position, SIZES.zip64End);
    if (u32At(record, 0) !== SIGNATURES.zip64End) continue;
    return {
      position,
      statedPosition,
      isSplit: u32At(record, 16) !== 0 || u32At(record, 20) !== 0, // this disk, and the directory's
      entryCount: u64At(record, 32), // entries in all
      length: u64At(record, 40), // size of the central directory
      offset: u64At(record, 48), // offset of the central directory
    };
  }
  return undefined;
}

/**
 * Whether the directory's offset has lost its high bits, as macOS's Finder has left it, or has stuck
 * at its highest value. It looks the same after a prefix of that size, but there an entry follows.
 */
async function hasWrapped(input: TailReader, start: number, offset: number): Promise<boolean> {
  if (start <= MAX_32 || (start % 2 ** 32 !== offset && offset !== MAX_32)) return false;
  return !(await hasSignature(input, start - offset, SIGNATURES.localHeader));
}

/**
 * Whether the prefix is itself an archive that has not ended. An archive that is cut short may hold
 * a whole stored one, whose entries must not pass for its own.
 */
async function isStoredInAnother(input: TailReader, prefixSize: number): Promise<boolean> {
  if (prefixSize <= 0 || !(await hasSignature(input, 0, SIGNATURES.localHeader))) return false;
  const start = Math.max(prefixSize - TAIL_SIZE, 0);
  const before = candidatesIn(await input.read(start, prefixSize - start), start);
  return !before.some(({ end }) => end === prefixSize);
}

async function hasSignature(
  input: TailReader,
  position: number,
  signature: number,
): Promise<boolean> {
  return position + 4 <= input.size && u32At(await input.read(position, 4), 0) === signature;
}

function cutShort(cause: string): WriterError {
  return new WriterError("ERR_VALUE", `the input is not a ZIP archive, or is cut short: ${cause}`);
}
