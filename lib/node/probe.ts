import { constants, fstatSync, readFileSync } from "node:fs";
import { attempt, type MaybePromise, type Steps, wait } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { codeOf, type Descriptor, writeFully } from "./descriptor";

/**
 * Before 2.7.14, Deno's descriptors may not be the system's: /proc describes another file, and a
 * write at a position is a seek and a write, which a second call can come between.
 */
export const IS_EARLY_DENO =
  process.versions.deno?.localeCompare("2.7.14", "en", { numeric: true }) === -1;

/** What an open file can do. */
export interface Traits {
  readonly kind: "file" | "disk" | "stream";
  readonly size: number;
  readonly readable: boolean;
  /** In append mode the system ignores positions, and says nothing. */
  readonly appends: boolean;
  /** Whether it is the system's own. A stand-in may leave stale memory in a gap that a write skips. */
  readonly isReal: boolean;
  /** Of a regular file, as it was found. */
  readonly stats?: FileStats;
}

export function kindOf({ mode }: FileStats): Traits["kind"] {
  const type = Number(mode ?? 0) & constants.S_IFMT;
  if (type === constants.S_IFBLK) return "disk";
  return type === constants.S_IFREG || type === 0 ? "file" : "stream";
}

/** Stand-ins such as memfs have no device, and each numbers its files from 1. */
export function isSameFile(one: FileStats, other: FileStats): boolean {
  const dev = Number(one.dev);
  return dev !== 0 && dev === Number(other.dev) && Number(one.ino) === Number(other.ino);
}

/** Spares a file that was just opened the trip through the thread pool. */
export function statsOf(file: Descriptor): MaybePromise<FileStats> {
  return file.isNative ? fstatSync(file.fd as number) : file.stat();
}

/** Whether the system knows the file of `stats` by the descriptor's number. */
export function isRealFile({ fd }: Descriptor, stats: FileStats): boolean {
  try {
    return isSameFile(fstatSync(fd as number), stats);
  } catch {
    return false;
  }
}

/** One field of what Linux shows of a descriptor. */
export function descriptorInfo(fd: number, field: "flags" | "mnt_id"): string | undefined {
  if (process.platform !== "linux" || IS_EARLY_DENO) return undefined;
  try {
    const text = readFileSync(`/proc/self/fdinfo/${fd}`, "utf8");
    return new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(text)?.[1];
  } catch {
    return undefined; // /proc is not mounted, or a sandbox hides it.
  }
}

/** The flags that a real file was opened with, where the system shows them. */
export function openFlagsOf(file: Descriptor, isReal: boolean): number | undefined {
  const octal = isReal ? descriptorInfo(file.fd as number, "flags") : undefined;
  return octal === undefined ? undefined : parseInt(octal, 8);
}

function* canRead(file: Descriptor): Steps<boolean> {
  try {
    yield file.read(new Uint8Array(1), 0); // A read of no bytes would always succeed.
    return true;
  } catch (error) {
    if (codeOf(error) === "EBADF" || codeOf(error) === "EPERM") return false;
    throw error;
  }
}

/** Writes one byte past the end twice, sees whether the file grew by two, and cuts it back. */
export function* growsOnOverwrite(file: Descriptor, size: number): Steps<boolean> {
  try {
    // Windows lets a file in append mode be cut to no length, not even to its own.
    if (process.platform === "win32") yield file.truncate(size);
  } catch (error) {
    if (codeOf(error) === "EPERM") return true;
    throw error;
  }
  let grown: number;
  try {
    for (let i = 0; i < 2; i++) yield* writeFully(file, [new Uint8Array(1)], size);
    grown = Number((yield* wait(file.stat())).size) - size;
  } catch (error) {
    yield* attempt(() => file.truncate(size));
    throw error;
  }
  yield file.truncate(size);
  return grown > 1;
}

/** Finds out about a file that somebody else opened. */
export function* probe(file: Descriptor): Steps<Traits> {
  const stats = yield* wait(file.stat());
  const kind = kindOf(stats);
  const size = Number(stats.size);
  const isReal = isRealFile(file, stats);
  if (kind === "stream") return { kind, size: 0, readable: false, appends: false, isReal };
  const flags = openFlagsOf(file, isReal);
  if (flags !== undefined) {
    const readable = (flags & constants.O_WRONLY) === 0;
    return { kind, size, readable, appends: (flags & constants.O_APPEND) !== 0, isReal, stats };
  }
  const readable = yield* canRead(file);
  const appends = kind === "file" && (yield* growsOnOverwrite(file, size));
  return { kind, size, readable, appends, isReal, stats };
}
