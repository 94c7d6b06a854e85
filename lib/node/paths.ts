import { randomBytes } from "node:crypto";
import { constants } from "node:fs";
import { dirname, isAbsolute, resolve, sep } from "node:path";
import { attempt, type MaybePromise, type Steps, wait } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { codeOf } from "./descriptor";
import { type Finalizer, FileSink } from "./file-sink";
import type { OwnFile, PathCalls } from "./file-system";
import { kindOf, type Traits } from "./probe";

export interface PathSettings {
  readonly atomic: boolean;
  readonly fsync: boolean;
  readonly mode: number | undefined;
}

/** Temporary files to remove if the process exits in mid-write. */
const unfinished = new Map<string, PathCalls>();

function removeUnfinished(): void {
  for (const [path, calls] of unfinished) {
    try {
      calls.unlinkSync(path);
    } catch {
      // It is gone already, or nothing can be done about it now.
    }
  }
}

function remember(path: string, calls: PathCalls): void {
  if (unfinished.size === 0) process.on("exit", removeUnfinished);
  unfinished.set(path, calls);
}

function forget(path: string): void {
  if (unfinished.delete(path) && unfinished.size === 0) process.off("exit", removeUnfinished);
}

/** Joins without tidying up: after a symlink, `..` does not undo the name before it. */
function within(folder: string, path: string): string {
  if (isAbsolute(path)) return path;
  return sep === "/" ? `${folder.replace(/\/$/, "")}/${path}` : resolve(folder, path);
}

function* unlessMissing<T>(call: () => MaybePromise<T>): Steps<T | undefined> {
  try {
    return yield* wait(call());
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** The name to replace so that `path` gets new content. None if it names an open descriptor. */
function* followLinks(calls: PathCalls, path: string): Steps<string | undefined> {
  // `stat` has ruled out a loop; the bound is for one that appeared since.
  for (let hops = 0; hops < 64 && !/^\/(proc|dev\/fd)\/|[/\\]$/.test(path); hops++) {
    const stats = yield* unlessMissing(() => calls.lstat(path));
    if ((Number(stats?.mode) & constants.S_IFMT) !== constants.S_IFLNK) return path;
    path = within(dirname(path), yield* wait(calls.readlink(path)));
  }
  return undefined;
}

/** Makes an error about the temporary file speak of the file that the user named. */
function aboutTarget(error: unknown, temporary: string, target: string): unknown {
  const cause = error as NodeJS.ErrnoException | undefined;
  if (typeof cause?.message !== "string" || !cause.message.includes(temporary)) return error;
  const reword = (text: string): string =>
    text.replace(`'${temporary}' -> `, "").replaceAll(temporary, () => target);
  cause.stack &&= reword(cause.stack);
  cause.message = reword(cause.message);
  cause.path = target;
  return error;
}

/** The files that one write by path has open, and how that write ends. */
class PathWrite implements Finalizer {
  private file: OwnFile | undefined;
  private folder: OwnFile | undefined;
  private temporary: string | undefined;
  private destination = "";

  constructor(
    private readonly calls: PathCalls,
    private readonly target: string,
    private readonly settings: PathSettings,
  ) {}

  *open(): Steps<FileSink> {
    const { calls, target, settings } = this;
    // Absolute, since the working folder may change before the rename.
    const path = isAbsolute(target) ? target : within(process.cwd(), target);
    const old = yield* unlessMissing(() => calls.stat(target));
    const kind = old === undefined ? "file" : kindOf(old);
    const destination = kind === "file" ? yield* followLinks(calls, path) : undefined;
    const readable =
      settings.atomic && destination !== undefined
        ? yield* this.openTemporary(destination, old)
        : yield* this.openTarget(kind);
    const file = this.file as OwnFile;
    if (kind === "file" && settings.mode !== undefined) yield file.chmod(settings.mode);
    // Opened now, so that little is left to fail after the rename. Windows cannot sync a folder.
    if (settings.fsync && destination !== undefined && process.platform !== "win32") {
      this.folder = yield* wait(calls.open(dirname(destination), "r"));
    }
    const traits = { kind, size: 0, readable, appends: false };
    return FileSink.over(file.descriptor, traits, { fsync: settings.fsync }, this);
  }

  *commit(checkAlive: () => void): Steps {
    const { temporary } = this;
    yield this.release("file")?.close();
    if (temporary !== undefined) {
      checkAlive();
      try {
        yield this.calls.rename(temporary, this.destination);
      } catch (error) {
        throw aboutTarget(error, temporary, this.target);
      }
      this.temporary = undefined;
      forget(temporary);
    }
    yield this.folder?.descriptor.sync();
    yield this.release("folder")?.close();
  }

  *discard(): Steps {
    const { temporary } = this;
    yield* attempt(() => this.release("file")?.close());
    yield* attempt(() => this.release("folder")?.close());
    if (temporary === undefined) return;
    this.temporary = undefined;
    yield* attempt(() => this.calls.unlink(temporary));
    forget(temporary);
  }

  /** A file is closed at most once, even if that fails: its number may be another's by then. */
  private release(which: "file" | "folder"): OwnFile | undefined {
    const file = this[which];
    this[which] = undefined;
    return file;
  }

  /** Returns whether the file can be read back. */
  private *openTarget(kind: Traits["kind"]): Steps<boolean> {
    const { calls, target, settings } = this;
    try {
      // A pipe that we could read ourselves would never report that its reader has left.
      if (kind !== "stream") this.file = yield* wait(calls.open(target, "w+", settings.mode));
    } catch (error) {
      if (codeOf(error) !== "EACCES") throw error;
    }
    if (this.file !== undefined) return true;
    this.file = yield* wait(calls.open(target, "w", settings.mode));
    return false;
  }

  private *openTemporary(destination: string, old: FileStats | undefined): Steps<true> {
    const { calls, target, settings } = this;
    // A rename would replace even a file that its owner has made read-only.
    if (old !== undefined) yield calls.checkWritable(target);
    const oldMode = old?.mode === undefined ? undefined : Number(old.mode) & 0o7777;
    // The name leaves the target's out, which may be as long as a name can be.
    const temporary = within(
      dirname(destination),
      `.backpatch-${randomBytes(8).toString("hex")}.tmp`,
    );
    remember(temporary, calls);
    try {
      this.file = yield* wait(calls.open(temporary, "wx+", settings.mode ?? oldMode));
    } catch (error) {
      forget(temporary);
      throw aboutTarget(error, temporary, target);
    }
    const { file } = this;
    this.temporary = temporary;
    this.destination = destination;
    if (old !== undefined) {
      // A member may keep the group, but only a privileged process may give a file away.
      yield* attempt(() => file.chown(-1, Number(old.gid)));
      yield* attempt(() => file.chown(Number(old.uid), Number(old.gid)));
    }
    if (oldMode !== undefined && settings.mode === undefined) yield file.chmod(oldMode);
    return true;
  }
}

export function* openPath(
  calls: PathCalls,
  target: string,
  settings: PathSettings,
): Steps<FileSink> {
  const write = new PathWrite(calls, target, settings);
  try {
    return yield* write.open();
  } catch (error) {
    yield* write.discard();
    throw error;
  }
}
