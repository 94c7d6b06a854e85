// Writes a ZIP archive to any writer, with the same bytes on a pipe as in a file.
//
// Small files are deflated side by side, each into a section that waits for its turn. A large one
// is streamed: its local header goes out first, and gets its CRC and sizes afterwards.
// In an update, either kind takes its deflated bytes from the earlier archive if they are still right.
import { availableParallelism } from "node:os";
import { createDeflateRaw, deflateRawSync } from "node:zlib";
import { crc32, Section, type Writer } from "backpatch";
import { Deflater } from "./deflater";
import type { Candidate, EarlierArchive } from "./earlier";
import { DEFLATED, type Header, MAX_32, maxDeflatedSize, STORED, type Totals } from "./records";
import { writeCentralHeader, writeEnd, writeKnownLocalHeader, writeLocalHeader } from "./records";

const KIB = 1024;
const MIB = 1024 * KIB;
/** Up to this size, handing a file to another thread costs more than deflating it. */
const TINY_FILE = KIB;
/** Past these sizes, a file is streamed. */
const SMALL_FILE = { [STORED]: 64 * KIB, [DEFLATED]: 16 * MIB };
/** How far reading runs ahead of writing, so that one slow file does not leave the other jobs idle. */
const MAX_AHEAD = { entryCount: 1024, byteCount: 32 * MIB };
const DEFLATE_CHUNK = 256 * KIB;

/** A file's bytes. */
export interface Content {
  /** No more bytes than this will come. It decides whether the header has room for ZIP64 sizes. */
  readonly maxSize: number;
  /** Each chunk may be overwritten once the next one is asked for. */
  readonly chunks: Iterable<Uint8Array>;
  /** Reads from the start again. Without it, an update cannot reuse the entry of a large file. */
  readonly reread?: () => Iterable<Uint8Array>;
}

/** A file or a folder in the archive. */
export interface Entry {
  /** With `/` between its parts, and after a folder's name. It is marked as UTF-8 if it is. */
  readonly name: Uint8Array;
  /** The Unix file type and permissions. */
  readonly mode: number;
  /** The time of the last change, in milliseconds since 1970. */
  readonly mtimeMs: number;
  /** A folder has none. */
  readonly content?: Content;
}

/** Options of {@link writeZip}. */
export interface ZipOptions {
  /** Whether to leave files as they are. By default they are deflated. */
  readonly store?: boolean;
  /** How many files are deflated at a time; by default one for each core. No byte depends on it. */
  readonly jobs?: number;
  /**
   * In seconds since 1970, as `SOURCE_DATE_EPOCH`. Later times become this one, and all are written
   * in UTC, so that no byte depends on the time zone.
   */
  readonly sourceDate?: number;
}

/** An entry that has been read, and waits for those before it to be written. */
interface Queued {
  readonly entry: Entry;
  readonly tally: Tally;
  data: Uint8Array | Section<"le">;
  /** The making of `data`, until that has succeeded. */
  work?: Promise<void>;
}

/** Writes a whole archive, and returns the number of its entries. */
export async function writeZip(
  w: Writer<"le">,
  entries: Iterable<Entry> | AsyncIterable<Entry>,
  options: ZipOptions = {},
  earlier?: EarlierArchive,
): Promise<number> {
  const { jobs = availableParallelism() } = options;
  if (!Number.isSafeInteger(jobs) || jobs < 1) {
    throw new RangeError(`jobs must be a whole number from 1 up, got ${jobs}`);
  }
  const deflater = new Deflater(jobs);
  const zip = new ZipWriter(w, options, deflater, earlier);
  try {
    for await (const entry of entries) await zip.add(entry);
    return await zip.end();
  } catch (error) {
    await zip.abort(error);
    throw error;
  } finally {
    await deflater.close();
  }
}

/** An archive in the making. Its entries appear in the order of `add`, whichever is done first. */
class ZipWriter {
  private readonly directory: Section<"le">;
  private readonly queue: Queued[] = [];
  private queuedBytes = 0;
  private entryCount = 0;

