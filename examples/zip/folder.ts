// Lists a folder. A name need not be UTF-8, so it is held as a string with a character for each byte.
// The calls are synchronous, since the thread pool costs more than such a call does.
import { isUtf8 } from "node:buffer";
import * as fs from "node:fs";
import { failAs } from "../command";
import { describeError, printable } from "../messages";
import { isPrivate } from "../output";

/** A name with any of these is passed on in bytes, which `zip.add` takes as they are. */
const UNUSUAL = /[^ -~]|[\\:]/;
const TEMPORARY_NAME = /(^|\/)\.backpatch-[0-9a-f]+\.tmp$/;
/** `zip.add` refuses such a name: it is absolute, or has `..`, where a backslash is a separator. */
const LEADS_OUTSIDE = /^\\|(^|[/\\])\.\.([/\\]|$)/;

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
  readonly name: string;
  readonly isFolder: boolean;
  readonly mode: number;
  readonly mtimeMs: number;
  readonly size: number;
}

/** The folder being archived. */
export class Folder {
  /** Whether others may not read the folder, or something in it that has been listed. */
  hasPrivate = false;
  /** The names that could not be read, with no last slash. */
  readonly unreadable = new Set<string>();
  private readonly root: string;

  /** Throws unless `path` is a folder that can be read. */
  constructor(
    path: string,
    private readonly onNotice: (notice: Notice) => void,
  ) {
    try {
      fs.opendirSync(path).closeSync();
      this.hasPrivate = isPrivate(fs.statSync(path));
    } catch (error) {
      failAs(`cannot read the folder ${path}`)(error);
    }
    this.root = `${fs.realpathSync.native(path, "latin1")}/`;
  }

  /** Gives everything but `output`, sorted by name, with each folder before its content. */
  *list(output: fs.BigIntStats | undefined): Generator<Listed> {
    const pending = this.namesIn("");
    for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
      try {
        const path = this.pathOf(name);
        const stats = fs.lstatSync(path);
        const isOutput = output !== undefined && isFileOf(output, path, stats);
        const reason = isOutput ? "the archive itself" : reasonToSkip(name, stats);
        if (reason !== undefined) {
          this.onNotice({ skipped: true, name: printable(asArgument(name)), reason });
          continue;
        }
        const isFolder = stats.isDirectory();
        if (isFolder) name += "/";
        for (const inner of isFolder ? this.namesIn(name) : []) pending.push(inner);
        const caveat = caveatAbout(name);
        if (caveat) this.warn(name, caveat);
        this.hasPrivate ||= isPrivate(stats);
        const { mode, mtimeMs, size } = stats;
        yield { name, isFolder, mode, mtimeMs, size: isFolder ? 0 : size };
      } catch (error) {
        this.skip(name, error);
      }
    }
  }

  /** Leaves out what could not be read. A file that has been deleted meanwhile is no failure. */
  skip(name: string, error: unknown): void {
    const isGone = (error as NodeJS.ErrnoException).code === "ENOENT";
    if (!isGone) this.unreadable.add(name.replace(/\/$/, ""));
    this.onNotice({
      skipped: true,
      name: printable(asArgument(name)),
      reason: printable(describeError(error)),
    });
  }

  warn(name: string, reason: string): void {
    this.onNotice({ skipped: false, name: printable(asArgument(name)), reason });
  }

  pathOf(name: string): string | Buffer {
    return asArgument(this.root + name);
  }

  /** Last name first, as a stack wants them. */
  private namesIn(prefix: string): string[] {
    const names = fs.readdirSync(this.pathOf(prefix), "latin1").sort().reverse();
    return names.map((name) => prefix + name);
  }
}

/** A name as `fs` and `zip.add` take it. Both are faster with a string than with bytes. */
export function asArgument(name: string): string | Buffer {
  return UNUSUAL.test(name) ? Buffer.from(name, "latin1") : name;
}

/** Numbers can round an inode, and bigints are slow. So those only confirm a match. */
function isFileOf({ dev, ino }: fs.BigIntStats, path: fs.PathLike, stats: fs.Stats): boolean {
  if (!stats.isFile() || stats.ino !== Number(ino)) return false;
  const exact = fs.lstatSync(path, { bigint: true });
  return exact.dev === dev && exact.ino === ino;
}

function reasonToSkip(name: string, stats: fs.Stats): string | undefined {
  if (LEADS_OUTSIDE.test(name)) {
    return "on Windows, its backslash would lead out of the folder";
  }
  if (stats.isDirectory()) return undefined;
  if (stats.isSymbolicLink()) return "a symbolic link";
  if (stats.isFIFO()) return "a named pipe";
  if (stats.isSocket()) return "a socket";
  if (!stats.isFile()) return "a device";
  return TEMPORARY_NAME.test(name) ? "the temporary file of an unfinished output" : undefined;
}

function caveatAbout(name: string): string | undefined {
  if (!UNUSUAL.test(name)) return undefined;
  if (!isUtf8(Buffer.from(name, "latin1")))
    return "the name is not UTF-8, and is kept as raw bytes";
  return name.includes("\\") ? "some readers take a backslash for a separator" : undefined;
}
