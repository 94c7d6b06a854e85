import { nowhere, type Site, WriterError } from "../../base/errors";
import type { LifeCycle } from "../../base/life-cycle";
import { attempt, drive, type Steps, wait } from "../../base/steps";
import type { Commit, CommitPlan, RangeTaker } from "../../sink/device";
import { contentInTheWay, type FileStats, type HandleOptions } from "../../sink/handle";
import { Claim } from "../file/claim";
import { codeOf } from "../file/descriptor";
import { OpenFileDevice } from "../file/file-device";
import type { FileOrigin } from "../file/file-origin";
import type { RegularFile } from "../file/regular-file";
import type { PathCalls } from "../file/file-system";
import { growsOnOverwrite, statsOf } from "../file/probe";
import { isUnchanged } from "../file/readers";
import { checkStillNames, type Destination, destinationOf } from "../replace/destination";
import { folderOf } from "../replace/path-devices";
import { restoreSetIds } from "../replace/permissions";
import { withAdvice } from "../replace/rename";
import { Replacement } from "../replace/replacement";
import { copyOld } from "./copy";
import { type Differing, differingInOneBlock, movesTrailer, writesBetween } from "./in-place";

/** The checked options of an edit, and how its file was reached. */
export interface EditSettings extends HandleOptions {
  readonly atomic: boolean | undefined;
  readonly lock: boolean;
  readonly calls: PathCalls;
  /** Absolute. A handle has none. */
  readonly path: string | undefined;
  /** Whether the file may be in append mode, for all that is known. */
  readonly mayAppend: boolean;
}

export function notInPlace(name: string): WriterError {
  return new WriterError("ERR_SINK", `${name} cannot be changed in place: open it with "r+"`);
}

/** A handle that is open, but only for reading or only for writing, gives `EBADF`. */
export function aboutAccess(error: unknown, file: { readonly fd?: number }): unknown {
  return codeOf(error) === "EBADF" && file.fd !== -1 ? notInPlace("the handle's file") : error;
}

/**
 * The device of `editFile`. All that is written waits for the first commit, and old bytes that are
 * copied to their own position are simply not written. That commit goes to the old file if a crash
 * could not leave it half made, and otherwise to a copy that then replaces it.
 */
export class EditDevice extends OpenFileDevice {
  readonly isEdit = true;
  readonly folder: string | undefined;
  readonly ranges: RangeTaker = {
    accepts: (origin, start, _byteCount, position) => origin === this.old && start === position,
  };
  private life!: LifeCycle;
  /** Set once the first commit is past its checks. */
  private isMade = false;
  /** The file just before it was changed in place. */
  private beforeChange: FileStats | undefined;
  private replacement: Replacement | undefined;
  private mustPublish = false;

  constructor(
    private readonly oldFile: RegularFile,
    private readonly old: FileOrigin,
    private readonly oldClaim: Claim,
    private readonly settings: EditSettings,
  ) {
    super(oldFile, settings, 0);
    this.folder = folderOf(oldFile, settings.path);
  }

  attach(life: LifeCycle): void {
    this.life = life;
  }

  /** Until the first commit, inputs of the file itself are safe to copy. */
  override async fileId(): Promise<string | undefined> {
    return this.isMade ? super.fileId() : undefined;
  }

  /** Before the first commit, the file is the old content with zeros behind it. */
  override read(into: Uint8Array, position: number): unknown {
    if (this.isMade) return super.read(into, position);
    return this.old.fetch(into.fill(0).subarray(0, Math.max(0, this.oldSize - position)), position);
  }

  override flush(end: number): unknown {
    return this.isMade && super.flush(end);
  }

  /** The first checkpoint overwrites or cuts off the old bytes that have not been copied by then. */
  checkCheckpoint(site: Site): void {
    const { old } = this;
    if (this.isMade) return;
    if (old.readerCount > 0 || old.awaitedReads.size > 0) {
      const message =
        "the old file is still being read, and an edit's first checkpoint closes it: await that copy or end that loop first";
      throw site.error("ERR_STATE", message);
    }
    if (this.settings.truncate && !old.isClosed) {
      const message =
        "under truncate: true, the first checkpoint cuts off all old bytes that have not been copied: copy those that are to stay, and then await old.close() before it";
      throw site.error("ERR_STATE", message);
    }
  }

  override *beginCommit(commit: Commit): Steps<CommitPlan> {
    const { old, oldSize, settings } = this;
    if (this.isMade) return (yield* this.statByName(this.file.stats), {});
    this.checkDescribesAll(commit);
    const size = Math.max(commit.end, this.leastSize);
    const differing = yield* this.differingIfInPlace(commit, size);
    const stats = yield* this.checkUnchanged();
    this.life.checkHealthy();
    if (commit.isCheckpoint)
      this.checkCheckpoint(nowhere); // A read may have begun since the call.
    else if (differing?.end === 0 && size === oldSize) return { isEmpty: true };
    const destination = differing ? undefined : yield* this.destinationToReplace(stats);
    // No wait lies between this test and the claim, so of two edits at once only one goes on.
    if (old.isStale) throw old.changed();
    this.oldClaim.beginChange();
    this.isMade = true;
    this.hasCheckpoint = commit.isCheckpoint;
    yield old.close();
    if (destination === undefined) {
      this.beforeChange = stats;
      if (settings.mayAppend) yield* this.checkNotAppending();
      return { differing };
    }
    const replacement = (this.replacement = new Replacement(destination, undefined));
    try {
      yield* replacement.create(stats);
    } catch (error) {
      throw withAdvice(error);
    }
    const checkAlive = (): void => this.life.checkHealthy();
    yield* copyOld(this.oldFile, replacement, Math.min(size, oldSize), commit, checkAlive);
    yield* replacement.grantAccess(stats);
    this.file = replacement.file;
    if (commit.isCheckpoint) this.claimFile(settings.lock);
    this.mustPublish = true;
    return { isPrivate: true };
  }

