import { constants } from "node:fs";
import { dirname } from "node:path";
import { WriterError } from "../base/errors";
import { attempt, type Steps, wait } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { checkUnclaimed, Claim } from "./claim";
import { codeOf, isUnsupported } from "./descriptor";
import { destinationOf, isNamedPipe, unlessMissing, within } from "./destination";
import { fileIdAt, readersOf } from "./file-id";
import { FileSink, type Finalizer } from "./file-sink";
import { type OwnFile, type PathCalls, pathCalls } from "./file-system";
import { inheritOwners, initialMode, modeOf, SET_IDS, setMode } from "./permissions";
import { isRealFile, kindOf, statsOf, type Traits } from "./probe";
import { aboutTarget, checkReplaceable, O_PATH, tryWhileHeld, withAdvice } from "./rename";
import { randomName } from "./temp-file";

export interface PathSettings {
  readonly atomic: boolean;
  readonly fsync: boolean | undefined;
  readonly mode: number | undefined;
  readonly signal: { readonly aborted: boolean; readonly reason?: unknown } | undefined;
  /** For an edit, which has claimed the target itself: its checks before each try to rename. */
  readonly beforeRename?: () => Steps;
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

/** Deno's `access` needs `--allow-sys`, and its refusal cannot be caught. So there this opens. */
function* checkWritable(calls: PathCalls, path: string): Steps {
  if (process.versions.deno === undefined) return void (yield calls.checkWritable(path));
  try {
    yield (yield* wait(calls.open(path, constants.O_WRONLY))).close();
  } catch (error) {
    if (codeOf(error) !== "ETXTBSY") throw error; // A running program may be replaced.
  }
}

/** The files that one write by path has open, and how that write ends. */
class PathWrite implements Finalizer {
  folder: string | undefined;
  private file: OwnFile | undefined;
  /** Whether the file has a device number, as it does behind a wrapper of `fs` but not on memfs. */
  private isOnDevice = false;
  private parent: OwnFile | undefined;
  private temporary: string | undefined;
  /** The absolute name of the target, without links, if it has one. */
  private destination: string | undefined;
  /** What the file's mode is to be, unless the system decides. */
  private mode: number | undefined;

  constructor(
    private readonly calls: PathCalls,
    private readonly target: string,
    private readonly settings: PathSettings,
  ) {}

  get path(): string | undefined {
    return this.temporary ?? this.destination;
  }

  *open(): Steps<FileSink> {
    const { calls, target, settings } = this;
    const isPipe = isNamedPipe(target);
    const old = isPipe ? undefined : yield* unlessMissing(() => calls.stat(target));
    const kind = isPipe ? "stream" : old === undefined ? "file" : kindOf(old);
    const destination = kind === "file" ? yield* destinationOf(calls, target) : undefined;
    this.destination = destination;
    const readable =
      settings.atomic && destination !== undefined
        ? yield* this.openTemporary(destination, old)
        : yield* this.openTarget(kind, old);
    const { descriptor } = this.file as OwnFile;
    const stats = kind === "file" ? yield* wait(statsOf(descriptor)) : undefined;
    const isReal = stats !== undefined && isRealFile(descriptor, stats);
    this.isOnDevice = Boolean(stats?.dev);
    if (destination !== undefined && isReal && descriptor.isNative) {
      this.folder = dirname(destination);
    }
    if (settings.fsync) yield* this.openParent();
    const traits = { kind, size: 0, readable, appends: false, isReal, stats };
    return FileSink.over(descriptor, traits, { fsync: settings.fsync }, this);
  }

  *seal(): Steps {
    if (this.mode !== undefined && this.mode & SET_IDS) yield* this.applyMode(this.mode);
  }

  *publish(checkAlive: () => void, syncs: boolean): Steps {
    if (syncs) yield* this.openParent();
    if (this.temporary === undefined || this.settings.beforeRename)
      return yield* this.moveIntoPlace(checkAlive);
    const old = yield* this.holdTarget();
    let claim: Claim | undefined;
    try {
      claim = yield* this.claimTarget();
      yield* this.moveIntoPlace(checkAlive);
    } finally {
      claim?.release();
      yield* attempt(() => old?.close());
    }
  }

  *close(checkAlive: () => void): Steps {
    yield this.release("file")?.close();
    yield* this.moveIntoPlace(checkAlive);
  }

  /** Before the rename, so that little is left to fail after it. Windows cannot sync a folder. */
  private *openParent(): Steps {
    const { calls, destination } = this;
    if (destination === undefined || process.platform === "win32") return;
    this.parent ??= yield* wait(calls.open(dirname(destination), "r"));
  }

