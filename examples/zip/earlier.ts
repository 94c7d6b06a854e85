// Reads the archive that --update or --add replaces. Section numbers are those of APPNOTE.TXT.
import type { Input } from "backpatch";
import { readZip, type ZipEntry } from "backpatch/zip";
import { counted, printable } from "../messages";

export const STORED = 0;
const LOCAL_HEADER_SIZE = 30;
const HAS_DESCRIPTOR = 1 << 3;
/** 4.3.9. A data descriptor may have a signature, and its sizes have 4 or 8 bytes. */
const DESCRIPTOR_SIZES = [12, 16, 20, 24];
/** Android's extra field that states an alignment. */
const ALIGNMENT_FIELD = 0xd935;
const MAX_ALIGN = 32768;
/** Other readers look no further than this for an archive's end. */
const MAX_TRAILING = 65_535;
/** Those of JAR and APK, of EPUB and OpenDocument, and of Office. */
const SIGNATURE = /^META-INF\/([^/]+\.SF|\w*signatures\.xml)$|^_xmlsignatures\/\w+\.xml$/i;

/** What is taken over from the archive that is replaced. */
export interface Earlier {
  /** What stands before the archive, such as a self-extractor. */
  readonly prefix: Input;
  /** In the order of their data. */
  readonly entries: ZipEntry[];
  readonly comment: Uint8Array;
  /** What the data of stored entries must stay at a multiple of. */
  readonly alignments: ReadonlyMap<ZipEntry, number>;
  /** The alignment that all stored files have, if they have one. */
  readonly sharedAlignment: number | undefined;
  /** Whether every entry is stored and aligned as in USDZ, so that a new one must be too. */
  readonly storesAll: boolean;
  /** What a new archive cannot keep, in words that follow "the earlier archive:". */
  readonly losses: string[];
}

/** What only an entry's local header tells. */
interface Placement {
  readonly entry: ZipEntry;
  readonly dataStart: number;
  readonly statedAlignment: number | undefined;
  /** The positions at which the entry may end. */
  readonly ends: number[];
}

/** Fails as `readZip` does. Only with `keepsLayout` are the order and the alignment looked at. */
export async function readEarlier(file: Input, keepsLayout: boolean): Promise<Earlier> {
  const { start, end, entries: directory, commentBytes: comment } = await readZip(file);
  if (start > 0 && (file.size - end > MAX_TRAILING || (await isTar(file.slice(0, start)))))
    throw new Error("it is another kind of file, with an archive inside");
  const entries = directory.toSorted((a, b) => a.offset - b.offset);
  const placements: Placement[] = [];
  for (const entry of keepsLayout ? entries : entries.slice(-1)) {
    placements.push(await readPlacement(file, entry));
  }

  const losses: string[] = [];
  if (placements.slice(1).some(({ entry }, i) => !placements[i].ends.includes(entry.offset))) {
    losses.push("dropped bytes between its entries");
  }
  if (entries.length > 0 && !(await isBeforeDirectory(file, placements.at(-1)!))) {
    losses.push("dropped a block before its directory, such as an APK's signature");
  }
  if (end < file.size) {
    losses.push(`dropped ${counted(file.size - end, "byte", "bytes")} behind its end`);
  }
  if (keepsLayout && entries.some((entry, index) => entry !== directory[index])) {
    losses.push("its directory now has the order of its data");
  }
  const signature = entries.find(({ name }) => SIGNATURE.test(name));
  if (signature)
    losses.push(`its signature ${printable(signature.name)} does not cover what has changed`);

  const stored = keepsLayout ? placements.filter(({ entry }) => entry.method === STORED) : [];
  const aligned = alignmentsOf(stored);
  const storesAll = stored.length === entries.length && (aligned.sharedAlignment ?? 1) >= 64;
  return { prefix: file.slice(0, start), entries, comment, losses, storesAll, ...aligned };
}

/**
 * USDZ and older APKs align data without saying so, and only its position tells. A multiple of 4 is
 * often chance, so it counts only if all stored files have one. A wrong guess costs some padding.
 */
function alignmentsOf(stored: Placement[]): Pick<Earlier, "alignments" | "sharedAlignment"> {
  const found = ({ dataStart }: Placement): number => {
    const position = dataStart | MAX_ALIGN;
    return position & -position; // Its lowest bit that is set.
  };
  const files = stored.filter(({ entry }) => entry.size > 0);
  const least = files.reduce((soFar, file) => Math.min(soFar, found(file)), MAX_ALIGN);
  const sharedAlignment = files.length > 0 && least >= 4 ? least : undefined;
  const alignments = new Map<ZipEntry, number>();
  for (const placement of stored) {
    const isMeant = found(placement) >= (sharedAlignment ?? 64) && placement.entry.size > 0;
    const alignment = placement.statedAlignment ?? (isMeant ? found(placement) : sharedAlignment);
    if (alignment !== undefined) alignments.set(placement.entry, alignment);
  }
  return { alignments, sharedAlignment };
}

async function isTar(prefix: Input): Promise<boolean> {
  return (await read(prefix, 257, 5)).toString("latin1") === "ustar";
}

/** 4.3.7 */
async function readPlacement(file: Input, entry: ZipEntry): Promise<Placement> {
  const header = await read(file, entry.offset, LOCAL_HEADER_SIZE);
  const extraStart = entry.offset + LOCAL_HEADER_SIZE + header.readUInt16LE(26); // file name length
  const dataStart = extraStart + header.readUInt16LE(28); // extra field length
  const hasDescriptor = header.readUInt16LE(6) & HAS_DESCRIPTOR; // general purpose bit flag
  const dataEnd = dataStart + entry.compressedSize;
  const ends = hasDescriptor ? DESCRIPTOR_SIZES.map((size) => dataEnd + size) : [dataEnd];
  const extra = entry.method === STORED && (await read(file, extraStart, dataStart - extraStart));
  return { entry, dataStart, ends, statedAlignment: extra ? alignmentIn(extra) : undefined };
}

/** 4.5.1. Each field has an ID, a size and its data. Apache's archivers use the top bit as a flag. */
function alignmentIn(extra: Buffer): number | undefined {
  for (let at = 0; at + 6 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== ALIGNMENT_FIELD) continue;
    const value = extra.readUInt16LE(at + 4);
    return (value > MAX_ALIGN ? value - MAX_ALIGN : value) || undefined;
  }
  return undefined;
}

async function isBeforeDirectory(file: Input, { ends }: Placement): Promise<boolean> {
  if (ends[0] > file.size) return true; // The header is damaged, and tells nothing.
  const following = await Promise.all(ends.map((end) => read(file, end, 4)));
  return following.some((bytes) => bytes.toString("latin1") === "PK\x01\x02");
}

/** It stops at the file's end, past which a damaged header can point. */
async function read(file: Input, position: number, byteCount: number): Promise<Buffer> {
  const [start, end] = [position, position + byteCount].map((at) => Math.min(at, file.size));
  return Buffer.from(await file.slice(start, end).bytes());
}
