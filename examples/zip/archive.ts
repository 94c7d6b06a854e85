// Joins the folder, the format and the output.
import { fstatSync, statSync } from "node:fs";
import type { Writable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { writeFile, type Writer, type WriterOptions, writeStream } from "backpatch";
import { EarlierArchive } from "./earlier";
import { type FileId, Folder, type Listed, type Notice } from "./folder";
import { type Entry, writeZip, type ZipOptions } from "./format";

/** The longest that a run of small files keeps the event loop, and so a signal, waiting. */
const TURN_MS = 10;

/** How far the reading has come. The totals are those of the listing. */
export interface Progress {
  entryCount: number;
  byteCount: number;
  readonly totalEntries: number;
  readonly totalBytes: number;
}

/** Options of {@link archive}. */
export interface ArchiveOptions extends ZipOptions, Pick<WriterOptions, "signal" | "layout"> {
  /** Whether to take the deflated bytes of unchanged files from the archive at the target's path. */
  readonly update?: boolean;
  /** Hears of each name that is skipped, or archived with a caveat. */
  readonly onNotice?: (notice: Notice) => void;
  /** Called after each chunk and each entry. */
  readonly onProgress?: (progress: Readonly<Progress>) => void;
}

/** What {@link archive} wrote. */
export interface Summary {
  readonly entryCount: number;
  /** The size of the archive. */
  readonly byteLength: number;
  /** In an update, how many entries took their bytes from the earlier archive. */
  readonly reusedCount?: number;
}

/** Archives a folder's content to a path or a stream. After a failure, a path is as it was. */
export async function archive(
  path: string,
  target: string | Writable,
  options: ArchiveOptions = {},
): Promise<Summary> {
  const { signal, layout, onNotice = (): void => {} } = options;
  const folder = new Folder(path, onNotice);
  const earlier =
    options.update && typeof target === "string"
      ? await EarlierArchive.open(target, onNotice, signal)
      : undefined;
  const build = async (w: Writer<"le">): Promise<Summary> => {
    const entries = entriesOf(folder, idOf(target), options);
    const entryCount = await writeZip(w, entries, options, earlier);
    await earlier?.close(); // Windows cannot replace a file that is open.
    return { entryCount, byteLength: w.size, ...(earlier && { reusedCount: earlier.reusedCount }) };
  };
  try {
    return typeof target === "string"
      ? await writeFile(target, "le", build, { signal, layout })
      : await writeStream(target, "le", build, { signal, layout });
  } finally {
    await earlier?.close();
  }
}

/** A stream may be a file inside the folder too, as stdout is after `> folder/out.zip`. */
function idOf(target: string | Writable): FileId | undefined {
  if (typeof target === "string") return statSync(target, { bigint: true, throwIfNoEntry: false });
  const { fd } = target as { fd?: unknown };
  return typeof fd === "number" ? fstatSync(fd, { bigint: true }) : undefined;
}

async function* entriesOf(
  folder: Folder,
  output: FileId | undefined,
  { signal, onProgress }: ArchiveOptions,
): AsyncGenerator<Entry> {
  let turnedAt = performance.now();
  async function letLoopTurn(): Promise<void> {
    if (performance.now() - turnedAt < TURN_MS) return;
    await setImmediate();
    signal?.throwIfAborted();
    turnedAt = performance.now();
  }

  const listing: Listed[] = [];
  for (const listed of folder.list(output)) {
    listing.push(listed);
    await letLoopTurn();
  }

  const progress: Progress = {
    entryCount: 0,
    byteCount: 0,
    totalEntries: listing.length,
    totalBytes: listing.reduce((sum, { size }) => sum + size, 0),
  };
  function onRead(byteCount: number): void {
    progress.byteCount += byteCount;
    onProgress?.(progress);
  }
  for (const listed of listing) {
    yield* folder.open(listed, onRead);
    progress.entryCount++;
    onProgress?.(progress);
    await letLoopTurn();
  }
}