  constructor(
    private readonly w: Writer<"le">,
    private readonly options: ZipOptions,
    private readonly deflater: Deflater,
    private readonly earlier: EarlierArchive | undefined,
  ) {
    this.directory = w.section();
  }

  /** Reads the entry to its end. */
  async add(entry: Entry): Promise<void> {
    const { queue } = this;
    const maxSize = entry.content?.maxSize ?? 0;
    if (maxSize > SMALL_FILE[this.methodOf(entry)]) {
      while (queue.length > 0) await this.writeOldest();
      await this.writeLarge(entry);
    } else {
      while (!this.hasRoomFor(maxSize)) await this.writeOldest();
      const candidate = this.candidateFor(entry);
      if (candidate === undefined) this.enqueue(entry);
      else await this.enqueueUpdate(entry, candidate);
      while (queue.length > 0 && queue[0].work === undefined) await this.writeOldest();
    }
  }

  /** Writes what is left, and gives the number of entries. */
  async end(): Promise<number> {
    const { w } = this;
    while (this.queue.length > 0) await this.writeOldest();
    const directory = w.subregion("central directory", () => w.append(this.directory));
    writeEnd(w, this.entryCount, directory);
    return this.entryCount;
  }

  /** Gives up all that has not reached the output. */
  async abort(reason: unknown): Promise<void> {
    for (const { data } of this.queue) if (data instanceof Section) await data.abort(reason);
    await this.directory.abort(reason);
  }

  private hasRoomFor(byteCount: number): boolean {
    const { queue, queuedBytes } = this;
    if (queue.length === 0) return true;
    return queue.length < MAX_AHEAD.entryCount && queuedBytes + byteCount <= MAX_AHEAD.byteCount;
  }

  private enqueue(entry: Entry): void {
    const tally = new Tally();
    const chunks = tally.count(entry.content?.chunks);
    const method = this.methodOf(entry);
    if (method === STORED || (entry.content?.maxSize ?? 0) <= TINY_FILE) {
      const copies = Array.from(chunks, (chunk) => Buffer.from(chunk));
      const bytes = copies.length === 1 ? copies[0] : Buffer.concat(copies);
      const data = method === STORED ? bytes : deflateRawSync(bytes, { chunkSize: 2 * TINY_FILE });
      this.queue.push({ entry, tally, data });
    } else {
      const data = this.w.section("file data");
      const queued: Queued = { entry, tally, data };
      this.queue.push(queued);
      const deflating = data.through(this.deflater.deflate, (z) => {
        for (const chunk of chunks) z.bytes(chunk);
      });
      waitFor(queued, Promise.resolve(deflating));
    }
    this.queuedBytes += tally.size;
  }

  /** It waits only for the earlier bytes to be read, so files are compared side by side. */
  private async enqueueUpdate(entry: Entry, candidate: Candidate): Promise<void> {
    const earlier = this.earlier!;
    const tally = new Tally();
    const content = join(tally.count(entry.content?.chunks), candidate.size);
    const seemsSame = tally.matches(candidate);
    const old = seemsSame ? await earlier.read(candidate) : undefined;
    const queued: Queued = { entry, tally, data: content };
    const choose = async (): Promise<void> => {
      const isSame = old !== undefined && (await earlier.confirm(old, content));
      if (seemsSame && !isSame) earlier.warnOfDamage(candidate);
      queued.data = isSame ? old : await this.deflater.deflate(new Uint8Array(content));
    };
    waitFor(queued, choose());
    this.queue.push(queued);
    this.queuedBytes += tally.size;
  }

  private async writeOldest(): Promise<void> {
    const { w } = this;
    const [{ work }] = this.queue;
    if (work !== undefined) await work;
    const [{ entry, tally, data }] = this.queue;
    const header = this.headerOf(entry);
    const totals = tally.totalsWith(data instanceof Section ? data.size : data.length);
    writeKnownLocalHeader(w, header, totals);
    if (data instanceof Section) w.append(data);
    else w.subregion("file data", () => w.bytes(data));
    this.queue.shift();
    this.queuedBytes -= tally.size;
    await this.endEntry(header, totals);
  }

