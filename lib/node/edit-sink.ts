import { allocate, EMPTY } from "../base/bytes";
import { WriterError } from "../base/errors";
import { yieldToEventLoop } from "../base/event-loop";
import { attempt, drive, driveAsync, ignore } from "../base/steps";
import type { Changes } from "../output/disk/changes";
import type { LifeCycle } from "../base/life-cycle";
import { contentInTheWay, type HandleOptions } from "../sink/handle";
import { setExtras, type Sink } from "../sink/sink";
import { SMALL_READ } from "../source/origin";
import { codeOf, descriptorOfNumber, writeFully } from "./descriptor";
import { readersOf } from "./file-id";
import type { FileOrigin } from "./file-origin";
import { growsOnOverwrite, IS_EARLY_DENO, isRealFile } from "./probe";

/** A native file takes writes up to this size at once, since the thread pool would cost more. */
const SHORT_WRITE = 16 * 1024;
const SHORT_WRITES_A_TURN = 256;

/** What an edit needs besides the file. */
export interface EditPlan extends HandleOptions {
  /** Whether the file may be in append mode, for all that is known. */
  readonly mayAppend: boolean;
  /** Throws if the file is no longer the one that the caller named. */
  checkInPlace(): Promise<void>;
}

export function notInPlace(name: string): WriterError {
  return new WriterError("ERR_SINK", `${name} cannot be changed in place: open it with "r+"`);
}

/** A handle that is open, but only for reading or only for writing, gives `EBADF`. */
export function aboutAccess(error: unknown, file: { readonly fd?: number }): unknown {
  return codeOf(error) === "EBADF" && file.fd !== -1 ? notInPlace("the handle's file") : error;
}

/** Gathers the new content of a file, and touches the file only in `finish`. */
export class EditSink implements Sink {
  readonly borrowsBytes = true;
  private life!: LifeCycle;
  private cursor = 0;
  /** The most that our own writes can have made of the file's size. */
  private ownSize: number;
  /** From then on there is no way back, so an abort is ignored. */
  private hasOverwritten = false;

  constructor(
    private readonly old: FileOrigin,
    private readonly changes: Changes,
    private readonly plan: EditPlan,
    folder: string | undefined,
  ) {
    this.ownSize = old.size;
    setExtras(this, {
      folder,
      attach: (life) => void (this.life = life),
      isZeroFrom: (position) => position >= changes.end,
      ranges: {
        accepts: (origin, start, _byteCount, position) => origin === old && start === position,
        take: ({ length }) => void (changes.end = this.cursor += length),
      },
    });
  }

  seek(position: number): void {
    this.cursor = position;
  }

  write(bytes: Uint8Array): void {
    this.changes.write(bytes, this.cursor);
    this.cursor += bytes.length;
  }

  async read(into: Uint8Array): Promise<number> {
    const { changes, cursor } = this;
    for (const piece of changes.pieces(cursor, cursor + into.length)) {
      const part = into.subarray(piece.start - cursor, piece.end - cursor);
      if (piece.index !== undefined) changes.read(piece, part);
      else if (part.length > SMALL_READ) await this.life.race(this.old.read(part, piece.start));
      else part.set(await this.life.race(this.old.view(piece.start, piece.end)));
    }
    this.cursor += into.length;
    return into.length;
  }

  async finish(): Promise<void> {
    const { old, changes, plan } = this;
    // Whoever waits for that read would have gone on to write the rest.
    if (old.awaitedReads.size > 0)
      throw new WriterError(
        "ERR_STATE",
        "a read of the old file was not awaited before the edit ended",
      );
    if (changes.end < old.size && plan.truncate === undefined)
      throw contentInTheWay(old.size, changes.end);
    await plan.checkInPlace();
    await old.checkUnchanged();
    this.life.checkHealthy();
    // No wait lies between this test and the marks, so of two edits at once only one goes on.
    if (old.isStale) throw old.changed();
    const cuts = plan.truncate === true && changes.end < old.size;
    if (cuts || !changes.isEmpty) {
      old.isChanging = true;
      for (const reader of [old, ...readersOf(old.fileId)]) reader.isStale = true;
      await this.commit(cuts);
    }
    await drive(attempt(() => changes.close())); // The edit is made, whatever becomes of its copy.
    await old.close();
  }

  async abort(): Promise<void> {
    try {
      this.changes.close();
    } finally {
      await this.old.close();
    }
  }

  private async commit(cuts: boolean): Promise<void> {
    const { file, size } = this.old;
    const { end } = this.changes;
    const sync = (): unknown => this.plan.fsync && file.sync();
    try {
      await this.extend();
      if (end > size) await sync();
      await this.checkSize(Math.max(size, end));
      await this.writeChanges(0, Math.min(size, end));
      if (!this.hasOverwritten) this.life.checkHealthy();
    } catch (error) {
      if (!this.hasOverwritten) await this.cutBack().catch(ignore);
      throw error;
    }
    if (this.hasOverwritten) await sync();
    if (!cuts) return;
    await this.checkSize(size);
    await file.truncate(end);
    await sync();
  }

  /** Writes what lies past the old end. */
  private async extend(): Promise<void> {
    const { file, size, stats, name } = this.old;
    const { end } = this.changes;
    if (this.plan.mayAppend) {
      this.ownSize = size + 2;
      const appends = await driveAsync(growsOnOverwrite(file, size)).catch((error) => {
        throw aboutAccess(error, file);
      });
      if (appends) throw notInPlace(name);
      this.ownSize = size;
    }
    // A stand-in such as memfs may leave old memory in a gap that a write skips.
    if (end > size && !isRealFile(file, stats)) await file.truncate((this.ownSize = end));
    await this.writeChanges(size, end);
  }

  private async writeChanges(start: number, end: number): Promise<void> {
    const { changes, old } = this;
    const { file } = old;
    let buffer = EMPTY;
    let shortCount = 0;
    for (const piece of changes.pieces(start, end)) {
      if (piece.index === undefined || (start >= old.size && changes.isHole(piece))) continue;
      const byteCount = piece.end - piece.start;
      if (byteCount > buffer.length) buffer = allocate(byteCount);
      const bytes = buffer.subarray(0, byteCount);
      changes.read(piece, bytes);
      const isShort = byteCount <= SHORT_WRITE && file.isNative && old.isOpen && !IS_EARLY_DENO;
      // What somebody has appended since our last write lies where this piece would go.
      if (start >= old.size) await this.checkSize(this.ownSize);
      if (!this.hasOverwritten) this.life.checkHealthy();
      this.ownSize = Math.max(this.ownSize, piece.end);
      await drive(
        writeFully(isShort ? descriptorOfNumber(file.fd as number) : file, [bytes], piece.start),
      );
      this.hasOverwritten = start < old.size;
      if (isShort && ++shortCount % SHORT_WRITES_A_TURN === 0) await yieldToEventLoop();
    }
  }

  private async checkSize(expected: number): Promise<void> {
    if (Number((await this.old.file.stat()).size) !== expected) throw this.old.changed();
  }

  /** Removes what we have added, unless somebody else's bytes follow it. */
  private async cutBack(): Promise<void> {
    const { file, size } = this.old;
    if (this.ownSize === size) return;
    const now = await Promise.resolve(file.stat()).then(
      (stats) => Number(stats.size),
      () => this.ownSize,
    );
    if (now > size && now <= this.ownSize) await file.truncate(size);
  }
}
