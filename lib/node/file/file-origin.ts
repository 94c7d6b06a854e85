import { constants } from "node:fs";
import { checkOptions } from "../../base/arguments";
import { ignore } from "../../base/steps";
import type { FileHandleLike, FileStats } from "../../sink/handle";
import { type OpenedInput, OpenedRange } from "../../source/input";
import { LOCAL, Origin } from "../../source/origin";
import { IS_EARLY_DENO } from "./descriptor";
import type { FileSystem } from "./file-system";
import { addReader, announceInput, type Reader } from "./readers";
import { checkEndsAtSize, openRegular, readUnchanged, type RegularFile } from "./regular-file";

/** A regular file that is read by position, and must stay as it was found. */
export class FileOrigin extends Origin implements Reader {
  readonly stats: FileStats;
  private readonly unlist: () => void;
  /** Settles after all reads so far. */
  private reads: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly file: RegularFile,
    readonly isOfEdit: boolean,
  ) {
    super(file.name, file.size, LOCAL);
    this.fileId = file.id;
    this.stats = file.stats;
    const keys = [file.id, ...file.pathKeys];
    this.unlist = addReader(keys, this);
    if (!isOfEdit) announceInput(keys, this);
  }

  /** Closing it closes the file, unless it `isOfEdit`. */
  static async of(file: RegularFile, isOfEdit: boolean): Promise<FileOrigin> {
    await checkEndsAtSize(file);
    return new FileOrigin(file, isOfEdit);
  }

  get isOpen(): boolean {
    return !this.isClosed && this.file.descriptor.source.fd !== -1;
  }

  fetch(into: Uint8Array, position: number): Promise<void> {
    const start = (): Promise<void> => readUnchanged(this.file, this, into, position);
    const reading = IS_EARLY_DENO ? this.reads.then(start) : start();
    this.reads = Promise.allSettled([this.reads, reading]).then(ignore);
    return reading;
  }

  /** The end of an edit: stops watching the file, and waits for the reads under way. */
  async end(): Promise<void> {
    this.unlist();
    await this.close();
  }

  /** An edit has still to know of changes to its file after the user has closed `old`. */
  protected async release(): Promise<void> {
    if (!this.isOfEdit) this.unlist();
    await this.reads;
    if (!this.isOfEdit) await this.file.close();
  }
}

/** Options of {@link openInput}. */
export interface InputOptions {
  /** A file system to use in the place of `node:fs`. */
  readonly fs?: FileSystem;
}

/**
 * Opens a regular file for `writeFrom`. A read fails with `ERR_CONFLICT` if the file's size or
 * modification time has changed since. A handle stays open, and its cursor does not move.
 *
 * @example
 * ```ts
 * await using movie = await openInput("in.mp4");
 * await writeFile("start.bin", "be", (w) => w.writeFrom(movie.slice(0, 4096)));
 * ```
 */
export async function openInput(
  target: string | URL | FileHandleLike,
  options?: InputOptions,
): Promise<OpenedInput> {
  const { fs } = checkOptions(options, "openInput", ["fs"]);
  const use = (file: RegularFile): Promise<FileOrigin> => FileOrigin.of(file, false);
  return new OpenedRange(await openRegular(target, fs, constants.O_RDONLY, use));
}
