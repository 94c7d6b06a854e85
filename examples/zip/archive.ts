// Joins the folder, the earlier archive and the output.
import { fstatSync, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import type { Writable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { editFile, type Input, writeFile, type Writer, WriterError } from "backpatch";
import { type WriterOptions, writeStream } from "backpatch";
import { writeZip, type ZipEntry, type ZipWriter } from "backpatch/zip";
import { clashesIn, type Earlier, pairUp, readEarlier } from "./earlier";
import { type FileId, Folder, type Listed, type Notice, type Opened } from "./folder";
import { counted, describeFault, printable } from "../messages";
import type { Progress } from "./progress";
import { Update } from "./update";

/** The longest that a run of small files keeps the event loop, and so a signal, waiting. */
const TURN_MS = 10;
/** The range of a `Date`, which a file's time may be outside of. */
const MAX_TIME = 8.64e15;

/** Options of {@link archive}. */
export interface ArchiveOptions extends Pick<WriterOptions, "signal" | "layout"> {
  /** Whether to leave files as they are. By default they are deflated. */
  readonly store?: boolean;
  /** How many threads deflate; by default enough for every core. No byte depends on it. */
  readonly jobs?: number;
  /** As `SOURCE_DATE_EPOCH`: later times become this one, and all are written in UTC. */
  readonly sourceDate?: number;
  /** Whether to take the deflated bytes of unchanged files from the archive at the target's path. */
  readonly update?: boolean;
  /** Whether to keep the entries of that archive for which the folder has no file. */
  readonly add?: boolean;
  /** Hears of each name that is skipped, or archived with a caveat. */
  readonly onNotice?: (notice: Notice) => void;
  /** Hears, once an update has succeeded, of each entry that only the earlier archive had. */
  readonly onDrop?: (name: string) => void;
  /** Called after each chunk and each entry. */
  readonly onProgress?: (progress: Readonly<Progress>) => void;
}

/** What {@link archive} wrote. */
export interface Summary {
  readonly entryCount: number;
  /** The size of the archive. */
  readonly byteLength: number;
  /** With `update`, how many entries took their bytes from the earlier archive. */
  readonly reusedCount?: number;
  /** With `add`, how many entries are not from the folder. */
  readonly keptCount?: number;
}

/** Archives a folder's content to a path or a stream. After a failure, a path is as it was. */
export async function archive(
  path: string,
  target: string | Writable,
  options: ArchiveOptions = {},
): Promise<Summary> {
  const { signal, layout, onNotice = (): void => {} } = options;
  const folder = new Folder(path, onNotice);
  const output = idOf(target);
  const job = new Job(folder, output, options);
  if (typeof target !== "string") {
    return writeStream(target, "le", (w) => job.write(w), { signal, layout });
  }

  if (options.add && output !== undefined) {
    const edit = async (w: Writer, old: Input): Promise<Summary> =>
      job.write(w, await readEarlier(old));
    // As an edit, this cannot undo another run's at the same time. As without `add`, other hard
    // links keep the earlier archive.
    const how = { atomic: true, truncate: true, signal, layout };
    return editFile(target, "le", edit, how).catch((cause: unknown) => {
      if (!(cause instanceof WriterError)) throw cause;
      throw new Error(`cannot add to ${printable(target)}: ${describeFault(cause)}`, { cause });
    });
  }

  await using update = options.update ? new Update(target, onNotice, signal) : undefined;
  const earlier = await update?.open();
  const build = async (w: Writer): Promise<Summary> => {
    const summary = await job.write(w, earlier, update);
    await update?.[Symbol.asyncDispose](); // Windows cannot replace a file that is open.
    return summary;
  };
  const summary = await writeFile(target, "le", build, { signal, layout });
  for (const name of job.droppedNames) options.onDrop?.(printable(name));
  return summary;
}

/** A stream may be a file inside the folder too, as stdout is after `> folder/out.zip`. */
function idOf(target: string | Writable): FileId | undefined {
  if (typeof target === "string") return statSync(target, { bigint: true, throwIfNoEntry: false });
  const { fd } = target as { fd?: unknown };
  return typeof fd === "number" ? fstatSync(fd, { bigint: true }) : undefined;
}

/** The writing of one archive. */
class Job {
  /** The earlier entries that are neither replaced nor kept. */
  readonly droppedNames: string[] = [];
  private addedCount = 0;
  private keptCount = 0;
  private turnedAt = performance.now();

  constructor(
    private readonly folder: Folder,
    private readonly output: FileId | undefined,
    private readonly options: ArchiveOptions,
  ) {}

  async write(w: Writer, earlier?: Earlier, update?: Update): Promise<Summary> {
    const { store, jobs, sourceDate, add, onNotice } = this.options;
    if (earlier?.prefix.size) await w.subregion("prefix", () => w.writeFrom(earlier.prefix));
    await writeZip(w, (zip) => this.addAll(zip, earlier?.entries ?? [], update), {
      level: store ? 0 : 6,
      concurrency: jobs ?? availableParallelism() + 2, // The two keep a core from ever waiting.
      utc: sourceDate !== undefined,
      comment: earlier?.comment,
    });
    if (earlier?.trailerSize) {
      const reason = `dropped ${counted(earlier.trailerSize, "byte", "bytes")} behind its end`;
      onNotice?.({ skipped: false, name: "the earlier archive", reason });
    }
    return {
      entryCount: this.addedCount + this.keptCount,
      byteLength: w.size,
      ...(update && { reusedCount: update.reusedCount }),
      ...(add && { keptCount: this.keptCount }),
    };
  }

  private async addAll(zip: ZipWriter, entries: ZipEntry[], update?: Update): Promise<void> {
    const { add = false, onProgress, onNotice } = this.options;
    const listing: Listed[] = [];
    for (const listed of this.folder.list(this.output)) {
      listing.push(listed);
      if (this.isTurnDue()) await this.letLoopTurn();
    }
    const pairs = pairUp(listing, entries, add);
    for (const name of add ? clashesIn(pairs) : []) {
      onNotice?.({ skipped: false, name, reason: "the archive now has it as a file and a folder" });
    }

    const totalBytes = listing.reduce((sum, { size }) => sum + size, 0);
    const progress: Progress = {
      entryCount: 0,
      byteCount: 0,
      totalEntries: pairs.length,
      totalBytes,
    };
    function onRead(byteCount: number): void {
      progress.byteCount += byteCount;
      onProgress?.(progress);
    }
    for (const { listed, old } of pairs) {
      const countBefore = this.addedCount;
      for (const file of listed ? this.folder.open(listed, onRead) : []) {
        await this.addFile(zip, file, old, update);
        this.addedCount++;
      }
      // A file that could not be read replaces nothing.
      if (old !== undefined && this.addedCount === countBefore) await this.keepOrDrop(zip, old);
      progress.entryCount++;
      onProgress?.(progress);
      if (this.isTurnDue()) await this.letLoopTurn();
    }
    await update?.flush(zip);
  }

  private addFile(zip: ZipWriter, file: Opened, old?: ZipEntry, update?: Update): Promise<void> {
    const { store, sourceDate = Infinity } = this.options;
    const mtime = Math.max(-MAX_TIME, Math.min(file.mtimeMs, sourceDate * 1000, MAX_TIME));
    const fields = { mtime, mode: file.mode };
    return update && !store
      ? update.add(zip, file, fields, old)
      : zip.add(file.name, file.content, fields);
  }

  private async keepOrDrop(zip: ZipWriter, old: ZipEntry): Promise<void> {
    if (!this.options.add) return void this.droppedNames.push(old.name);
    await zip.copy(old);
    this.keptCount++;
  }

  private isTurnDue(): boolean {
    return performance.now() - this.turnedAt >= TURN_MS;
  }

  private async letLoopTurn(): Promise<void> {
    await setImmediate();
    this.options.signal?.throwIfAborted();
    this.turnedAt = performance.now();
  }
}
