import { allocate } from "../base/bytes";
import { nowhere, type Site, WriterError } from "../base/errors";
import type { LifeCycle } from "../base/life-cycle";
import { attempt, drive, driveAsync, type Steps } from "../base/steps";
import type { Commit } from "../sink/commit";
import { contentInTheWay, type HandleOptions } from "../sink/handle";
import { extrasOf, setExtras, type Sink } from "../sink/sink";
import { SMALL_READ } from "../source/origin";
import { codeOf, readFully } from "./descriptor";
import type { EditedFile } from "./edited-file";
import { markStale } from "./file-id";
import { FileSink } from "./file-sink";
import { openPath } from "./paths";
import { growsOnOverwrite } from "./probe";
import { withEditAdvice } from "./rename";

/** How an edit is to be made. */
export interface EditPlan extends HandleOptions {
  readonly maxOverwrite: number;
  /** The most that one write adds to the file. */
  readonly pieceSize: number;
  /** Whether the file is the system's own, and not a stand-in's. */
  readonly isReal: boolean;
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
 * The sink of an edit up to its first commit. All that is written waits for that commit, and old
 * bytes that are copied to their own position are simply not written. After a checkpoint, the output
 * goes on with a `FileSink`.
 */
export class EditSink implements Sink {
  readonly borrowsBytes = true;
  private life!: LifeCycle;
  private cursor = 0;
  /** The new file, if the edit overwrites too much to be made in place. */
  private replacement: FileSink | undefined;

  constructor(
    private readonly target: EditedFile,
    private readonly plan: EditPlan,
  ) {
    const { old, folder } = target;
    setExtras(this, {
      folder,
      holdsAll: true,
      attach: (life) => void (this.life = life),
      isZeroFrom: (position) => position >= old.size,
      ranges: {
        accepts: (origin, start, _byteCount, position) => origin === old && start === position,
        take: ({ length }) => void (this.cursor += length),
      },
      checkCheckpoint: (site) => this.checkReadersDone(site),
      commit: (commit) => this.commit(commit),
    });
  }

  seek(position: number): void {
    this.cursor = position;
  }

  /** Only a commit calls this, to overwrite old bytes. */
  write(bytes: Uint8Array): unknown {
    return drive(this.target.commits.write(bytes, (this.cursor += bytes.length) - bytes.length));
  }

  /** Reads the old content, and zeros behind it. */
  async read(into: Uint8Array): Promise<number> {
    const { old, commits } = this.target;
    const start = this.cursor;
    const part = into.fill(0).subarray(0, Math.max(0, old.size - start));
    if (commits.isPatching) await drive(readFully(commits.fileFor(part.length), part, start));
    else if (part.length > SMALL_READ) await this.life.race(old.read(part, start));
    else if (part.length > 0) part.set(await this.life.race(old.view(start, start + part.length)));
    this.cursor += into.length;
    return into.length;
  }

  async finish(): Promise<void> {
    const { target } = this;
    await drive(target.seal());
    await drive(target.close());
    target.commits.claim.release();
  }

  async abort(): Promise<void> {
    const { target } = this;
    try {
      await this.replacement?.abort();
      await drive(attempt(() => drive(target.cutBack())));
      await drive(target.discard());
    } finally {
      target.commits.claim.release();
    }
  }

  /** The first checkpoint would overwrite or cut off the bytes that a reader has yet to copy. */
  private checkReadersDone(site: Site): void {
    const { old } = this.target;
    if (old.readerCount === 0 && old.awaitedReads.size === 0) return;
    const message =
      "the old file is still being read, and an edit's first checkpoint closes it: await that copy or end that loop first";
    throw site.error("ERR_STATE", message);
  }

  private *commit(commit: Commit): Steps<Sink | void> {
    const { target, plan } = this;
    const { old } = target;
    // Whoever waits for that read would have gone on to write the rest.
    if (old.awaitedReads.size > 0)
      throw new WriterError(
        "ERR_STATE",
        "a read of the old file was not awaited before the edit ended",
      );
    if (commit.end < old.size && plan.truncate === undefined) {
      const advice = "to keep old bytes, copy them with await w.writeFrom(old), or a slice of it";
      const { message } = contentInTheWay(old.size, commit.end);
      throw new WriterError("ERR_SINK", `${advice}. As it is, ${message}`);
    }
    yield* target.checkUnchanged();
    this.life.checkHealthy();
    const size = plan.truncate ? commit.end : Math.max(commit.end, old.size);
    const changesNothing = size === old.size && !overwritesMore(commit, size, 0);
    if (changesNothing && !commit.isCheckpoint) return;
    if (commit.isCheckpoint) this.checkReadersDone(nowhere); // One may have begun since the call.
    // No wait lies between this test and the change, so of two edits at once only one goes on.
    if (old.isStale) throw old.changed();
    target.commits.claim.beginChange();
    const fitsInPlace = !overwritesMore(commit, old.size, plan.maxOverwrite);
    return yield* fitsInPlace ? this.changeInPlace(commit, size) : this.replace(commit, size);
  }