  /**
   * On Linux a claim locks the file's number, which the rename would free for the next new file. So
   * the old file stays open for as long as it is claimed.
   */
  private *holdTarget(): Steps<OwnFile | undefined> {
    const { calls, isOnDevice, destination = "" } = this;
    if (!isOnDevice || process.platform !== "linux") return undefined;
    try {
      return yield* wait(pathCalls(undefined, calls.isSync).open(destination, O_PATH));
    } catch {
      return undefined; // There is no old file, or a wrapper has it under another path.
    }
  }

  /** An output with checkpoints counts as an edit, and must not replace a file under another. */
  private *claimTarget(): Steps<Claim | undefined> {
    const { calls, destination = "" } = this;
    const old = yield* unlessMissing(() => calls.stat(destination));
    if (old === undefined) return undefined;
    const fileId = fileIdAt(destination, old, calls.volume());
    const claim = new Claim(fileId, `"${this.target}"`, destination);
    claim.beginChange();
    return claim;
  }

  private *moveIntoPlace(checkAlive: () => void): Steps {
    const { temporary } = this;
    if (temporary !== undefined) yield* this.rename(temporary, checkAlive);
    try {
      yield this.parent?.descriptor.sync();
    } catch (error) {
      if (!isUnsupported(error)) throw error;
    }
    yield this.release("parent")?.close();
  }

  *discard(): Steps {
    const { calls, temporary } = this;
    yield* attempt(() => this.release("file")?.close());
    yield* attempt(() => this.release("parent")?.close());
    if (temporary === undefined) return;
    this.temporary = undefined;
    yield* tryWhileHeld(() => calls.unlink(temporary), calls.isSync);
    forget(temporary);
  }

  private *rename(temporary: string, checkAlive: () => void): Steps {
    const { calls, destination = "", target, settings } = this;
    const failure = yield* tryWhileHeld(
      () => calls.rename(temporary, destination),
      calls.isSync,
      function* (): Steps {
        yield* settings.beforeRename?.() ?? [];
        checkAlive();
        // A synchronous call is not interrupted, since no task can run meanwhile.
        if (settings.signal?.aborted) throw settings.signal.reason;
      },
    );
    if (failure) throw withAdvice(aboutTarget(failure.error, temporary, target));
    this.temporary = undefined;
    forget(temporary);
  }

  private applyMode(mode: number): Steps {
    return setMode(this.file as OwnFile, mode, this.settings.mode !== undefined);
  }

  /** A file is closed at most once, even if that fails: its number may be another's by then. */
  private release(which: "file" | "parent"): OwnFile | undefined {
    const file = this[which];
    this[which] = undefined;
    return file;
  }

  /** Returns whether the file can be read back. */
  private *openTarget(kind: Traits["kind"], old: FileStats | undefined): Steps<boolean> {
    const { calls, target, settings } = this;
    const fileId = old && kind === "file" ? fileIdAt(target, old, calls.volume()) : undefined;
    if (readersOf(fileId).length > 0) {
      const advice = "use editFile, or leave atomic on";
      throw new WriterError(
        "ERR_CONFLICT",
        `an input is reading "${target}", which this would empty: ${advice}`,
      );
    }
    checkUnclaimed(fileId, `"${target}"`, target);
    const mode = settings.mode === undefined ? undefined : settings.mode & ~SET_IDS;
    try {
      // A pipe that we could read ourselves would never report that its reader has left.
      if (kind !== "stream") this.file = yield* wait(calls.open(target, "w+", mode));
    } catch (error) {
      if (codeOf(error) !== "EACCES") throw error;
    }
    const readable = this.file !== undefined;
    this.file ??= yield* wait(calls.open(target, "w", mode));
    if (kind !== "file") return readable;
    this.mode = settings.mode ?? modeOf(old);
    if (mode !== undefined) yield* this.applyMode(mode);
    return readable;
  }

  private *openTemporary(destination: string, old: FileStats | undefined): Steps<true> {
    const { calls, target, settings } = this;
    if (old !== undefined) {
      // A rename would replace even a file that its owner has made read-only.
      yield* checkWritable(calls, target);
      checkReplaceable(destination, old, target);
    }
    // The name leaves the target's out, which may be as long as a name can be.
    const temporary = within(dirname(destination), `.${randomName()}.tmp`);
    const wanted = settings.mode ?? modeOf(old);
    const initial = wanted === undefined ? undefined : initialMode(wanted);
    remember(temporary, calls);
    try {
      this.file = yield* wait(calls.open(temporary, "wx+", initial));
    } catch (error) {
      forget(temporary);
      throw aboutTarget(error, temporary, target);
    }
    this.temporary = temporary;
    const inherited = old && (yield* inheritOwners(this.file, old));
    this.mode = settings.mode ?? inherited;
    if (this.mode !== undefined) yield* this.applyMode(this.mode & ~SET_IDS);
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
