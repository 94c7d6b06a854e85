import * as nodeFs from "node:fs";
import { hasMethods } from "../base/arguments";
import { invalid, tagOf } from "../base/errors";
import { attempt, drive, type MaybePromise } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { whenCollected } from "./collected";
import { type Descriptor, descriptorOfHandle, descriptorOfNumber } from "./descriptor";

/** A stand-in for `node:fs`, such as memfs's `fs` or one of its volumes. */
export interface FileSystem {
  /** What `writeFile` and `openFile` use. `writeFileSync` uses the `Sync` functions beside it. */
  readonly promises: object;
}

/** The path that `target` names, if it is a string or a URL. */
export function pathIn(target: unknown): string | undefined {
  if (typeof target === "string") return target;
  if (tagOf(target) !== "URL") return undefined;
  const { protocol, href } = target as URL;
  if (protocol !== "file:") throw invalid("expected a file: URL", href);
  return process.getBuiltinModule("node:url").fileURLToPath(href);
}

/** A file that the library opened. */
export interface OwnFile {
  readonly descriptor: Descriptor;
  chown(uid: number, gid: number): unknown;
  close(): unknown;
}

/** The calls on paths, whether they return promises or not. */
export interface PathCalls {
  readonly isSync: boolean;
  /** As a descriptor has it. */
  readonly volume: () => object;
  open(path: string, flags: string | number, mode?: number): MaybePromise<OwnFile>;
  stat(path: string): MaybePromise<FileStats>;
  lstat(path: string): MaybePromise<FileStats>;
  readlink(path: string): MaybePromise<string>;
  /** Not asked of a stand-in. */
  readonly realpath?: (path: string) => MaybePromise<string>;
  checkWritable(path: string): unknown;
  rename(from: string, to: string): unknown;
  unlink(path: string): unknown;
  /** For when the process is exiting. */
  unlinkSync(path: string): void;
}

function checkFs(given: FileSystem | undefined, isSync: boolean): typeof nodeFs {
  if (given === undefined) return nodeFs;
  if (isSync ? hasMethods(given, "openSync") : hasMethods(given?.promises, "open")) {
    return given as typeof nodeFs;
  }
  throw invalid("fs must be like node:fs", given);
}

function openSync(fs: typeof nodeFs, ...args: Parameters<PathCalls["open"]>): OwnFile {
  const fd = fs.openSync(...args);
  return {
    descriptor: descriptorOfNumber(fd, fs),
    chown: (uid, gid) => fs.fchownSync(fd, uid, gid),
    close: () => fs.closeSync(fd),
  };
}

async function open(fs: typeof nodeFs, ...args: Parameters<PathCalls["open"]>): Promise<OwnFile> {
  const handle = await fs.promises.open(...args);
  const descriptor = descriptorOfHandle(handle, fs.promises);
  const forget = whenCollected(descriptor, closerOf(handle, args[0]));
  return {
    descriptor,
    chown: (uid, gid) => handle.chown(uid, gid),
    close: () => (forget(), handle.close()),
  };
}

/** This keeps the handle alive until it is closed: Node 26 crashes if it collects an open one. */
function closerOf(handle: nodeFs.promises.FileHandle, path: string): () => void {
  return () => {
    process.emitWarning(`backpatch closed "${path}", since its input or writer was dropped`);
    void drive(attempt(() => handle.close()));
  };
}

export function pathCalls(given: FileSystem | undefined, isSync: boolean): PathCalls {
  const fs = checkFs(given, isSync);
  const { W_OK } = nodeFs.constants;
  return {
    isSync,
    volume: () => fs.promises ?? fs,
    open: (...args) => (isSync ? openSync : open)(fs, ...args),
    stat: (path) => (isSync ? fs.statSync(path) : fs.promises.stat(path)),
    lstat: (path) => (isSync ? fs.lstatSync(path) : fs.promises.lstat(path)),
    readlink: (path) => (isSync ? fs.readlinkSync(path) : fs.promises.readlink(path)),
    realpath: given ? undefined : isSync ? fs.realpathSync.native : fs.promises.realpath,
    checkWritable: (path) => (isSync ? fs.accessSync(path, W_OK) : fs.promises.access(path, W_OK)),
    rename: (from, to) => (isSync ? fs.renameSync(from, to) : fs.promises.rename(from, to)),
    unlink: (path) => (isSync ? fs.unlinkSync(path) : fs.promises.unlink(path)),
    unlinkSync: (path) => fs.unlinkSync(path),
  };
}

export function descriptorOf(fd: number, given: FileSystem | undefined): Descriptor {
  return descriptorOfNumber(fd, checkFs(given, true));
}
