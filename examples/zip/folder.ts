// Finds and reads a folder's files. Paths are bytes, since a name need not be valid UTF-8.
// The calls are synchronous: on small files, the thread pool costs more than the call itself.
import { isUtf8 } from "node:buffer";
import * as fs from "node:fs";
import { describeError, printable } from "../messages";

const SLASH = Buffer.from("/");
const BACKSLASH = 0x5c;
const CHUNK_SIZE = 256 * 1024;
/** Up to this size a file is read whole, so that others can be read while it is worked on. */
const SMALL_FILE = 16 * 1024 * 1024;
const TEMPORARY_NAME = /^\.backpatch-[0-9a-f]+\.tmp$/;
/** `zip.add` refuses such a name: it is absolute, or has `..`, where a backslash is a separator. */
const LEADS_OUTSIDE = /^\\|(^|[/\\])\.\.([/\\]|$)/;

// A file may have become a link or a FIFO since it was listed: neither follow it nor wait for it.
const READ_FLAGS = fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK;

/** These concern one name, and leave the rest worth archiving. Any other error is fatal. */
const SKIPPABLE = ["EACCES", "EPERM", "ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "EBUSY"];

/** Something that the user should know about one name. */
export interface Notice {
  /** Whether it was left out of the archive. */
  readonly skipped: boolean;
  readonly name: string;
  readonly reason: string;
}

/** A file or a folder as it was listed. */
export interface Listed {
  /** With `/` between its parts, and after a folder's name. */
  readonly name: Buffer;
  readonly mode: number;
  readonly mtimeMs: number;
  readonly size: number;
}

/** A file or a folder as it is now. A folder has no content. */
export interface Opened extends Listed {
  /** The bytes, or chunks that can be read more than once. The next read overwrites either. */
  readonly content?: Buffer | Iterable<Uint8Array>;
}

/** What tells one file from another, under whatever name. */
export type FileId = Pick<fs.BigIntStats, "dev" | "ino">;

/** An open file. An update may read it twice, but each byte and each warning is reported once. */
interface Reading {
  readonly name: Buffer;
  readonly fd: number;
  readonly size: number;
  readonly onRead: (byteCount: number) => void;
  furthest: number;
  warning?: string;
}

/** The folder being archived. */
export class Folder {
  private readonly root: Buffer;
  private readonly buffer = Buffer.allocUnsafeSlow(SMALL_FILE + CHUNK_SIZE);

  /** Throws unless `path` is a folder that can be read. */
  constructor(
    path: string,
    private readonly onNotice: (notice: Notice) => void,
  ) {
    try {
      fs.opendirSync(path).closeSync();
    } catch (error) {
      throw failure(`cannot read the folder ${printable(path)}`, error);
    }
    this.root = Buffer.from(`${path}/`);
  }

  /** Gives everything but `output`, sorted by name, with each folder before its content. */
  *list(output: FileId | undefined): Generator<Listed> {
    const pending = this.namesIn(Buffer.alloc(0));
    for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
      const path = this.pathOf(name);
      const stats = this.unlessSkipped(name, () => fs.lstatSync(path));
      if (stats === undefined) continue;
      const isOutput = output !== undefined && isSameFile(path, stats, output);
      const reason = isOutput ? "the archive itself" : reasonToSkip(name, stats);
      if (reason !== undefined) {
        this.notify(true, name, reason);
        continue;
      }
      const isFolder = stats.isDirectory();
      if (isFolder) {
        const prefix = (name = Buffer.concat([name, SLASH]));
        const inside = this.unlessSkipped(name, () => this.namesIn(prefix));
        if (inside === undefined) continue;
        for (const inner of inside) pending.push(inner);
      }
      const caveat = caveatAbout(name);
      if (caveat !== undefined) this.notify(false, name, caveat);
      yield { name, mode: stats.mode, mtimeMs: stats.mtimeMs, size: isFolder ? 0 : stats.size };
    }
  }

  /** Gives the file or folder, unless it cannot be read now. A file is open until the generator resumes. */
  *open(listed: Listed, onRead: (byteCount: number) => void): Generator<Opened> {
    if (listed.name.at(-1) === SLASH[0]) {
      yield listed;
      return;
    }
    const { name } = listed;
    const fd = this.unlessSkipped(name, () => fs.openSync(this.pathOf(name), READ_FLAGS));
    if (fd === undefined) return;
    try {
      const stats = fs.fstatSync(fd);
      if (!stats.isFile()) return this.notify(true, name, "no longer a regular file");
      const { mode, mtimeMs, size } = stats;
      const reading: Reading = { name, fd, size, onRead, furthest: 0 };
      yield { name, mode, mtimeMs, size, content: this.contentOf(reading) };
    } finally {
      fs.closeSync(fd);
    }
  }

  private contentOf(reading: Reading): Opened["content"] {
    if (reading.size > SMALL_FILE) return { [Symbol.iterator]: () => this.read(reading) };
    let size = 0;
    for (const chunk of this.read(reading)) size += chunk.length;
    return this.buffer.subarray(0, size);
  }

  /** Stops at the size that the file had when opened: one that keeps growing has no end. */
  private *read(reading: Reading): Generator<Uint8Array> {
    const { name, fd, size, onRead } = reading;
    for (let position = 0; ;) {
      const offset = size > SMALL_FILE ? 0 : position; // A small file's chunks lie end to end.
      const count = this.readAt(name, fd, offset, position);
      const kept = Math.min(count, size - position);
      position += kept;
      onRead(Math.max(0, position - reading.furthest));
      reading.furthest = Math.max(position, reading.furthest);
      if (kept > 0) yield this.buffer.subarray(offset, offset + kept);
      if (count > kept) {
        return this.warnOnce(reading, `it grew while read; the first ${size} bytes are kept`);
      }
      if (position === size && count < CHUNK_SIZE) return;
      if (count === 0) {
        return this.warnOnce(reading, `it shrank while read; ${position} bytes are kept`);
      }
    }
  }

  private readAt(name: Buffer, fd: number, offset: number, position: number): number {
    try {
      return fs.readSync(fd, this.buffer, offset, CHUNK_SIZE, position);
    } catch (error) {
      throw failure(`cannot read ${printable(name)}`, error);
    }
  }

  /** Last name first, as a stack wants them. */
  private namesIn(prefix: Buffer): Buffer[] {
    // Latin-1 gives one character for each byte, and strings sort faster than buffers.
    return fs
      .readdirSync(this.pathOf(prefix), "latin1")
      .sort()
      .reverse()
      .map((name) => Buffer.concat([prefix, Buffer.from(name, "latin1")]));
  }

  private pathOf(name: Buffer): Buffer {
    return Buffer.concat([this.root, name]);
  }

  private unlessSkipped<T>(name: Buffer, call: () => T): T | undefined {
    try {
      return call();
    } catch (error) {
      const { code = "" } = error as NodeJS.ErrnoException;
      if (!SKIPPABLE.includes(code)) throw failure(`cannot read ${printable(name)}`, error);
      this.notify(true, name, describeError(error));
      return undefined;
    }
  }

  private warnOnce(reading: Reading, reason: string): void {
    if (reason !== reading.warning) this.notify(false, reading.name, reason);
    reading.warning = reason;
  }

  private notify(skipped: boolean, name: Buffer, reason: string): void {
    this.onNotice({ skipped, name: printable(name), reason });
  }
}

