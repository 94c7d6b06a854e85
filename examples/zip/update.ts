// Tells whether --update can take an entry's deflated bytes for a file.
import { closeSync, constants, openSync, readSync } from "node:fs";
import { pipeline } from "node:stream";
import { crc32, createInflateRaw, inflateRawSync, type Zlib } from "node:zlib";
import type { Input } from "backpatch";
import type { ZipEntry } from "backpatch/zip";

const DEFLATED = 8;
/** Up to this size, an entry is inflated whole. */
const SMALL_ENTRY = 256 * 1024;
/** The codes of zlib's errors, and that of a damaged local header. */
const DAMAGE = /^(Z_|ERR_BUFFER_TOO_LARGE$|ERR_VALUE$)/;

/** An entry's content. Once that is read, `bytesWritten` tells where its deflate stream ended. */
interface Inflating {
  readonly chunks: Iterable<Buffer> | AsyncIterable<Buffer>;
  readonly engine: Zlib;
}

/** An empty file is stored. No deflater adds more than this, so a longer stream is padded. */
export function mayHold(entry: ZipEntry, size: number): boolean {
  const isPadded = entry.compressedSize > size + size / 1000 + 64;
  return entry.method === DEFLATED && entry.size === size && size > 0 && !isPadded;
}

/** Compares every byte, since a change can keep a file's size, time and CRC. */
export async function compare(
  entry: ZipEntry,
  path: string | Buffer,
  signal: AbortSignal | undefined,
): Promise<"same" | "different" | "damaged"> {
  let fd: number;
  try {
    fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK); // It may be a FIFO by now.
  } catch {
    return "different"; // `addFile` will say why it cannot be read.
  }
  try {
    const { chunks, engine } = await inflate(await entry.data(), entry.size);
    let [isSame, size, crc] = [true, 0, 0];
    for await (const chunk of chunks) {
      signal?.throwIfAborted();
      if ((size += chunk.length) > entry.size) return "damaged";
      crc = crc32(chunk, crc);
      isSame &&= readNext(fd, chunk.length)?.equals(chunk) === true;
    }
    if (size < entry.size || crc !== entry.crc32 || engine.bytesWritten < entry.compressedSize)
      return "damaged";
    return isSame && readNext(fd, 1)?.length === 0 ? "same" : "different";
  } catch (error) {
    if (DAMAGE.test((error as NodeJS.ErrnoException).code ?? "")) return "damaged";
    throw error;
  } finally {
    closeSync(fd);
  }
}

/** `entry.stream` would pass over bytes after the deflate stream, at which streaming readers fail. */
async function inflate(data: Input, size: number): Promise<Inflating> {
  if (size > SMALL_ENTRY) {
    const engine = createInflateRaw({ chunkSize: SMALL_ENTRY });
    return { chunks: pipeline(data, engine, () => {}), engine }; // Its reader gets any error.
  }
  const options = { info: true, chunkSize: size + 64, maxOutputLength: size };
  const result: unknown = inflateRawSync(await data.bytes(), options);
  const { buffer, engine } = result as { buffer: Buffer; engine: Zlib };
  return { chunks: [buffer], engine };
}

/** Gives nothing if the read fails. */
function readNext(fd: number, byteCount: number): Buffer | undefined {
  const buffer = Buffer.allocUnsafe(byteCount);
  try {
    return buffer.subarray(0, readSync(fd, buffer));
  } catch {
    return undefined;
  }
}
