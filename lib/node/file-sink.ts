import { checkCount, checkOptions } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import { checkOptionNames } from "../base/option-names";
import { drive, driveAsync, driveSync, type Steps, wait } from "../base/steps";
import type { LifeCycle } from "../base/life-cycle";
import type { FileHandleLike, HandleAdapter, HandleOptions } from "../sink/handle";
import { checkHandleOptions, contentInTheWay, HANDLE_OPTIONS, isFileHandle } from "../sink/handle";
import { extrasOf, type Io, setExtras, type Sink } from "../sink/sink";
import type { Descriptor } from "./descriptor";
import { descriptorOfHandle, descriptorOfNumber, MAX_BYTES, readFully } from "./descriptor";
import { writeFully } from "./descriptor";
import { fileIdOf } from "./file-id";
import { IS_EARLY_DENO, probe, type Traits } from "./probe";

/** What else has to happen to a file that the library opened itself. */
export interface Finalizer {
  /** The folder that holds the file, if it is an ordinary one of the system's. */
  readonly folder: string | undefined;
  /** Called after the last write, and before the last flush. */
  seal(): Steps;
  /** `checkAlive` throws if the output was aborted meanwhile. */
  commit(checkAlive: () => void): Steps;
  discard(): Steps;
}

type Parts = [file: Descriptor, traits: Traits, options: HandleOptions, finalizer?: Finalizer];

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
  #position: number;
  #end: number;
  /** The file is at least this long. */
  #length: number;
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

  private constructor(...[file, traits, options, finalizer]: Parts) {
    this.#file = file;
    this.#traits = traits;
    this.#options = options;
    this.#finalizer = finalizer;
    this.#position = this.#end = startOf(traits, options);
    this.#length = traits.size;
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
    const fileId = Promise.resolve(traits.stats && fileIdOf(traits.stats, file.volume, file.fd));
    setExtras(this, {
      fileId: () => fileId,
      writeAll: (chunks) => drive(this.#write(file, chunks)),
      blocking: seekable && file.isNative && !file.isSync && !IS_EARLY_DENO ? blocking : undefined,
      cheapReads: seekable && traits.readable && file.isNative,
      isZeroFrom: (position) => hasHoles && position >= Math.max(traits.size, this.#end),
      folder: finalizer?.folder,
      attach: (life) => void (this.#life = life),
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

  /** Leaves a handle's file as it is. */
  abort(): void | Promise<void> {
    this.#life = undefined;
    return this.#finalizer && drive(this.#finalizer.discard());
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
    if (position > this.#length) yield* this.#extendTo(file, position);
    this.#length = Math.max(this.#length, end);
    yield* writeFully(file, chunks, this.seek ? position : null, this.#checkAlive);
  }

  /** A stand-in such as memfs may leave old memory in a gap that a write skips. This zeroes it. */
  *#extendTo(file: Descriptor, position: number): Steps {
    if (this.#traits.isReal || this.#traits.kind !== "file") return;
    const { size } = yield* wait(file.stat()); // Another writer may have filled it.
    if (size < position) yield file.truncate(position);
  }

  *#read(into: Uint8Array): Steps<number> {
    const count = (yield this.#file.read(into.subarray(0, MAX_BYTES), this.#position)) as number;
    this.#position += count;
    return count;
  }

  *#finish(): Steps {
    const { size, appends } = this.#traits;
    if (this.#options.truncate && !appends && size > this.#end)
      yield this.#file.truncate(this.#end);
    if (this.#finalizer) yield* this.#finalizer.seal();
    yield this.flush();
    if (this.#finalizer) yield* this.#finalizer.commit(this.#checkAlive);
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
  };
  setExtras(late, { fileId: async () => extrasOf(await sink())?.fileId?.() });
  return late;
}
