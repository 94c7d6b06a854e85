// What an example checks before it writes a file, so that nothing is lost or leaked.
import { type BigIntStats, constants, fstatSync, type Stats, statSync } from "node:fs";

/** The mode of a file that holds what a private one does. */
export const PRIVATE_MODE = 0o600;

/** Whether the file's group, or everybody else, may not read it. */
export function isPrivate({ mode }: Pick<Stats, "mode">): boolean {
  const isFolder = (mode & constants.S_IFMT) === constants.S_IFDIR;
  const needed = isFolder ? 0o055 : 0o044;
  return (mode & needed) !== needed;
}

/** Throws if writing `path` would lose a file's content. An empty file, a pipe or a device has none. */
export function refuseToOverwrite(path: string, advice = "pass --force to replace it"): void {
  const stats = statOf(path);
  if (stats?.isFile() && stats.size > 0) throw new Error(`${path} exists: ${advice}`);
}

/** Whether `path` names the same file as another path or a descriptor, perhaps through a link. */
export function isSameFile(path: string, other: string | number): boolean {
  const [a, b] = [statOf(path), statOf(other)];
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

/** Gives nothing for a path that is missing. The numbers are bigints, since an inode may need 64 bits. */
export function statOf(file: string | number): BigIntStats | undefined {
  if (typeof file === "number") return fstatSync(file, { bigint: true });
  try {
    return statSync(file, { bigint: true });
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? ""))
      return undefined;
    throw error;
  }
}
