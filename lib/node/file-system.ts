import * as nodeFs from "node:fs";
import { hasMethods } from "../base/arguments";
import { invalid } from "../base/errors";
import type { MaybePromise } from "../base/steps";
import type { FileStats } from "../sink/handle";
import { type Descriptor, descriptorOfHandle, descriptorOfNumber } from "./descriptor";

/** A stand-in for `node:fs`, such as memfs's `fs` or one of its volumes. */
export interface FileSystem {
  /** What `writeFile` and `openFile` use. `writeFileSync` uses the `Sync` functions beside it. */
  readonly promises: object;
}

/** A file that the library opened. */
export interface OwnFile {
  readonly descriptor: Descriptor;
  chmod(mode: number): unknown;
  chown(uid: number, gid: number): unknown;
  close(): unknown;
}

/** The calls on paths, whether they return promises or not. */
export interface PathCalls {
  readonly isSync: boolean;
  open(path: string, flags: string, mode?: number): MaybePromise<OwnFile>;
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

export function asyncCalls(given: FileSystem | undefined): PathCalls {
  const fs = checkFs(given, false);
  const { promises } = fs;
  return {
    isSync: false,
    async open(path, flags, mode) {
      const handle = await promises.open(path, flags, mode);
      return {
        descriptor: descriptorOfHandle(handle),
        chmod: (bits) => handle.chmod(bits),
        chown: (uid, gid) => handle.chown(uid, gid),
        close: () => handle.close(),
      };
    },
    stat: (path) => promises.stat(path),
    lstat: (path) => promises.lstat(path),
    readlink: (path) => promises.readlink(path),
    realpath: given ? undefined : (path) => promises.realpath(path),
    checkWritable: (path) => promises.access(path, nodeFs.constants.W_OK),
    rename: (from, to) => promises.rename(from, to),
    unlink: (path) => promises.unlink(path),
    unlinkSync: (path) => fs.unlinkSync(path),
  };
}

export function syncCalls(given: FileSystem | undefined): PathCalls {
  const fs = checkFs(given, true);
  return {
    isSync: true,
    open(path, flags, mode) {
      const fd = fs.openSync(path, flags, mode);
      return {
        descriptor: descriptorOfNumber(fd, fs),
        chmod: (bits) => fs.fchmodSync(fd, bits),
        chown: (uid, gid) => fs.fchownSync(fd, uid, gid),
        close: () => fs.closeSync(fd),
      };
    },
    stat: (path) => fs.statSync(path),
    lstat: (path) => fs.lstatSync(path),
    readlink: (path) => fs.readlinkSync(path),
    realpath: given ? undefined : (path) => fs.realpathSync.native(path),
    checkWritable: (path) => fs.accessSync(path, nodeFs.constants.W_OK),
    rename: (from, to) => fs.renameSync(from, to),
    unlink: (path) => fs.unlinkSync(path),
    unlinkSync: (path) => fs.unlinkSync(path),
  };
}

export function descriptorOf(fd: number, given: FileSystem | undefined): Descriptor {
  return descriptorOfNumber(fd, checkFs(given, true));
}
