import { attempt, type Steps, wait } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { codeOf, isUnsupported } from "./descriptor";
import type { OwnFile } from "./file-system";
import { statsOf } from "./probe";

const SET_USER_ID = 0o4000;
const SET_GROUP_ID = 0o2000;
/** A change of owner clears these, and so does a write by anyone but root. So they are set last. */
export const SET_IDS = SET_USER_ID | SET_GROUP_ID;

export function modeOf(stats: FileStats | undefined): number | undefined {
  return stats?.mode === undefined ? undefined : Number(stats.mode) & 0o7777;
}

/** Under another group, members and others change places: each gets only what both had. */
function forAnotherGroup(mode: number): number {
  const shared = (mode >> 3) & mode & 0o7;
  return (mode & ~(SET_GROUP_ID | 0o077)) | (shared * 0o011);
}

/** Under another owner, the old one is a member or one of the others. */
function forAnotherOwner(mode: number): number {
  return mode & ~SET_USER_ID & (0o7700 | (((mode >> 6) & 0o7) * 0o011));
}

/** What a new file starts with: it is still the writer's, and whoever opens it now reads it all. */
export function initialMode(mode: number): number {
  return forAnotherOwner(forAnotherGroup(mode)) & 0o777;
}

/**
 * Gives `file` the owner and group of `old` as far as the process may. Returns as much of the old
 * mode as then lets nobody do more than before.
 */
export function* inheritOwners(file: OwnFile, old: FileStats): Steps<number | undefined> {
  let now = yield* wait(statsOf(file.descriptor));
  if (now.uid !== old.uid || now.gid !== old.gid) {
    // A member may keep the group, but only a privileged process may give a file away.
    yield* attempt(() => file.chown(-1, Number(old.gid)));
    yield* attempt(() => file.chown(Number(old.uid), Number(old.gid)));
    now = yield* wait(statsOf(file.descriptor));
  }
  let mode = modeOf(old);
  if (mode !== undefined && now.gid !== old.gid) mode = forAnotherGroup(mode);
  if (mode !== undefined && now.uid !== old.uid) mode = forAnotherOwner(mode);
  return mode;
}

/** A mode that nobody asked for is given up where the file system has none, or refuses it. */
export function* setMode(file: OwnFile, mode: number, isAskedFor: boolean): Steps {
  try {
    yield file.chmod(mode);
  } catch (error) {
    if (isAskedFor) throw error;
    if (isUnsupported(error)) return;
    if (codeOf(error) !== "EPERM") throw error;
    // FAT refuses the one mode that it has, and only an owner may bring back a set-ID bit.
    const actual = modeOf(yield* wait(statsOf(file.descriptor)));
    if (actual === undefined || (actual | SET_IDS) !== (mode | SET_IDS)) throw error;
  }
}
