// The files that `zip.addFile` reads.
import { Buffer } from "node:buffer";
import * as fs from "node:fs";
import { isAbsolute, sep } from "node:path";
import { isUint8Array } from "../../base/bytes";
import { invalid } from "../../base/errors";
import type { FileFacts, SourceFile } from "../../base/platform";
import type { FileStats } from "../../sink/handle";
import { absolute, isNamedPipe, pathIn } from "./file-system";
import { codeOf } from "./descriptor";
import { fileIdOf, systemStats } from "./identity";
import { checkEndsAtSize, openRegular, readUnchanged, type RegularFile } from "./regular-file";

const { O_RDONLY, O_NONBLOCK = 0 } = fs.constants;

/** Checks a path, and gives the function that opens it. */
export function openerOf(
  target: unknown,
  smallSize: number,
): () => SourceFile | Promise<SourceFile> {
  const given = isUint8Array(target) ? Buffer.from(target) : pathIn(target);
  if (given === undefined)
    throw invalid("expected a path, in text or bytes, or a file: URL", target);
  // The working directory may change before the file's turn comes.
  const path = typeof given === "string" ? absolute(given) : absoluteBytes(given);
  return () =>
    readAtOnce(path, smallSize) ??
    openRegular(path, undefined, O_RDONLY, (file) => sourceOf(file, smallSize));
}

function absoluteBytes(path: Buffer): Buffer {
  return isAbsolute(path.toString())
    ? path
    : Buffer.concat([Buffer.from(absolute(".") + sep), path]);
}

/**
 * On a small file, blocking calls take a tenth of the time of trips through the thread pool. This
 * gives nothing for any other file, or if anything is unusual: `sourceOf` then finds out what.
 */
function readAtOnce(path: string | Buffer, smallSize: number): SourceFile | undefined {
  if (isNamedPipe(path.toString())) return undefined;
  const before = fs.statSync(path);
  if (!before.isFile() || before.size > smallSize) return undefined;
  let fd: number;
  try {
    fd = fs.openSync(path, O_RDONLY | O_NONBLOCK);
  } catch (error) {
    if (codeOf(error) === "EAGAIN") return undefined;
    throw error;
  }
  try {
    const bytes = Buffer.allocUnsafe(before.size + 1);
    const size = fs.readSync(fd, bytes, 0, bytes.length, 0);
    const after = systemStats(fd);
    const isSame =
      Number(after.ino) === before.ino && after.size === size && after.mtimeMs === before.mtimeMs;
    if (!isSame || size !== before.size) return undefined;
    return { ...factsOf(after, fileIdOf(after, fs)), bytes: bytes.subarray(0, size) };
  } finally {
    fs.closeSync(fd);
  }
}

async function sourceOf(file: RegularFile, smallSize: number): Promise<SourceFile> {
  await checkEndsAtSize(file);
  const { stats, id, size } = file;
  const read = (into: Uint8Array, position: number): Promise<void> =>
    readUnchanged(file, { stats, isStale: false }, into, position);
  if (size > smallSize) return { ...factsOf(stats, id), read, close: () => file.close() };
  const bytes = new Uint8Array(size);
  await read(bytes, 0);
  await file.close();
  return { ...factsOf(stats, id), bytes };
}

function factsOf({ size, mode, mtimeMs }: FileStats, id: string | undefined): FileFacts {
  return { id, size: Number(size), mode: Number(mode), mtimeMs: Number(mtimeMs) };
}
