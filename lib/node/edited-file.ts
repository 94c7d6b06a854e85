import { constants } from "node:fs";
import { WriterError } from "../base/errors";
import { attempt, drive, ignore, type Steps, wait } from "../base/steps";
import type { FileStats } from "../sink/handle";
import type { Claim } from "./claim";
import { unlessMissing } from "./destination";
import { FileCommits } from "./file-commits";
import { fileIdAt, fileIdOf } from "./file-id";
import type { FileOrigin } from "./file-origin";
import type { Finalizer } from "./file-sink";
import type { PathCalls } from "./file-system";
import { restoreSetIds } from "./permissions";
import { statsOf } from "./probe";

/** The file that an edit has open and has claimed, and how it lets go of that. */
export class EditedFile implements Finalizer {
  readonly commits: FileCommits;
  /** The most that our own writes can have made of the file's size. */
  ownSize: number;
  private beforeChange: FileStats | undefined;
  private closeFile: (() => unknown) | undefined;

  constructor(
    readonly old: FileOrigin,
    claim: Claim,
    readonly calls: PathCalls,
    readonly path: string | undefined,
    readonly folder: string | undefined,
  ) {
    this.commits = new FileCommits(old.file, claim, old.size);
    this.ownSize = old.size;
  }

  /** Throws unless the file is as it was found, and is still the one that the caller named. */
  *checkUnchanged(): Steps {
    const { old, calls, path } = this;
    let stats: FileStats | undefined;
    if (path !== undefined) {
      stats = yield* unlessMissing(() => calls.stat(path));
      const isSame =
        stats !== undefined &&
        stats.ino === old.stats.ino &&
        (process.platform !== "win32" || fileIdAt(path, stats, calls.volume()) === old.fileId);
      if (!isSame)
        throw new WriterError(
          "ERR_CONFLICT",
          `${old.name} was replaced or removed during the edit`,
        );
    }
    const isClosed = this.closeFile === ignore; // As it is while Windows refuses the rename.
    this.beforeChange = yield* wait(old.checkUnchanged(isClosed ? stats : undefined));
  }

  *checkSize(expected: number): Steps {
    const { old } = this;
    const { size } = yield* wait(old.isOpen ? statsOf(old.file) : old.file.stat());
    if (Number(size) !== expected) throw old.changed();
  }

  /** Ends the user's reading of the old content, and keeps the file open. */
  *closeInput(): Steps {
    this.closeFile ??= yield* wait(this.old.detach());
  }

  *seal(file = this.old.file): Steps {
    const { old, beforeChange } = this;
    if (old.isChanging && beforeChange)
      yield* attempt(() => drive(restoreSetIds(file, beforeChange)));
  }

  *publish(): Steps {}

  /** The file is closed at most once, even if that fails: its number may be another's by then. */
  *close(): Steps {
    yield* this.closeInput();
    const { closeFile = ignore } = this;
    this.closeFile = ignore;
    yield closeFile();
  }

  *discard(): Steps {
    if (this.closeFile !== ignore) yield* this.seal();
    // A file that was replaced is gone once it is closed, and a new one may get its number.
    this.commits.claim.release();
    yield* this.close();
  }

  /** Takes back an addition, unless the file has been changed so that it describes that. */
  *cutBack(): Steps {
    const { commits, ownSize, calls, path } = this;
    if (ownSize <= commits.keptSize) return;
    if (this.closeFile !== ignore || path === undefined) return yield* commits.cutBack(ownSize);
    // It was `close` that failed, as it does where a server reports its errors late.
    const again = yield* wait(calls.open(path, constants.O_RDWR));
    try {
      const { descriptor: file } = again;
      const isSame = fileIdOf(yield* wait(file.stat()), file.volume, file.fd) === this.old.fileId;
      if (!isSame) return;
      yield* commits.cutBack(ownSize, file);
      yield* this.seal(file);
    } finally {
      yield again.close();
    }
  }
}
