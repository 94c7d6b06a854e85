// Which files are the same, and which of them an `Input` is reading.
import { closeSync, fstatSync, openSync } from "node:fs";
import type { FileStats } from "../sink/handle";
import { whenCollected } from "./collected";
import { isSameFile } from "./probe";

const volumes = new WeakMap<object, number>();
let volumeCount = 0;

/** A text that is equal for one file however it was opened. */
export function fileIdOf(stats: FileStats, volume: object, fd?: number): string | undefined {
  if (!stats.ino) return undefined;
  if (!stats.dev) {
    if (!volumes.has(volume)) volumes.set(volume, ++volumeCount);
    return `stand-in ${volumes.get(volume)}:${stats.ino}`;
  }
  try {
    // Windows' file numbers pass 2^53, where those of neighbours round to the same.
    if (stats.ino > Number.MAX_SAFE_INTEGER && fd !== undefined) {
      const exact = fstatSync(fd, { bigint: true });
      if (isSameFile(exact, stats)) stats = exact;
    }
  } catch {
    // The file is a stand-in's.
  }
  return `${stats.dev}:${stats.ino}`;
}

/**
 * The same for the `stats` of a path. On Windows, libuv 1.49 and 1.50 give a path another device
 * number than a descriptor, so there this opens the file.
 */
export function fileIdAt(path: string, stats: FileStats, volume: object): string | undefined {
  if (process.platform !== "win32") return fileIdOf(stats, volume);
  let fd: number | undefined;
  try {
    const opened = fstatSync((fd = openSync(path, "r")));
    if (opened.ino === Number(stats.ino)) return fileIdOf(opened, volume, fd);
  } catch {
    // The file is a stand-in's, or cannot be read.
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  return fileIdOf(stats, volume);
}

export function isStandIn(fileId: string): boolean {
  return fileId.startsWith("stand-in");
}

/** What reads a file. */
export interface Reader {
  /** False once its handle is closed, when another file may get the same ID. */
  readonly isOpen: boolean;
  /** Set when the library changes the file, which a coarse clock may not show. */
  isStale: boolean;
  /** Whether its own `editFile` has begun to change the file. */
  readonly isChanging: boolean;
}

// Weak, so that an input which is never closed is still collected.
const readers = new Map<string, Set<WeakRef<Reader>>>();

/** Lists a reader, and returns a function that removes it. */
export function addReader(fileId: string, reader: Reader): () => void {
  const entry = new WeakRef(reader);
  const remove = remover(fileId, entry);
  readers.set(fileId, (readers.get(fileId) ?? new Set<WeakRef<Reader>>()).add(entry));
  whenCollected(reader, remove);
  return remove;
}

/** Apart from `addReader`, so that the function does not hold on to the reader. */
function remover(fileId: string, entry: WeakRef<Reader>): () => void {
  return () => {
    const entries = readers.get(fileId);
    if (entries?.delete(entry) && entries.size === 0) readers.delete(fileId);
  };
}

export function readersOf(fileId: string | undefined): Reader[] {
  const entries = [...(readers.get(fileId ?? "") ?? [])];
  return entries
    .map((entry) => entry.deref())
    .filter((reader): reader is Reader => reader?.isOpen === true);
}

/** Tells the inputs of a file that the library is changing it, or just has. */
export function markStale(fileId: string | undefined): void {
  if (readers.has(fileId ?? "")) for (const reader of readersOf(fileId)) reader.isStale = true;
}
