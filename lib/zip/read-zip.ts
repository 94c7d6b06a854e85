import { checkCount, checkOptions } from "../base/arguments";
import { type Input, type InputSource, toInput, WriterError } from "../web";
import { centralHeaderSize, CentralRecord, damagedDirectory } from "./central-record";
import { parseCentralHeader } from "./central-record";
import { ExistingEntry, type ZipEntry } from "./existing-entry";
import { u32At } from "./extra-fields";
import { type Directory, findDirectory } from "./find-directory";
import { MAX_16, SIGNATURES, SIZES } from "./records";
import { decodeText, quote } from "./text";

/** What {@link readZip} gives. */
export interface ZipArchive {
  /** In the order of the central directory. */
  readonly entries: ZipEntry[];
  /** The archive's comment, or `""`. */
  readonly comment: string;
  /** The comment as it is stored. */
  readonly commentBytes: Uint8Array;
  /** The position at which the archive begins, after a prefix such as a self-extractor. */
  readonly start: number;
  /** The position at which it ends, before any trailing bytes. */
  readonly end: number;
}

/** Options of {@link readZip}. */
export interface ReadZipOptions {
  /** An archive with more entries is `ERR_LIMIT`, since each takes 400 bytes of heap. Default 2,000,000. */
  readonly maxEntries?: number;
}

const BATCH_SIZE = 1024 * 1024;

/**
 * Lists the entries of an archive, from its central directory. A damaged archive is
 * `ERR_VALUE`. The input must stay open while its entries are read or copied.
 *
 * @example
 * ```ts
 * await using old = await openInput("old.zip");
 * for (const entry of (await readZip(old)).entries) await zip.copy(entry);
 * ```
 */
export async function readZip(input: InputSource, options?: ReadZipOptions): Promise<ZipArchive> {
  const { maxEntries = 2_000_000 } = checkOptions(options, "readZip", ["maxEntries"]);
  if (maxEntries !== Infinity) checkCount("maxEntries", maxEntries);
  const source = toInput(input);
  const directory = await findDirectory(source);
  const entries = await readEntries(source, directory, maxEntries);
  const start = setLimits(entries, directory.start);
  const { comment, archiveEnd } = directory;
  return { entries, comment: decodeText(comment), commentBytes: comment, start, end: archiveEnd };
}

/** It reads in batches, so that a false size costs no more memory than the entries that are there. */
async function readEntries(
  input: Input,
  directory: Directory,
  maxEntries: number,
): Promise<ExistingEntry[]> {
  const { entryCount, end, shift } = directory;
  if (entryCount > maxEntries) throw tooMany(maxEntries);
  const entries: ExistingEntry[] = [];
  for (let position = directory.start; position < end;) {
    const batch = await input.slice(position, Math.min(position + BATCH_SIZE, end)).bytes();
    let offset = 0;
    while (offset + SIZES.centralHeader <= batch.length) {
      if (u32At(batch, offset) !== SIGNATURES.centralHeader) {
        throw damagedDirectory(`there is no header at byte ${position + offset}`);
      }
      const next = offset + centralHeaderSize(batch, offset);
      if (next > batch.length) break;
      if (entries.length === maxEntries) throw tooMany(maxEntries); // The stated count was too low.
      const header = parseCentralHeader(batch, offset);
      entries.push(
        new ExistingEntry(new CentralRecord(input, batch, offset, shift, header), header),
      );
      offset = next;
    }
    // A batch holds any header, so only the directory's end can cut the first one off.
    if (offset === 0) throw damagedDirectory(`the header at byte ${position} runs past its end`);
    position += offset;
  }
  // Some archivers without ZIP64 let the count wrap around.
  if (entries.length === entryCount || (entries.length & MAX_16) === entryCount) return entries;
  throw damagedDirectory(`it has ${entries.length} entries, but claims ${entryCount}`);
}

function tooMany(maxEntries: number): WriterError {
  return new WriterError(
    "ERR_LIMIT",
    `the archive has more than maxEntries, ${maxEntries} entries`,
  );
}

/**
 * Tells each entry where the next one starts, and gives the position of the first. Entries that share
 * bytes are refused: copied, they would make a small archive into a huge one.
 */
function setLimits(entries: readonly ExistingEntry[], directoryStart: number): number {
  const lastFirst = entries.map(({ record }) => record).sort((a, b) => b.position - a.position);
  let limit = directoryStart;
  for (const record of lastFirst) {
    const { name, position, compressedSize } = record;
    if (position < 0) throw damagedDirectory(`${quote(name)} starts before the file does`);
    if (position + SIZES.localHeader + compressedSize > limit) {
      const next = limit === directoryStart ? "the directory" : "another entry";
      throw damagedDirectory(`${quote(name)} runs into ${next}`);
    }
    record.limit = limit;
    limit = position;
  }
  return limit;
}
