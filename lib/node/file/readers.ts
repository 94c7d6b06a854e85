// The files that this thread's inputs have open.
import type { FileStats } from "../../sink/handle";
import { whenCollected } from "./collected";
import type { PathCalls } from "./file-system";
import { numberOf } from "./identity";

/** What reads a file. */
export interface Reader {
  readonly fileId: string | undefined;
  /** The file as it was found. */
  readonly stats: FileStats;
  /** False once it or its handle is closed, when another file may get the same ID. */
  readonly isOpen: boolean;
  /** Whether it is the `old` of an edit. */
  readonly isOfEdit: boolean;
  /** Set when the library changes the file, which a coarse clock may not show. */
  isStale: boolean;
}

// By file ID and by `pathKey`. Weak, so that an input which is never closed is still collected.
const readers = new Map<string, Set<WeakRef<Reader>>>();

type Keys = readonly (string | undefined)[];

export function pathKey(calls: PathCalls, absolutePath: string): string {
  return `${numberOf(calls.volume())} ${absolutePath}`;
}

/** Lists a reader under each key, and returns a function that removes it. */
export function addReader(keys: Keys, reader: Reader): () => void {
  const entry = new WeakRef(reader);
  for (const key of keys)
    if (key) readers.set(key, (readers.get(key) ?? new Set<WeakRef<Reader>>()).add(entry));
  const remove = remover(keys, entry);
  whenCollected(reader, remove);
  return remove;
}

const listeners = new Map<(input: Reader) => void, Keys>();

/** Calls `listener` for each input that is opened under one of the keys, until the result is called. */
export function onNewInput(keys: Keys, listener: (input: Reader) => void): () => void {
  listeners.set(listener, keys);
  return () => listeners.delete(listener);
}

export function announceInput(keys: Keys, input: Reader): void {
  for (const [listener, wanted] of listeners)
    if (wanted.some((key) => key !== undefined && keys.includes(key))) listener(input);
}

/** Apart from `addReader`, so that the function does not hold on to the reader. */
function remover(keys: Keys, entry: WeakRef<Reader>): () => void {
  return () => {
    for (const key of keys as string[]) {
      const entries = readers.get(key);
      if (entries?.delete(entry) && entries.size === 0) readers.delete(key);
    }
  };
}

function listedUnder(key: string | undefined): Reader[] {
  return [...(readers.get(key ?? "") ?? [])].flatMap((entry) => entry.deref() ?? []);
}

/** The open readers that are listed under any of the keys. */
export function readersOf(...keys: Keys): Reader[] {
  if (readers.size === 0) return [];
  return [...new Set(keys.flatMap(listedUnder))].filter((reader) => reader.isOpen);
}

/** Tells the inputs of a file that the library is changing it, or just has. */
export function markStale(fileId: string | undefined): void {
  if (readers.has(fileId ?? "")) for (const reader of listedUnder(fileId)) reader.isStale = true;
}

/** Whether the reader's file, of which `now` are the stats, has the content that it found. */
export function isUnchanged(
  { isStale, stats }: Pick<Reader, "stats" | "isStale">,
  now: FileStats,
): boolean {
  return !isStale && now.size === stats.size && now.mtimeMs === stats.mtimeMs;
}
