// Node has no `flock`. These are the locks that it can reach and that the system frees after a kill.
import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { join } from "node:path";
import { ignore } from "../base/steps";
import { codeOf } from "./descriptor";
import { fileIdOf } from "./file-id";
import { IS_EARLY_DENO } from "./probe";
import { O_TEMPORARY } from "./temp-file";

/** The flag of macOS and the BSDs for opening a file with a lock. Node has no constant for it. */
const O_EXLOCK = 0x20;
/** The same for a file that nobody else may open, on Windows. */
const O_UNSHARED = 0x10000000;

const { Deno } = globalThis as {
  Deno?: {
    permissions: { querySync(descriptor: object): { state: string } };
    listen(options: object): { close(): void };
  };
};

/** Frees a lock. It is `ignore` where the host has none, or forbids it. */
export type Unlock = () => void;

/** Locks the file with this `dev:ino` against other threads and processes, unless one has it. */
export function lockFile(fileId: string, path: string | undefined): Unlock | undefined {
  const { platform, versions } = process;
  if (/darwin|bsd/.test(platform)) return openLocked(fileId, path);
  if (!mayListen()) return ignore;
  const name = `backpatch-edit-${fileId.replace(":", "-")}`;
  if (platform === "win32") return lockOnWindows(name);
  if (platform !== "linux" && platform !== "android") return ignore;
  // Node 20 pads an abstract socket's name to 108 bytes, later versions do not, and Bun refuses
  // one of that length. So there are two names, and a host takes those that it can.
  const short = versions.node.startsWith("20.") && !versions.deno ? ignore : holdName(`\0${name}`);
  const long = short && (versions.bun ? ignore : holdName(`\0${name}`.padEnd(108, "-")));
  if (!long) return void short?.();
  return () => (long(), short());
}

/** Whether a second server is refused a named pipe, as on Windows. Wine lets it listen too. */
let pipesExclude: boolean | undefined;

function lockOnWindows(name: string): Unlock | undefined {
  const pipe = `\\\\.\\pipe\\${name}`;
  const unlock = holdName(pipe);
  if (unlock === undefined || unlock === ignore) return unlock;
  if (pipesExclude === undefined) {
    const unlockSecond = listen(pipe);
    pipesExclude = unlockSecond === undefined;
    unlockSecond?.();
  }
  if (pipesExclude) return unlock;
  unlock();
  try {
    const path = join(process.getBuiltinModule("node:os").tmpdir(), name);
    const fd = openSync(path, constants.O_CREAT | constants.O_RDWR | O_UNSHARED | O_TEMPORARY);
    return () => closeSync(fd);
  } catch (error) {
    return codeOf(error) === "EBUSY" ? undefined : ignore;
  }
}

/** Deno would ask the user for the permission. */
function mayListen(): boolean {
  return Deno === undefined || Deno.permissions.querySync({ name: "net" }).state === "granted";
}

/**
 * Only one server can listen on a name. The reason for a failure comes later, too late for a
 * synchronous caller. But if a like name that nobody has can be listened on, this one was taken.
 */
function holdName(name: string): Unlock | undefined {
  const unlock = listen(name);
  if (unlock !== undefined) return unlock;
  const unique = Math.random().toFixed(14).slice(2); // As long as the text that it replaces.
  const unlockOther = listen(name.replace("backpatch-edit", unique));
  if (unlockOther !== undefined) return void unlockOther();
  checkDescriptorsLeft();
  return ignore;
}

function listen(path: string): Unlock | undefined {
  const server = process.getBuiltinModule("node:net").createServer((socket) => socket.destroy());
  try {
    // Early Deno's `node:net` frees a name only some time after `close`, too late for the next edit.
    if (IS_EARLY_DENO && path.startsWith("\0")) {
      const listener = Deno?.listen({ transport: "unix", path });
      return () => listener?.close();
    }
    server.on("error", ignore).listen({ path, exclusive: true }).unref();
  } catch {
    return undefined; // A permission model forbids it, or Deno has found it taken.
  }
  if (server.listening) return () => void server.close();
  server.once("listening", () => server.close());
  return undefined;
}

/** A process that is out of descriptors must not take that for a host without locks. */
function checkDescriptorsLeft(): void {
  try {
    closeSync(openSync(process.getBuiltinModule("node:os").devNull, "r"));
  } catch (error) {
    if (codeOf(error) === "EMFILE" || codeOf(error) === "ENFILE") throw error;
  }
}

function openLocked(fileId: string, path: string | undefined): Unlock | undefined {
  // macOS also opens a file by its numbers, which is the only way for a handle.
  for (const name of [path, `/.vol/${fileId.replace(":", "/")}`]) {
    try {
      if (name === undefined) continue;
      const fd = openSync(name, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
      if (fileIdOf(fstatSync(fd), process, fd) === fileId) return () => closeSync(fd);
      closeSync(fd);
    } catch (error) {
      if (codeOf(error) === "EAGAIN") return undefined;
      if (codeOf(error) === "EMFILE" || codeOf(error) === "ENFILE") throw error;
    }
  }
  return ignore;
}
