import { checkCount, checkOptions } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import { checkOptionNames } from "../base/option-names";
import { attempt, drive, driveAsync, driveSync, ignore, type Steps, wait } from "../base/steps";
import type { LifeCycle } from "../base/life-cycle";
import { type Commit, syncAndPatch } from "../sink/commit";
import type { FileHandleLike, HandleAdapter, HandleOptions } from "../sink/handle";
import { checkHandleOptions, contentInTheWay, HANDLE_OPTIONS, isFileHandle } from "../sink/handle";
import { extrasOf, type Io, setExtras, type Sink } from "../sink/sink";
import { checkUnclaimed, Claim } from "./claim";
import type { Descriptor } from "./descriptor";
import { descriptorOfHandle, descriptorOfNumber, MAX_BYTES, readFully } from "./descriptor";
import { writeFully } from "./descriptor";
import { directly, FileCommits } from "./file-commits";
import { fileIdOf, markStale } from "./file-id";
import { IS_EARLY_DENO, probe, type Traits } from "./probe";

/** What else has to happen to a file that the library opened itself. */
export interface Finalizer {
  /** The folder that holds the file, if it is an ordinary one of the system's. */
  readonly folder: string | undefined;
  /** Where the file is now, unless it came as a handle. */
  readonly path: string | undefined;
  /** Called after the last write, and before the last flush. */
  seal(): Steps;
  /**
   * After the first checkpoint: makes the file the one that its path names, and with `syncs` makes
   * that durable. `checkAlive` throws if the output was aborted meanwhile.
   */
  publish(checkAlive: () => void, syncs: boolean): Steps;
  /** At the end: publishes the file if that is still to do, and closes it. */
  close(checkAlive: () => void): Steps;
  discard(): Steps;
}

/** With `commits`, the file has had a checkpoint already. */
type Parts = [
  file: Descriptor,
  traits: Traits,
  options: HandleOptions,
  finalizer?: Finalizer,
  commits?: FileCommits,
];

function startOf({ kind, size, appends }: Traits, { position, truncate }: HandleOptions): number {
  if (appends) {
    if (position === undefined || position === size) return size;
    throw invalid(`in append mode the position is the file's size, ${size}`, position);
  }
  position ??= 0;
  if (kind !== "file" || size <= position || truncate !== undefined) return position;
  throw contentInTheWay(size, position, `, or position: ${size} to add to the file's end`);
}

/** A sink over an open file, which it leaves open. Pipes and append mode have no `seek`. */
export class FileSink implements Sink {
  /** Moves the cursor. Absent if the file cannot seek. */
  readonly seek?: (position: number) => void;
  /** Reads at the cursor. Absent if the file cannot seek or was not opened for reading. */
  readonly read?: (into: Uint8Array) => number | Promise<number>;
  readonly #file: Descriptor;
  readonly #traits: Traits;
  readonly #options: HandleOptions;
  readonly #finalizer: Finalizer | undefined;
  readonly #fileId: string | undefined;
  /** There from the first checkpoint to the end of the output. */
  #commits: FileCommits | undefined;
  #position: number;
  #end: number;
  /** The file is at least this long. */
  #length: number;
  /** The same, but without the writes that are in flight. */
  #writtenEnd: number;
  #life: LifeCycle | undefined;

  /** Looks at what the handle can do, and makes a sink to match. */
  static async open(handle: FileHandleLike, options?: HandleOptions): Promise<FileSink> {
    if (!isFileHandle(handle)) throw invalid("expected a file handle", handle);
    checkOptionNames(checkOptions(options), "a FileSink", HANDLE_OPTIONS, ["seekable"]);
    return driveAsync(openSink(descriptorOfHandle(handle), options));
  }

  /** @internal */
  static over(...parts: Parts): FileSink {
    return new FileSink(...parts);
  }