  endCommit({ isCheckpoint }: Commit): unknown {
    return this.mustPublish && drive(this.publish(isCheckpoint));
  }

  protected override *complete(): Steps {
    const closing = (): unknown => drive(this.close(this.replacement?.close()));
    // Once the bytes are synced, an error in closing would only make the caller edit twice.
    yield* this.settings.fsync === false ? wait(closing()) : attempt(closing);
  }

  protected override discard(): Steps {
    return this.close(this.replacement?.discard());
  }

  private *close(closeReplacement: Steps | undefined): Steps {
    const { beforeChange, oldFile } = this;
    this.beforeChange = undefined;
    yield this.old.end();
    if (beforeChange) yield* attempt(() => drive(restoreSetIds(oldFile.descriptor, beforeChange)));
    this.oldClaim.release();
    this.claim?.release();
    try {
      yield* closeReplacement ?? [];
    } finally {
      yield oldFile.close();
    }
  }

  /** Refuses a `build` that looks as if its author had not meant to give up old bytes. */
  private checkDescribesAll({ end, isCheckpoint }: Commit): void {
    const { old, oldSize } = this;
    if (old.awaitedReads.size > 0 && !isCheckpoint) {
      // `build` has returned before the code that waits for this read could write the rest.
      throw new WriterError(
        "ERR_STATE",
        "a read of the old file was not awaited before the edit ended",
      );
    }
    if (this.settings.truncate !== undefined || oldSize === 0) return;
    const advice = "to keep old bytes, copy them with await w.writeFrom(old), or a slice of it";
    if (!old.isUsed) {
      const message = `build describes the file from byte 0, but has neither copied nor read old: ${advice}. To overwrite them, pass truncate: true or false`;
      throw new WriterError("ERR_STATE", message);
    }
    if (end >= oldSize) return;
    throw new WriterError(
      "ERR_SINK",
      `${advice}. As it is, ${contentInTheWay(oldSize, end, false).message}`,
    );
  }

  /** Gives nothing if the edit has to replace the file. */
  private *differingIfInPlace(commit: Commit, size: number): Steps<Differing | undefined> {
    const { oldSize } = this;
    if (this.settings.atomic === false)
      return { start: 0, end: writesBetween(commit, 0, oldSize) ? oldSize : 0 };
    return movesTrailer(commit, oldSize, size)
      ? undefined
      : yield* differingInOneBlock(commit, oldSize);
  }

  private *destinationToReplace({ nlink = 1 }: FileStats): Steps<Destination> {
    const { calls, path, atomic } = this.settings;
    const destination = path === undefined ? undefined : yield* destinationOf(calls, path);
    if (destination !== undefined && (nlink <= 1 || atomic)) return destination;
    const way = destination
      ? "would part it from its other hard links: pass atomic: true to do so"
      : "takes its path: pass that";
    const message = `a crash could leave this edit half made, and replacing ${this.old.name} ${way}, or pass atomic: false to edit it in place all the same`;
    throw new WriterError("ERR_SINK", message);
  }

  /** The present stats of the edit's file. It throws if the path names another one by now. */
  private *statByName(stats: FileStats): Steps<FileStats> {
    const { calls, path } = this.settings;
    if (path === undefined) return yield* wait(statsOf(this.file.descriptor));
    return yield* checkStillNames(calls, path, stats, this.old.name, "during the edit");
  }

  private *checkUnchanged(): Steps<FileStats> {
    const { old } = this;
    const stats = yield* this.statByName(old.stats);
    if (!isUnchanged(old, stats)) throw old.changed();
    return stats;
  }

  private *checkNotAppending(): Steps {
    const { descriptor, size, name } = this.oldFile;
    try {
      if (yield* growsOnOverwrite(descriptor, size)) throw notInPlace(name);
    } catch (error) {
      throw aboutAccess(error, descriptor.source);
    }
  }

  private *publish(isCheckpoint: boolean): Steps {
    const { fsync } = this.settings;
    this.mustPublish = false;
    yield* (
      this.replacement?.publish({
        fsync,
        isCheckpoint,
        beforeEachTry: () => this.beforeRename(),
      }) ?? []
    );
    this.oldClaim.release();
    yield* attempt(() => this.oldFile.close()); // Nothing was written to it.
  }

  private *beforeRename(): Steps {
    if (process.platform === "win32") yield this.oldFile.close(); // It cannot replace an open file.
    yield* this.checkUnchanged();
    this.life.checkHealthy();
  }
}
