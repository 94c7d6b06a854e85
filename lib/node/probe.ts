import { constants, fstatSync, readFileSync } from "node:fs";
import { attempt, type Steps, wait } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { codeOf, type Descriptor, writeFully } from "./descriptor";

/** What an open file can do. */
export interface Traits {
  readonly kind: "file" | "disk" | "stream";
  readonly size: number;
  readonly readable: boolean;
  /** In append mode the system ignores positions, and says nothing. */
  readonly appends: boolean;
}

export function kindOf({ mode }: FileStats): Traits["kind"] {
  const type = Number(mode ?? 0) & constants.S_IFMT;
  if (type === constants.S_IFBLK) return "disk";
  return type === constants.S_IFREG || type === 0 ? "file" : "stream";
}

/** The flags that the file was opened with, where the system shows them. */
function flagsOf({ fd }: Descriptor, stats: FileStats): number | undefined {
  try {
    const { dev, ino } = fstatSync(fd as number);
    if (dev !== Number(stats.dev) || ino !== Number(stats.ino)) return undefined;
    const flags = /^flags:\s*([0-7]+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, "latin1"));
    return flags ? parseInt(flags[1], 8) : undefined;
  } catch {
    return undefined; // The number is not a real descriptor, or this is not Linux.
  }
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
function* growsOnOverwrite(file: Descriptor, size: number): Steps<boolean> {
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
  if (kind === "stream") return { kind, size: 0, readable: false, appends: false };
  const flags = flagsOf(file, stats);
  if (flags !== undefined) {
    const readable = (flags & constants.O_WRONLY) === 0;
    return { kind, size, readable, appends: (flags & constants.O_APPEND) !== 0 };
  }
  const readable = yield* canRead(file);
  return {
    kind,
    size,
    readable,
    appends: kind === "file" && (yield* growsOnOverwrite(file, size)),
  };
}
