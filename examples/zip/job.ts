// Carries out a plan with `backpatch/zip`.
import { readFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import type { Writer } from "backpatch";
import { writeZip, type ZipEntry, type ZipWriter } from "backpatch/zip";
import type { ArchiveOptions, Summary } from "./archive";
import { STORED } from "./earlier";
import { asArgument, type Folder, type Listed } from "./folder";
import { isWithin } from "./pairs";
import { isMimetype, type Plan } from "./plan";

/** The range of a `Date`, which a file's time may be outside of. */
const MAX_TIME = 8.64e15;
/** On Unix, `c:x` is a name like any other. `zip.copy` keeps it only if it is given in bytes. */
const LIKE_A_DRIVE = /^(\.\/+)*[a-z]:/i;

/** One try at writing an archive. */
export class Job {
  /** The earlier entries that are neither replaced nor kept. */
  readonly droppedNames: string[] = [];
  /** The errors of the files that have been skipped. */
  private readonly fileErrors = new Set<unknown>();
  private adding: Promise<void> | undefined = undefined;
  private addedCount = 0;
  private keptCount = 0;

  constructor(
    private readonly folder: Folder,
    private readonly plan: Plan,
    private readonly options: ArchiveOptions,
  ) {}

  async write(w: Writer): Promise<Summary> {
    const { store, jobs, sourceDate, add, update } = this.options;
    const { earlier, reusable } = this.plan;
    if (earlier?.prefix.size) await w.subregion("prefix", () => w.writeFrom(earlier.prefix));
    await writeZip(w, (zip) => (this.adding = this.addAll(zip, w)), {
      level: store ? 0 : 6,
      concurrency: jobs ?? availableParallelism() + 2, // The two keep a core from ever waiting.
      utc: sourceDate !== undefined,
      comment: earlier?.comment,
    });
    for (const loss of earlier?.losses ?? []) this.folder.warn("the earlier archive", loss);
    const { addedCount, keptCount, folder } = this;
    return {
      entryCount: addedCount + keptCount,
      byteLength: w.size,
      ...(update && { reusedCount: reusable.size }),
      ...((add || keptCount > 0) && { keptCount }),
      ...(folder.unreadable.size > 0 && { unreadableCount: folder.unreadable.size }),
    };
  }

  /** Whether the archive failed because a file changed or failed halfway. Another try skips that. */
  async hasFailedOnFile(error: unknown): Promise<boolean> {
    if (!isMidwayError(error)) return false;
    await this.adding?.catch(() => {}); // The output can fail before `addFile` does.
    return this.fileErrors.has(error);
  }

  private async addAll(zip: ZipWriter, w: Writer): Promise<void> {
    const { earlier, pairs, reusable } = this.plan;
    const { unreadable } = this.folder;
    const progress = { ...this.plan.progress };
    for (const { listed, entries } of pairs) {
      this.options.onProgress?.(progress);
      const old = entries.at(-1); // Of two with one name, extractors leave the last.
      const isAdded = listed !== undefined && (await this.addUnlessUnreadable(zip, listed, old));
      if (isAdded) this.addedCount++;
      for (const entry of isAdded ? [] : entries) {
        const isUnreadable = listed ? unreadable.has(listed.name) : isWithin(unreadable, entry);
        if (this.options.add || isUnreadable) {
          const staysInPlace = this.addedCount === 0 && w.position === entry.offset;
          const align = staysInPlace ? undefined : earlier?.alignments.get(entry);
          const isUnixName = entry.mode !== undefined && LIKE_A_DRIVE.test(entry.name);
          await zip.copy(entry, { align, name: isUnixName ? entry.nameBytes : undefined });
          this.keptCount++;
        } else {
          this.droppedNames.push(entry.name);
        }
      }
      progress.entryCount++;
      if (listed && !(old && reusable.has(old))) progress.byteCount += listed.size;
    }
    this.options.onProgress?.(progress);
  }

  /** Says whether it was added. */
  private async addUnlessUnreadable(
    zip: ZipWriter,
    listed: Listed,
    old?: ZipEntry,
  ): Promise<boolean> {
    if (this.folder.unreadable.has(listed.name)) return false;
    const adding = this.add(zip, listed, old); // A name that clashes throws here, and ends the run.
    if (listed.isFolder || (old && this.plan.reusable.has(old))) return adding.then(() => true);
    try {
      await adding;
      return true;
    } catch (error) {
      // An error that comes twice is that of the archive, and not of this file.
      if (this.fileErrors.has(error) || !(isOpenError(error) || isMidwayError(error))) throw error;
      this.fileErrors.add(error);
      this.folder.skip(listed.name, error);
      return false;
    }
  }

  private add(zip: ZipWriter, listed: Listed, old?: ZipEntry): Promise<void> {
    const { mode, mtimeMs } = listed;
    const name = asArgument(listed.name);
    const { earlier, reusable } = this.plan;
    const { add, store, sourceDate = Infinity } = this.options;
    const mtime = Math.max(-MAX_TIME, Math.min(mtimeMs, sourceDate * 1000, MAX_TIME));
    const comment = add ? old?.comment : undefined;
    if (listed.isFolder) return zip.add(name, "", { mtime, mode, comment });
    if (old && reusable.has(old)) return zip.copy(old, { name, mtime, mode });

    const path = this.folder.pathOf(listed.name);
    if (isMimetype(listed)) {
      // A time would take an extra field, and `addFile` always gives one.
      return readFile(path).then((bytes) => zip.add(name, bytes, { level: 0, mode, comment }));
    }
    const isStored = store || (add && old?.method === STORED) || earlier?.storesAll;
    const align = (old && earlier?.alignments.get(old)) ?? earlier?.sharedAlignment;
    return zip.addFile(name, path, { mtime, comment, ...(isStored && { level: 0, align }) });
  }
}

/** `ERR_VALUE` is for a file that is no longer a regular one. */
function isOpenError(error: unknown): boolean {
  const { code, syscall } = error as NodeJS.ErrnoException;
  return code === "ERR_VALUE" || syscall === "stat" || syscall === "open";
}

function isMidwayError(error: unknown): boolean {
  const { code, syscall } = error as NodeJS.ErrnoException;
  return code === "ERR_CONFLICT" || syscall === "read";
}
