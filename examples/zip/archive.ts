// Joins the folder, the earlier archive and the output.
import type { Writable } from "node:stream";
import { openInput, writeFile, type Writer, WriterError } from "backpatch";
import { type WriterOptions, writeStream } from "backpatch";
import { describeError, printable } from "../messages";
import { PRIVATE_MODE, refuseToOverwrite, statOf } from "../output";
import { readEarlier } from "./earlier";
import { Folder, type Notice } from "./folder";
import { Job } from "./job";
import { makePlan } from "./plan";
import type { Progress } from "./progress";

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
  /** Called between entries. */
  readonly onProgress?: (progress: Readonly<Progress>) => void;
  /** Hears how many bytes have been written, also within an entry. */
  readonly onWritten?: (byteCount: number) => void;
}

/** What {@link archive} wrote. */
export interface Summary {
  readonly entryCount: number;
  /** The size of the archive. */
  readonly byteLength: number;
  /** With `update`, how many entries took their bytes from the earlier archive. */
  readonly reusedCount?: number;
  /** How many entries are not from the folder. */
  readonly keptCount?: number;
  /** How many files and folders could not be read, if any. */
  readonly unreadableCount?: number;
  /** Whether only its owner may read the archive, since it holds something private. */
  readonly isPrivate?: boolean;
}

/** Archives a folder's content to a path or a stream. After a failure, a path is as it was. */
export async function archive(
  path: string,
  target: string | Writable,
  options: ArchiveOptions = {},
): Promise<Summary> {
  const { add, update, signal, layout, onNotice = () => {}, onWritten: onProgress } = options;
  const folder = new Folder(path, onNotice);
  if (typeof target !== "string") {
    // A stream may be a file inside the folder too, as stdout is after `> folder/out.zip`.
    const { fd } = target as { fd?: number };
    const plan = await makePlan(
      folder,
      typeof fd === "number" ? statOf(fd) : undefined,
      undefined,
      options,
    );
    const job = new Job(folder, plan, options);
    return writeStream(target, "le", (w) => job.write(w), { signal, layout, onProgress });
  }

  const blameEarlier = (cause: unknown): never => {
    const message = describeError(cause)
      .replace(/.*not a ZIP archive.*/s, "it is not a ZIP archive, or is cut short")
      .replace(/.*central directory is damaged.*/s, "its central directory is damaged")
      .replace(/: give copy a name.*/, "")
      .replace(/.*has changed since.*/s, "another program has changed it meanwhile");
    throw new Error(`cannot ${add ? "add to" : "update"} ${target}: ${message}`, { cause });
  };
  const output = statOf(target);
  const hasEarlier = (add || update) && output !== undefined && output.size > 0;
  // With this open, `writeFile` fails rather than undo another program's change to the archive.
  await using file = hasEarlier ? await openInput(target).catch(blameEarlier) : undefined;
  const earlier = file && (await readEarlier(file, add === true).catch(blameEarlier));
  const plan = await makePlan(folder, output, earlier, options);
  const mode = folder.hasPrivate ? PRIVATE_MODE : undefined;

  for (;;) {
    const job = new Job(folder, plan, options);
    const build = async (w: Writer): Promise<Summary> => {
      const summary = await job.write(w);
      if (add && !hasEarlier) refuseToOverwrite(target, "it was made during this run");
      await file?.close(); // Windows cannot replace a file that is open.
      return summary;
    };
    try {
      const summary = await writeFile(target, "le", build, { signal, layout, onProgress, mode });
      for (const name of job.droppedNames) options.onDrop?.(printable(name));
      return folder.hasPrivate ? { ...summary, isPrivate: true } : summary;
    } catch (error) {
      // A file that fails halfway spoils the archive, so that is written again without it.
      if (output?.isFile() !== false && (await job.hasFailedOnFile(error))) continue;
      throw add && error instanceof WriterError ? blameEarlier(error) : error;
    }
  }
}
