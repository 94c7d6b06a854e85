import { constants, statfsSync } from "node:fs";
import { basename, dirname, isAbsolute, resolve, sep } from "node:path";
import { type MaybePromise, type Steps, wait } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { codeOf } from "./descriptor";
import type { PathCalls } from "./file-system";
import { isSameFile } from "./probe";

const PROC_SUPER_MAGIC = 0x9fa0;

/** Joins without tidying up: after a symlink, `..` does not undo the name before it. */
export function within(folder: string, path: string): string {
  if (isAbsolute(path)) return path;
  return sep === "/" ? `${folder.replace(/\/$/, "")}/${path}` : resolve(folder, path);
}

export function* unlessMissing<T>(call: () => MaybePromise<T>): Steps<T | undefined> {
  try {
    return yield* wait(call());
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Windows' pipes are known by name: `stat` would fail on one, or use up a connection. */
export function isNamedPipe(path: string): boolean {
  return process.platform === "win32" && /^[\\/]{2}[^\\/]+[\\/]pipe[\\/]/i.test(path);
}

/**
 * Whether the kernel makes this name up, for a descriptor or a setting. How a path begins does not
 * tell: /proc/self/cwd leads out of /proc, and any symlink may lead into it.
 */
function isVirtual(path: string, stats: FileStats, isLink: boolean): boolean {
  if (/^\/(dev|proc\/[^/]+)\/fd\/\d+$/.test(path)) return true;
  // In /proc, whatever is no link has size 0.
  if (process.platform !== "linux" || !stats.dev || (!isLink && stats.size > 0)) return false;
  try {
    return statfsSync(dirname(path)).type === PROC_SUPER_MAGIC;
  } catch {
    return false; // The folder is a stand-in's.
  }
}

/** Takes the links out of a folder's path, since they may lead elsewhere by the rename. */
function* pinFolder(calls: PathCalls, folder: string): Steps<string> {
  try {
    const real = (yield* wait(calls.realpath?.(folder))) ?? folder;
    if (real === folder) return folder;
    // The text of /proc/PID/root means something else outside that process's mounts.
    const isSame = isSameFile(yield* wait(calls.stat(real)), yield* wait(calls.stat(folder)));
    return isSame ? real : folder;
  } catch {
    return folder; // If the folder is at fault, opening a file in it will say so.
  }
}

/** The absolute name to replace so that `target` gets new content, if there is such a name. */
export function* destinationOf(calls: PathCalls, target: string): Steps<string | undefined> {
  let path = isAbsolute(target) ? target : within(process.cwd(), target);
  // `stat` has ruled out a loop; the bound is for one that appeared since.
  for (let hops = 0; hops < 64 && !path.endsWith("/") && !path.endsWith(sep); hops++) {
    const stats = yield* unlessMissing(() => calls.lstat(path));
    const isLink = (Number(stats?.mode) & constants.S_IFMT) === constants.S_IFLNK;
    if (stats !== undefined && isVirtual(path, stats, isLink)) break;
    if (!isLink) return within(yield* pinFolder(calls, dirname(path)), basename(path));
    path = within(dirname(path), yield* wait(calls.readlink(path)));
  }
  return undefined;
}