  private constructor(...[file, traits, options, finalizer, commits]: Parts) {
    this.#file = file;
    this.#traits = traits;
    this.#options = options;
    this.#finalizer = finalizer;
    this.#commits = commits;
    this.#fileId = traits.stats && fileIdOf(traits.stats, file.volume, file.fd);
    this.#position = this.#end = startOf(traits, options);
    this.#length = traits.size;
    this.#writtenEnd = commits?.keptSize ?? 0;
    if (options.truncate && traits.size > 0) checkUnclaimed(this.#fileId, "the file");
    const seekable = traits.kind !== "stream" && !traits.appends;
    if (seekable)
      this.seek = (position): void => void (this.#position = checkCount("position", position));
    if (seekable && traits.readable)
      this.read = (into): number | Promise<number> => drive(this.#read(into));

    const hasHoles = seekable && traits.kind === "file" && traits.isReal;
    const direct = (): Descriptor => descriptorOfNumber(file.fd as number);
    const blocking: Io = {
      write: (chunks, position) => this.#writeAt(direct(), chunks, position),
      read: (into, position) => readFully(direct(), into, position),
    };
    const fileId = Promise.resolve(this.#fileId);
    setExtras(this, {
      fileId: () => fileId,
      writeAll: (chunks) => drive(this.#write(file, chunks)),
      blocking: seekable && file.isNative && !file.isSync && !IS_EARLY_DENO ? blocking : undefined,
      cheapReads: seekable && traits.readable && file.isNative,
      isZeroFrom: (position) => hasHoles && position >= Math.max(traits.size, this.#end),
      folder: finalizer?.folder,
      attach: (life) => void (this.#life = life),
      commit: traits.kind === "stream" ? undefined : (commit) => this.#commit(commit),
    });
  }

  /** The cursor, which is where a new writer starts. */
  get position(): number {
    return this.#position;
  }

  /** True, since `write` keeps no bytes; but false for a subclass that overrides `write`. */
  get borrowsBytes(): boolean {
    return this.write === FileSink.prototype.write;
  }

  /** Writes every byte at the cursor. */
  write(bytes: Uint8Array): void | Promise<void> {
    return drive(this.#write(this.#file, [bytes]));
  }

  /** With `fsync`, waits until the device has the bytes. */
  flush(): unknown {
    return this.#options.fsync && this.#traits.kind !== "stream" ? this.#file.sync() : undefined;
  }

  /** Truncates if asked to, and flushes. */
  finish(): void | Promise<void> {
    return drive(this.#finish());
  }

  /** Cuts the file back to its last checkpoint. Without one, a handle's file stays as it is. */
  abort(): void | Promise<void> {
    this.#life = undefined;
    return drive(this.#abort());
  }

  readonly #checkAlive = (): void => this.#life?.checkHealthy();

  *#write(file: Descriptor, chunks: readonly Uint8Array[]): Steps {
    const position = this.#position;
    for (const chunk of chunks) this.#position += chunk.length;
    yield* this.#writeAt(file, chunks, position);
  }

  *#writeAt(file: Descriptor, chunks: readonly Uint8Array[], position: number): Steps {
    const end = chunks.reduce((sum, chunk) => sum + chunk.length, position);
    this.#end = Math.max(this.#end, end);
    if (end === position) return;
    // Before the write, which would make a file that was cut short long again.
    if (this.#commits?.isPatching === false) yield* this.#checkInPlace(file);
    if (position > this.#length) yield* this.#extendTo(file, position);
    this.#length = Math.max(this.#length, end);
    markStale(this.#fileId);
    // Blocking writes, which come on another descriptor, are never patches of a commit.
    if (this.#commits?.isPatching && file === this.#file)
      yield* this.#commits.write(chunks[0], position);
    else yield* writeFully(file, chunks, this.seek ? position : null, this.#checkAlive);
    this.#writtenEnd = Math.max(this.#writtenEnd, end);
    markStale(this.#fileId); // An input may have been opened meanwhile.
  }

  /** A stand-in such as memfs may leave old memory in a gap that a write skips. This zeroes it. */
  *#extendTo(file: Descriptor, position: number): Steps {
    if (this.#traits.isReal || this.#traits.kind !== "file") return;
    const { size } = yield* wait(file.stat()); // Another writer may have filled it.
    if (size < position) yield file.truncate(position);
  }

  *#read(into: Uint8Array): Steps<number> {
    const file = this.#commits?.isPatching ? this.#commits.fileFor(into.length) : this.#file;
    const count = (yield file.read(into.subarray(0, MAX_BYTES), this.#position)) as number;
    this.#position += count;
    return count;
  }

  *#commit(commit: Commit): Steps {
    const file = this.#file;
    const { truncate, fsync = true } = this.#options;
    const sync = (): unknown => fsync && file.sync();
    if (this.seek === undefined) return void (yield sync());
    const isFirst = this.#commits === undefined;
    const commits = (this.#commits ??= this.#claim());
    // Blocking, since writes that block could otherwise land before the cut.
    if (isFirst) yield* this.#cutTail(directly(file));
    else yield* this.#checkInPlace(file);
    const size = Math.max(commit.end, truncate ? 0 : this.#traits.size);
    yield* commits.patching(size, syncAndPatch(commit, sync));
    commits.keptSize = size;
    if (isFirst && this.#finalizer) yield* this.#finalizer.publish(this.#checkAlive, fsync);
  }

  #claim(): FileCommits {
    const claim = new Claim(this.#fileId, "the file", this.#finalizer?.path);
    claim.beginChange();
    return new FileCommits(this.#file, claim, Infinity);
  }

  /** A checkpoint would be worth nothing in a file that has lost bytes, or its name. */
  *#checkInPlace(file: Descriptor): Steps {
    const { kind, stats } = this.#traits;
    if (kind !== "file") return;
    const now = yield* wait(directly(file).stat());
    const [links, linksNow] = [stats, now].map((s) => Number((s as { nlink?: unknown }).nlink));
    const isGone = this.#finalizer?.path !== undefined && links > 0 && linksNow === 0;
    if (!isGone && now.size >= this.#writtenEnd) return;
    const change = isGone ? "replaced or removed" : "cut short";
    throw new WriterError("ERR_CONFLICT", `the file was ${change} since the last checkpoint`);
  }

  *#cutTail(file: Descriptor): Steps {
    const { size, appends } = this.#traits;
    if (!this.#options.truncate || appends || size <= this.#end) return;
    markStale(this.#fileId);
    yield file.truncate((this.#length = this.#end));
  }

  *#finish(): Steps {
    const isCommitted = this.#commits !== undefined;
    if (!isCommitted) yield* this.#cutTail(this.#file);
    if (this.#finalizer) yield* this.#finalizer.seal();
    if (!isCommitted) yield this.flush();
    if (this.#finalizer) yield* this.#finalizer.close(this.#checkAlive);
    this.#endCommits();
  }

  *#abort(): Steps {
    const commits = this.#commits;
    if (commits && this.#traits.kind === "file")
      yield* attempt(() => drive(commits.cutBack(this.#length)));
    this.#endCommits(); // Before the file is removed, when a new one may get its number.
    if (this.#finalizer) yield* this.#finalizer.discard();
  }

  #endCommits(): void {
    this.#commits?.claim.release();
    this.#commits = undefined;
  }
}

export function* openSink(file: Descriptor, options: HandleOptions | undefined): Steps<FileSink> {
  const checked = checkHandleOptions(options);
  return FileSink.over(file, yield* probe(file), checked);
}

export const sinkOfHandle: HandleAdapter = (handle, options, canWait) => {
  if (canWait) return FileSink.open(handle, options);
  const file = descriptorOfHandle(handle);
  const checked = checkHandleOptions(options);
  if (!file.isNative) return lateSink(() => FileSink.open(handle, checked), checked.position ?? 0);
  return FileSink.over(file, driveSync(probe(descriptorOfNumber(file.fd as number))), checked);
};

/**
 * A constructor cannot wait to look at a handle that is not Node's own. So this takes it for a
 * plain file, looks before the first call, and fails there if it is not.
 */
function lateSink(open: () => Promise<FileSink>, position: number): Sink {
  let opening: Promise<FileSink> | undefined;
  async function sink(): Promise<FileSink> {
    const opened = await (opening ??= open());
    if (opened.seek !== undefined) return opened;
    throw new WriterError("ERR_SINK", "this handle cannot seek: use openFile or writeFile");
  }
  const late: Sink = {
    position,
    borrowsBytes: true,
    write: async (bytes) => (await sink()).write(bytes),
    seek: async (to) => (await sink()).seek?.(to),
    async read(into) {
      const { read } = await sink();
      if (read !== undefined) return read(into);
      throw new WriterError("ERR_SINK", 'this handle cannot be read: open the file with "w+"');
    },
    flush: async () => (await sink()).flush(),
    finish: async () => (await sink()).finish(),
    abort: () => opening?.then((opened) => opened.abort(), ignore),
  };
  setExtras(late, {
    fileId: async () => extrasOf(await sink())?.fileId?.(),
    *commit(commit) {
      yield* extrasOf(yield* wait(sink()))?.commit?.(commit) ?? [];
    },
  });
  return late;
}
