// Which files are the same, and which of them an `Input` is reading.
import { fstatSync, statSync } from "node:fs";
import type { FileStats } from "../sink/handle";
import { isSameFile } from "./probe";

const volumes = new WeakMap<object, number>();
let volumeCount = 0;

/** A text that is equal for one file however it was opened. `place` is its descriptor or path. */
export function fileIdOf(
  stats: FileStats,
  volume: object,
  place?: number | string,
): string | undefined {
  if (!stats.ino) return undefined;
  if (!stats.dev) {
    if (!volumes.has(volume)) volumes.set(volume, ++volumeCount);
    return `stand-in ${volumes.get(volume)}:${stats.ino}`;
  }
  try {
    // Windows' file numbers pass 2^53, where those of neighbours round to the same.
    if (stats.ino > Number.MAX_SAFE_INTEGER && place !== undefined) {
      const options = { bigint: true } as const;
      const exact =
        typeof place === "string" ? statSync(place, options) : fstatSync(place, options);
      if (isSameFile(exact, stats)) stats = exact;
    }
  } catch {
    // The file is a stand-in's.
  }
  return `${stats.dev}:${stats.ino}`;
}

/** What reads a file. */
export interface Reader {
  /** False once its handle is closed, when another file may get the same ID. */
  readonly isOpen: boolean;
  /** Set when `editFile` changes the file, which a coarse clock may not show. */
  isStale: boolean;
  /** Whether its own `editFile` has begun to change the file. */
  readonly isChanging: boolean;
}

// Weak, so that an input which is never closed is still collected.
const readers = new Map<string, Set<WeakRef<Reader>>>();
const collected = /* @__PURE__ */ new FinalizationRegistry<() => void>((remove) => remove());

/** Lists a reader, and returns a function that removes it. */
export function addReader(fileId: string, reader: Reader): () => void {
  const entry = new WeakRef(reader);
  const remove = remover(fileId, entry);
  readers.set(fileId, (readers.get(fileId) ?? new Set<WeakRef<Reader>>()).add(entry));
  collected.register(reader, remove);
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