  private async writeLarge(entry: Entry): Promise<void> {
    const { w } = this;
    const content = entry.content!;
    const candidate = content.reread && this.candidateFor(entry);
    let tally = new Tally();
    let chunks = tally.count(content.chunks);
    if (candidate !== undefined) {
      const old = await this.earlier!.match(candidate, chunks);
      if (old !== undefined) return this.writeStreamed(entry, tally, () => w.writeFrom(old));
      tally = new Tally();
      chunks = tally.count(content.reread!());
    }
    await this.writeStreamed(entry, tally, () =>
      this.methodOf(entry) === STORED
        ? w.writeFrom(chunks)
        : w.through(createDeflateRaw({ chunkSize: DEFLATE_CHUNK }), (z) => z.writeFrom(chunks)),
    );
    if (candidate !== undefined && tally.matches(candidate)) this.earlier!.warnOfDamage(candidate);
  }

  /** `tally` must be complete once `writeData` is. */
  private async writeStreamed(
    entry: Entry,
    tally: Tally,
    writeData: () => Promise<unknown>,
  ): Promise<void> {
    const { w } = this;
    const header = this.headerOf(entry);
    const slots = writeLocalHeader(w, header);
    const data = await w.subregion("file data", writeData);
    const totals = tally.totalsWith(data.length);
    w.resolve(slots.crc, totals.crc);
    w.resolve(slots.compressedSize, totals.compressedSize);
    w.resolve(slots.size, totals.size);
    await this.endEntry(header, totals);
  }

  private endEntry(header: Header, totals: Totals): Promise<void> {
    writeCentralHeader(this.directory, header, totals);
    this.entryCount++;
    return this.w.drain();
  }

  /** For an entry that starts at the output's present position. */
  private headerOf(entry: Entry): Header {
    const { name, mode, mtimeMs, content } = entry;
    const maxSize = content?.maxSize ?? 0;
    const method = this.methodOf(entry);
    const { sourceDate } = this.options;
    return {
      name,
      isFolder: content === undefined,
      mode,
      mtimeMs: Math.min(mtimeMs, (sourceDate ?? Infinity) * 1000),
      isUtc: sourceDate !== undefined,
      method,
      position: this.w.position,
      isLarge: (method === STORED ? maxSize : maxDeflatedSize(maxSize)) >= MAX_32,
    };
  }

  private methodOf({ content }: Entry): Header["method"] {
    return this.options.store || !content?.maxSize ? STORED : DEFLATED;
  }

  private candidateFor(entry: Entry): Candidate | undefined {
    if (this.methodOf(entry) === STORED) return undefined;
    return this.earlier?.find(entry.name, entry.content!.maxSize);
  }
}

function waitFor(queued: Queued, work: Promise<unknown>): void {
  queued.work = work.then(() => (queued.work = undefined));
  queued.work.catch(() => {}); // A failure surfaces when its entry is due.
}

/** The CRC and size of a file's original bytes, which the output never sees if they are deflated. */
class Tally {
  size = 0;
  private readonly crc = crc32();

  *count(chunks: Iterable<Uint8Array> = []): Generator<Uint8Array> {
    for (const chunk of chunks) {
      this.crc.update(chunk);
      this.size += chunk.length;
      yield chunk;
    }
  }

  matches({ crc, size }: Totals): boolean {
    return size === this.size && crc === this.crc.digest();
  }

  totalsWith(compressedSize: number): Totals {
    return { crc: this.crc.digest(), compressedSize, size: this.size };
  }
}

/** All of the chunks in one array, which they fit. */
function join(chunks: Iterable<Uint8Array>, maxSize: number): Uint8Array {
  const bytes = Buffer.allocUnsafe(maxSize);
  let size = 0;
  for (const chunk of chunks) bytes.set(chunk, (size += chunk.length) - chunk.length);
  return bytes.subarray(0, size);
}
