import { constants } from "node:fs";
import { checkOptions } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import { ABOUT_FILES, checkOptionNames } from "../base/option-names";
import { attempt, drive, ignore, type MaybePromise } from "../base/steps";
import { type FileHandleLike, type FileStats, isFileHandle } from "../sink/handle";
import { type OpenedInput, OpenedRange } from "../source/input";
import { Origin } from "../source/origin";
import { codeOf, type Descriptor, descriptorOfHandle, MAX_BYTES } from "./descriptor";
import { isNamedPipe } from "./destination";
import { addReader, fileIdOf, type Reader, readersOf } from "./file-id";
import { type FileSystem, type OwnFile, pathCalls, pathIn } from "./file-system";
import { IS_EARLY_DENO, kindOf, statsOf } from "./probe";

const CHUNK_SIZE = 1024 * 1024;

type ClaimFile = (fileId: string | undefined, name: string) => void;

/** A regular file that is read by position, and must stay as it was found. */
export class FileOrigin extends Origin implements Reader {
  override readonly isLocal = true;
  isChanging = false;
  private readonly unlist: () => void;
  /** Settles after all reads so far. */
  private reads: Promise<unknown> = Promise.resolve();

  private constructor(
    name: string,
    readonly file: Descriptor,
    readonly stats: FileStats,
    /** Closes the file, unless it is the caller's. */
    private closeFile: () => unknown,
  ) {
    super(name, Number(stats.size), CHUNK_SIZE);
    this.fileId = fileIdOf(stats, file.volume, file.fd);
    this.isStale = readersOf(this.fileId).some((reader) => reader.isChanging);
    this.unlist = this.fileId === undefined ? ignore : addReader(this.fileId, this);
  }

  /** Opens a path with `flags`, or takes a handle. `claim` is called before the file's state is noted. */
  static async open(
    target: unknown,
    fs: FileSystem | undefined,
    flags: number,
    claim?: ClaimFile,
  ): Promise<FileOrigin> {
    const path = pathIn(target);
    if (path === undefined) {
      if (!isFileHandle(target))
        throw invalid("expected a path, a file: URL or a FileHandle", target);
      const file = descriptorOfHandle(target);
      return FileOrigin.over("the handle's file", file, () => file.stat(), ignore, claim);
    }
    const name = `"${path}"`;
    const calls = pathCalls(fs, false);
    // Merely opening a device or a FIFO can wait, or have an effect.
    if (isNamedPipe(path) || kindOf(await calls.stat(path)) !== "file") throw notRegular(name);
    let own: OwnFile;
    try {
      own = await calls.open(path, flags | (fs === undefined ? constants.O_NONBLOCK : 0));
    } catch (error) {
      // Somebody has a lease, as file servers do. Only a regular file has one, so waiting is safe.
      if (codeOf(error) !== "EAGAIN" || fs !== undefined) throw error;
      own = await calls.open(path, flags);
    }
    return FileOrigin.over(
      name,
      own.descriptor,
      () => statsOf(own.descriptor),
      () => own.close(),
      claim,
    );
  }

  private static async over(
    name: string,
    file: Descriptor,
    stat: () => MaybePromise<FileStats>,
    closeFile: () => unknown,
    claim: ClaimFile | undefined,
  ): Promise<FileOrigin> {
    try {
      let stats = await stat();
      if (kindOf(stats) !== "file") throw notRegular(name);
      if (claim !== undefined) {
        claim(fileIdOf(stats, file.volume, file.fd), name);
        stats = await stat(); // Another edit may have ended in between.
      }
      const size = Number(stats.size);
      // A file that is growing has bytes there too, but then its size has changed as well.
      if ((await file.read(new Uint8Array(1), size)) > 0 && Number((await stat()).size) === size)
        throw new WriterError("ERR_VALUE", `${name} has bytes past its stated size of ${size}`);
      return new FileOrigin(name, file, stats, closeFile);
    } catch (error) {
      await drive(attempt(closeFile));
      throw error;
    }
  }

  get isOpen(): boolean {
    return this.file.fd !== -1;
  }

  /** Ends all reading, leaves the file open, and gives the function that closes it. */
  async detach(): Promise<() => unknown> {
    const { closeFile } = this;
    this.closeFile = ignore;
    await this.close();
    return closeFile;
  }

  /** Gives the file's present stats. Once it is closed, the caller must bring them. */
  async checkUnchanged(given?: FileStats): Promise<FileStats> {
    const now = given ?? (await (this.isOpen ? statsOf(this.file) : this.file.stat()));
    const { size, mtimeMs } = now;
    if (this.isStale || size !== this.stats.size || mtimeMs !== this.stats.mtimeMs)
      throw this.changed();
    return now;
  }

  protected fetch(into: Uint8Array, position: number): Promise<void> {
    const start = (): Promise<void> => this.readChecked(into, position);
    const reading = IS_EARLY_DENO ? this.reads.then(start) : start();
    this.reads = Promise.allSettled([this.reads, reading]).then(ignore);
    return reading;
  }

  protected async release(): Promise<void> {
    this.unlist();
    await this.reads;
    await this.closeFile();
  }

  private async readChecked(into: Uint8Array, position: number): Promise<void> {
    for (let done = 0, count; done < into.length; done += count) {
      count = await this.file.read(into.subarray(done, done + MAX_BYTES), position + done);
      await this.checkUnchanged();
      if (count > 0) continue;
      const message = `${this.name} ends at byte ${position + done}, before its stated size`;
      throw new WriterError("ERR_CONFLICT", message);
    }
  }
}

function notRegular(name: string): WriterError {
  return new WriterError("ERR_VALUE", `${name} is not a regular file`);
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
  const { fs } = checkOptions(options);
  checkOptionNames(options, "openInput", ["fs"], [...ABOUT_FILES, "seekable"]);
  return new OpenedRange(await FileOrigin.open(target, fs, constants.O_RDONLY));
}
