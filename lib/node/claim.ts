import { WriterError } from "../base/errors";
import { ignore } from "../base/steps";
import { whenCollected } from "./collected";
import { isStandIn } from "./file-id";
import { lockFile, type Unlock } from "./system-lock";

/** What the claims of this thread on one file share. */
interface Shared {
  readonly unlock: Unlock;
  claimCount: number;
  /** How many of them have begun to change the file. */
  changeCount: number;
  isChanging: boolean;
}

const files = new Map<string | undefined, Shared>();

/**
 * The right to edit a file. From its construction to `release`, other threads and processes get
 * none. Within a thread, edits may overlap, and the first to call `beginChange` wins. Modification
 * times play no part, since two edits can leave the same one.
 */
export class Claim {
  private readonly changesSeen: number;
  private readonly state: { isChanging: boolean };
  private free: () => void;

  /** `name` is for messages. A file without an ID is never shared. */
  constructor(
    fileId: string | undefined,
    private readonly name: string,
    path: string | undefined,
    private readonly shared = join(fileId, name, path),
  ) {
    this.changesSeen = shared.changeCount;
    const leave = leaver(fileId, shared, (this.state = { isChanging: false }));
    const forget = whenCollected(this, leave);
    this.free = (): void => (forget(), leave());
  }

  /** Throws if another claim has begun to change the file since this one was made. */
  beginChange(): void {
    const { shared } = this;
    if (shared.changeCount !== this.changesSeen)
      throw new WriterError("ERR_CONFLICT", `${this.name} has changed since it was opened`);
    shared.changeCount++;
    shared.isChanging = this.state.isChanging = true;
  }

  release(): void {
    const { free } = this;
    this.free = ignore;
    free();
  }
}

function join(fileId: string | undefined, name: string, path: string | undefined): Shared {
  let shared = files.get(fileId);
  if (shared === undefined) {
    const unlock = fileId === undefined || isStandIn(fileId) ? ignore : lockFile(fileId, path);
    shared = unlock && { unlock, claimCount: 0, changeCount: 0, isChanging: false };
  }
  if (shared === undefined || shared.isChanging) {
    const message = `${name} has changed or is about to, since another edit of it is in progress: try again`;
    throw new WriterError("ERR_CONFLICT", message);
  }
  if (fileId !== undefined) files.set(fileId, shared);
  shared.claimCount++;
  return shared;
}

/**
 * Gives the function that releases a claim. It is made out here so that it holds no reference to
 * the claim, which can then be collected.
 */
function leaver(
  fileId: string | undefined,
  shared: Shared,
  own: { isChanging: boolean },
): () => void {
  return () => {
    if (own.isChanging) shared.isChanging = false;
    if (--shared.claimCount > 0) return;
    files.delete(fileId);
    shared.unlock();
  };
}

/** For an output that is about to replace a file's content in place, without a claim of its own. */
export function checkUnclaimed(fileId: string | undefined, name: string, path?: string): void {
  new Claim(fileId, name, path).release();
}