  /** Extends, overwrites and cuts, in that order. */
  private *changeInPlace(commit: Commit, size: number): Steps<Sink | void> {
    const { target, plan } = this;
    const { old, commits } = target;
    const { end, isCheckpoint } = commit;
    const sync = (): unknown => (plan.fsync ?? isCheckpoint) && old.file.sync();
    const longest = Math.max(old.size, end);
    old.isChanging = old.isStale = true;
    markStale(old.fileId);
    yield* this.extend(commit);
    // A checkpoint also vouches for the kept bytes, which a killed process may have left unsynced.
    if (end > old.size || isCheckpoint) yield sync();
    yield* target.checkSize(longest);
    yield* commits.patching(longest, commit.patch(old.size, sync));
    if (size < old.size) {
      yield* target.checkSize(old.size);
      yield old.file.truncate(size);
      yield sync();
    }
    if (!isCheckpoint) return;
    commits.keptSize = size;
    yield* target.closeInput();
    const { isReal, fsync } = plan;
    const traits = {
      kind: "file",
      size,
      readable: true,
      appends: false,
      isReal,
      stats: old.stats,
    } as const;
    return FileSink.over(
      old.file,
      traits,
      { position: end, truncate: false, fsync },
      target,
      commits,
    );
  }

  /** Writes what lies past the old end. */
  private *extend(commit: Commit): Steps {
    const { target, plan } = this;
    const { file, size, name } = target.old;
    if (plan.mayAppend) {
      target.ownSize = size + 2;
      const appends = yield driveAsync(growsOnOverwrite(file, size)).catch((error) => {
        throw aboutAccess(error, file);
      });
      if (appends) throw notInPlace(name);
      target.ownSize = size;
    }
    // A stand-in such as memfs may leave old memory in a gap that a write skips.
    if (commit.end > size && !plan.isReal) yield file.truncate((target.ownSize = commit.end));
    for (const { position, bytes } of commit.changes(size, commit.end)) {
      for (let done = 0; done < bytes.length; done += plan.pieceSize) {
        const piece = bytes.subarray(done, done + plan.pieceSize);
        // What somebody has appended since our last write lies where this piece would go.
        yield* target.checkSize(target.ownSize);
        this.life.checkHealthy();
        target.ownSize = Math.max(target.ownSize, position + done + piece.length);
        yield* target.commits.write(piece, position + done);
      }
    }
  }

  /** Writes the whole new content beside the file, and renames it over that. */
  private *replace(commit: Commit, size: number): Steps<Sink | void> {
    const { target, life } = this;
    function* beforeRename(): Steps {
      yield* target.checkUnchanged();
      if (process.platform === "win32") yield* target.close(); // It cannot replace an open file.
    }
    const settings = {
      atomic: true,
      fsync: this.plan.fsync,
      mode: undefined,
      signal: undefined,
      beforeRename,
    };
    try {
      const sink = (this.replacement = yield* openPath(
        target.calls,
        target.path as string,
        settings,
      ));
      const extras = extrasOf(sink);
      extras?.attach?.(life);
      const buffer = allocate(Math.min(size, 1024 * 1024));
      for (let position = 0; position < size; position += buffer.length) {
        const piece = buffer.subarray(0, size - position);
        yield* commit.read(piece, position);
        yield sink.write(piece);
      }
      if (!commit.isCheckpoint) yield sink.finish();
      else yield* extras?.commit?.({ ...commit, end: size, *patch() {} }) ?? [];
    } catch (error) {
      throw withEditAdvice(error);
    }
    yield* attempt(() => drive(target.discard())); // Nothing was written to the old file.
    if (commit.isCheckpoint) return this.replacement;
  }
}

/** Whether the commit changes more than `limit` of the bytes before `end`. */
function overwritesMore(commit: Commit, end: number, limit: number): boolean {
  if (limit >= end) return false;
  for (const { bytes } of commit.changes(0, end)) if ((limit -= bytes.length) < 0) return true;
  return false;
}