/** Numbers can round an inode, and bigints are slow. So those only confirm a match. */
function isSameFile(path: Buffer, stats: fs.Stats, { dev, ino }: FileId): boolean {
  if (!stats.isFile() || stats.ino !== Number(ino)) return false;
  const exact = fs.lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return exact?.dev === dev && exact.ino === ino;
}

function reasonToSkip(name: Buffer, stats: fs.Stats): string | undefined {
  if (name.includes(BACKSLASH) && LEADS_OUTSIDE.test(name.toString("latin1"))) {
    return "on Windows, its backslash would lead out of the folder";
  }
  if (stats.isDirectory()) return undefined;
  if (stats.isSymbolicLink()) return "a symbolic link";
  if (stats.isFIFO()) return "a named pipe";
  if (stats.isSocket()) return "a socket";
  if (!stats.isFile()) return "a device";
  const isTemporary = TEMPORARY_NAME.test(name.toString("latin1", name.lastIndexOf(SLASH) + 1));
  return isTemporary ? "the temporary file of an unfinished output" : undefined;
}

function caveatAbout(name: Buffer): string | undefined {
  if (!isUtf8(name)) return "the name is not UTF-8, and is kept as raw bytes";
  return name.includes(BACKSLASH) ? "some readers take a backslash for a separator" : undefined;
}

function failure(what: string, cause: unknown): Error {
  return new Error(`${what}: ${describeError(cause)}`, { cause });
}
