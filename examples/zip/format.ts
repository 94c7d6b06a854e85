// Writes a ZIP archive to any writer. Each local header goes out before its content is read, and
// gets its CRC and sizes afterwards; so a pipe receives the same bytes as a file.
import { pipeline } from "node:stream/promises";
import { createDeflateRaw, deflateRawSync } from "node:zlib";
import { crc32, type Hasher, type Writer } from "backpatch";
import { DEFLATED, type Header, MAX_32, STORED, type Totals } from "./records";
import { writeCentralHeader, writeEnd, writeLocalHeader } from "./records";

/** Up to this size, waiting for a stream costs more than writing the file on the spot. */
const SMALL_FILE = 64 * 1024;
const DEFLATE_CHUNK = 256 * 1024;

/** A file's bytes. */
export interface Content {
  /** No more bytes than this will come. It decides whether the header has room for ZIP64 sizes. */
  readonly maxSize: number;
  /** Each chunk may be overwritten once the next one is asked for. */
  readonly chunks: Iterable<Uint8Array>;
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
}

/** The CRC and size of the original bytes, which the writer never sees if they are deflated. */
interface Tally {
  readonly crc: Hasher<number>;
  size: number;
}

/** Writes a whole archive, and returns the number of its entries. */
export async function writeZip(
  w: Writer<"le">,
  entries: Iterable<Entry> | AsyncIterable<Entry>,
  { store = false }: ZipOptions = {},
): Promise<number> {
  const written: [Header, Totals][] = [];
  for await (const entry of entries) {
    written.push(await writeEntry(w, entry, store));
    await w.drain();
  }
  const directory = await w.subregion("central directory", async () => {
    for (const [header, totals] of written) {
      writeCentralHeader(w, header, totals);
      if (w.needsDrain) await w.drain();
    }
  });
  writeEnd(w, written.length, directory);
  return written.length;
}

async function writeEntry(
  w: Writer<"le">,
  { name, mode, mtimeMs, content }: Entry,
  store: boolean,
): Promise<[Header, Totals]> {
  const { maxSize, chunks } = content ?? { maxSize: 0, chunks: [] };
  const method = store || maxSize === 0 ? STORED : DEFLATED;
  const header: Header = {
    name,
    isFolder: content === undefined,
    mode,
    mtimeMs,
    method,
    position: w.position,
    isLarge: (method === STORED ? maxSize : maxDeflatedSize(maxSize)) >= MAX_32,
  };
  const slots = writeLocalHeader(w, header);

  const tally: Tally = { crc: crc32(), size: 0 };
  const original = tallied(chunks, tally);
  const data =
    maxSize <= SMALL_FILE
      ? w.subregion("file data", () => writeSmall(w, original, method))
      : await w.subregion("file data", () => writeStreamed(w, original, method));

  const totals: Totals = {
    crc: w.resolve(slots.crc, tally.crc.digest()),
    compressedSize: w.resolve(slots.compressedSize, data.length),
    size: w.resolve(slots.size, tally.size),
  };
  return [header, totals];
}

/** Data that does not compress grows, under zlib's default settings by about 1 byte in 3,300. */
function maxDeflatedSize(size: number): number {
  return size + Math.ceil(size / 1000) + 64;
}

function writeSmall(w: Writer<"le">, chunks: Iterable<Uint8Array>, method: number): void {
  if (method === DEFLATED) w.bytes(deflateRawSync(Buffer.concat([...copies(chunks)])));
  else for (const chunk of chunks) w.bytes(chunk);
}

function writeStreamed(
  w: Writer<"le">,
  chunks: Iterable<Uint8Array>,
  method: number,
): Promise<unknown> {
  if (method === STORED) return w.writeFrom(chunks);
  const deflate = createDeflateRaw({ chunkSize: DEFLATE_CHUNK });
  return Promise.all([w.writeFrom(deflate), pipeline(copies(chunks), deflate)]);
}

function* tallied(chunks: Iterable<Uint8Array>, tally: Tally): Generator<Uint8Array> {
  for (const chunk of chunks) {
    tally.crc.update(chunk);
    tally.size += chunk.length;
    yield chunk;
  }
}

function* copies(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  for (const chunk of chunks) yield Buffer.from(chunk);
}
