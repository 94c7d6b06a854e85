// Opens and reads files that must be regular, and must stay as they were found.
import { Buffer } from "node:buffer";
import { constants } from "node:fs";
import { invalid, WriterError } from "../../base/errors";
import { attempt, drive, ignore } from "../../base/steps";
import { isFileHandle } from "../../sink/handle";
import { blockingOf, codeOf, descriptorOfHandle, MAX_BYTES } from "./descriptor";
import { absolute, type FileSystem, isNamedPipe, type OwnFile } from "./file-system";
import { type PathCalls, pathCalls, pathIn } from "./file-system";
import { describe, kindOf, type OpenFile, statsOf } from "./probe";
import { isUnchanged, pathKey, type Reader } from "./readers";

/** Up to this size, a trip through the thread pool takes longer than a read that blocks. */
const SMALL_FILE = 64 * 1024;

/** A regular file that is open for reading. */
export interface RegularFile extends OpenFile {
  /** As messages show it. */
  readonly name: string;
  /** The `pathKey`s of its path, as given and without symlinks. */
  readonly pathKeys: readonly string[];
  /** Closes the file, unless it is the caller's. */
  close(): unknown;
}

async function openWithoutWaiting(calls: PathCalls, path: string, flags: number): Promise<OwnFile> {
  try {
    return await calls.open(path, flags | (calls.isNative ? constants.O_NONBLOCK : 0));
  } catch (error) {
    // Somebody has a lease, as file servers do. Only a regular file has one, so waiting is safe.
    if (codeOf(error) !== "EAGAIN" || !calls.isNative) throw error;
    return calls.open(path, flags);
  }
}

function realPathOf(calls: PathCalls, path: string): string {
  try {
    return calls.isNative ? calls.realpath(path) : path;
  } catch {
    return path; // The file has just lost its name, or the system does not say.
  }
}

/**
 * Opens a path with `flags`, or takes a handle, and gives what `use` makes of the file. If that
 * fails, the file is closed.
 */
export async function openRegular<T>(
  target: unknown,
  fs: FileSystem | undefined,
  flags: number,
  use: (file: RegularFile) => Promise<T>,
): Promise<T> {
  // Node's calls take a path in bytes as they take its text. Messages and keys get the nearest text.
  const exact = Buffer.isBuffer(target) ? (target as unknown as string) : undefined;
  const path = exact?.toString() ?? pathIn(target);
  const name = path === undefined ? "the handle's file" : `"${path}"`;
  let own: Omit<OwnFile, "chown">;
  let pathKeys: string[] = [];
  if (path === undefined) {
    if (!isFileHandle(target))
      throw invalid("expected a path, a file: URL or a FileHandle", target);
    own = { descriptor: descriptorOfHandle(target), close: ignore };
  } else {
    const calls = pathCalls(fs, false);
    const full = absolute(path);
    // Merely opening a device or a FIFO can wait, or have an effect.
    // Node's own `stat` blocks, as `realpath` below does, and so saves a trip through the thread pool.
    const looking = pathCalls(fs, calls.isNative);
    if (isNamedPipe(path) || kindOf(await looking.stat(exact ?? path)) !== "file")
      throw notRegular(name);
    own = await openWithoutWaiting(calls, exact ?? path, flags);
    pathKeys = [full, realPathOf(calls, full)].map((each) => pathKey(calls, each));
  }
  try {
    const file = describe(own.descriptor, await statsOf(own.descriptor), path !== undefined);
    if (file.kind !== "file") throw notRegular(name);
    return await use({ ...file, name, pathKeys, close: () => own.close() });
  } catch (error) {
    await drive(attempt(() => own.close()));
    throw error;
  }
}

function notRegular(name: string): WriterError {
  return new WriterError("ERR_VALUE", `${name} is not a regular file`);
}

/** Refuses a file that states a size and has more, as those in /proc do. */
export async function checkEndsAtSize({ descriptor, name, size }: RegularFile): Promise<void> {
  // A file that is growing has bytes there too, but then its size has changed as well.
  const hasMore = (await blockingOf(descriptor).read(new Uint8Array(1), size)) > 0;
  if (hasMore && Number((await statsOf(descriptor)).size) === size)
    throw new WriterError("ERR_VALUE", `${name} has bytes past its stated size of ${size}`);
}

/** Fills `into`, and makes sure that the file still has the content that `reader` found. */
export async function readUnchanged(
  { descriptor, name, size }: RegularFile,
  reader: Pick<Reader, "stats" | "isStale">,
  into: Uint8Array,
  position: number,
): Promise<void> {
  const reading = size <= SMALL_FILE ? blockingOf(descriptor) : descriptor;
  for (let done = 0, count; done < into.length; done += count) {
    count = await reading.read(into.subarray(done, done + MAX_BYTES), position + done);
    if (!isUnchanged(reader, await statsOf(descriptor)))
      throw new WriterError("ERR_CONFLICT", `${name} has changed since it was opened`);
    if (count > 0) continue;
    const message = `${name} ends at byte ${position + done}, before its stated size`;
    throw new WriterError("ERR_CONFLICT", message);
  }
}
