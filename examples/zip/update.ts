// Tells whether --update can take an entry's deflated bytes for a file.
import { closeSync, constants, openSync, readSync } from "node:fs";
import { WriterError } from "backpatch";
import type { ZipEntry } from "backpatch/zip";

const DEFLATED = 8;
/** Up to this size, an entry is inflated whole. */
const SMALL_ENTRY = 1024 * 1024;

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
    for await (const chunk of entry.size > SMALL_ENTRY ? entry.stream() : [entry.bytes()]) {
      signal?.throwIfAborted();
      if (!readNext(fd, chunk.length)?.equals(chunk)) return "different";
    }
    return readNext(fd, 1)?.length === 0 ? "same" : "different";
  } catch (error) {
    if (error instanceof WriterError && error.code === "ERR_VALUE") return "damaged";
    throw error;
  } finally {
    closeSync(fd);
  }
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
