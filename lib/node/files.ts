import { fileURLToPath } from "node:url";
import { checkFlag, checkInteger, checkOptions, refuseOptions } from "../base/arguments";
import { invalid, tagOf } from "../base/errors";
import { attempt, driveAsync, driveSync, type Steps } from "../base/steps";
import { type FileHandleLike, type HandleOptions, isFileHandle } from "../sink/handle";
import type { Core } from "../writer/core";
import { checkSettings, type Endian, type Settings, type WriterOptions } from "../writer/options";
import { type Build, checkCall, run } from "../entry/run";
import { openOutput } from "../writer/sinks";
import { Writer } from "../writer/writer";
import { descriptorOfHandle } from "./descriptor";
import { type FileSink, openSink } from "./file-sink";
import { asyncCalls, descriptorOf, type FileSystem, syncCalls } from "./file-system";
import { openPath } from "./paths";

/** Options of the file calls. `position` and `truncate` are for a handle or a descriptor. */
export interface FileOptions extends WriterOptions, HandleOptions {
  /** For a path: write beside the target, and rename on success. Default true. */
  readonly atomic?: boolean;
  /** For a path: the file's permissions. By default the target keeps its own. */
  readonly mode?: number;
  /** A file system to use in the place of `node:fs`. */
  readonly fs?: FileSystem;
}

function openTarget(
  target: unknown,
  options: FileOptions | undefined,
  isSync: boolean,
): Steps<FileSink> {
  const { atomic, fsync, mode, fs, signal } = checkOptions(options);
  if (typeof target === "string" || tagOf(target) === "URL") {
    refuseOptions(options, "a path: open the file yourself", ["position", "truncate"]);
    const path = typeof target === "string" ? target : pathOf(target as URL);
    return openPath(isSync ? syncCalls(fs) : asyncCalls(fs), path, {
      atomic: checkFlag("atomic", atomic) ?? true,
      fsync: checkFlag("fsync", fsync) ?? false,
      mode: mode === undefined ? undefined : checkInteger("mode", mode, 0, 0o7777),
      signal,
    });
  }
  if (isSync ? typeof target !== "number" : !isFileHandle(target)) {
    throw invalid(
      `expected a path, a file: URL or a ${isSync ? "descriptor" : "FileHandle"}`,
      target,
    );
  }
  refuseOptions(options, "an open file", atomic === false ? ["mode"] : ["mode", "atomic"]);
  const file = isSync
    ? descriptorOf(checkInteger("a descriptor", target, 0, 2 ** 31 - 1), fs)
    : descriptorOfHandle(target as FileHandleLike);
  return openSink(file, options);
}

function pathOf(url: URL): string {
  if (url.protocol !== "file:") throw invalid("expected a file: URL", url.href);
  return fileURLToPath(url.href);
}

function* open(
  target: unknown,
  settings: Settings,
  options: FileOptions | undefined,
  isSync: boolean,
): Steps<Core> {
  const sink = yield* openTarget(target, options, isSync);
  try {
    return openOutput(sink, settings);
  } catch (error) {
    yield* attempt(() => sink.abort());
    throw error;
  }
}

/**
 * Writes a file, and gives what `build` returns. By path it is atomic: after any failure the old
 * file is untouched. A handle stays open.
 *
 * @example
 * ```ts
 * await writeFile("hello.bin", "le", (w) => w.prefixed(u32, () => w.string("hello")));
 * ```
 */
export async function writeFile<E extends Endian, R>(
  target: string | URL | FileHandleLike,
  endian: E,
  build: Build<E, R>,
  options?: FileOptions,
): Promise<Awaited<R>> {
  const settings = checkCall(endian, build, options);
  return await run(await driveAsync(open(target, settings, options, false)), endian, build);
}

/** {@link writeFile} for a `build` that returns no promise. A descriptor stays open. */
export function writeFileSync<E extends Endian, R>(
  target: string | URL | number,
  endian: E,
  build: Build<E, R>,
  options?: FileOptions,
): R {
  const settings = checkCall(endian, build, options);
  return run(driveSync(open(target, settings, options, true)), endian, build, "writeFileSync") as R;
}

/**
 * Opens a file for a writer that outlives one callback. End it with `finish` or `abort`.
 *
 * @example
 * ```ts
 * await using w = await openFile("log.bin", "le");
 * w.u32(1);
 * await w.finish();
 * ```
 */
export async function openFile<E extends Endian>(
  target: string | URL | FileHandleLike,
  endian: E,
  options?: FileOptions,
): Promise<Writer<E>> {
  const core = await driveAsync(open(target, checkSettings(endian, options), options, false));
  if (!core.failed) return new Writer(core, endian);
  await core.abandon(core.failure);
  throw core.failure;
}
