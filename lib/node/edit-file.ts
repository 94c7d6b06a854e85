import { constants } from "node:fs";
import { dirname } from "node:path";
import { refuseOptions } from "../base/arguments";
import type { Endian } from "../base/endian";
import { WriterError } from "../base/errors";
import { drive, ignore } from "../base/steps";
import { checkCall, run } from "../entry/run";
import { Changes } from "../output/disk/changes";
import { TempSpace } from "../output/disk/temp-space";
import { checkHandleOptions, type FileHandleLike } from "../sink/handle";
import { type Input, InputRange } from "../source/input";
import { openOutput } from "../writer/open-output";
import type { WriterOptions } from "../writer/options";
import type { Output } from "../writer/output";
import type { Writer } from "../writer/writer";
import { unlessMissing, within } from "./destination";
import { aboutAccess, EditSink, notInPlace } from "./edit-sink";
import { FileOrigin, type InputOptions } from "./file-origin";
import { pathCalls, type PathCalls, pathIn } from "./file-system";
import { isRealFile, openFlagsOf } from "./probe";

/** Options of {@link editFile}. */
export interface EditOptions extends WriterOptions, InputOptions {
  /** Whether old bytes past a shorter output go or stay. Required if there are any. */
  readonly truncate?: boolean;
  /** Whether the file is synced after each step of the change. Default false. */
  readonly fsync?: boolean;
}

/**
 * Changes a file in place, and gives what `build` returns. `build` describes the whole new file, and
 * `old` reads the file as it was. Old bytes that are copied to their own position are neither read
 * nor written. Nothing changes before the end, but a failure in the last step can leave a mixture.
 *
 * @example
 * ```ts
 * await editFile("list.bin", "be", async (w, old) => {
 *   w.u32(count + 1);
 *   await w.writeFrom(old.slice(4));
 *   w.u32(added);
 * });
 * ```
 */
export async function editFile<E extends Endian, R>(
  target: string | URL | FileHandleLike,
  endian: E,
  build: (w: Writer<E>, old: Input) => R,
  options?: EditOptions,
): Promise<Awaited<R>> {
  const given = (options ?? {}) as Record<string, unknown>;
  const harmless = ["flag", "flags"].filter((name) => given[name] === "r+");
  const takes = ["truncate", "fsync", "fs", "maxOverwrite"];
  const settings = checkCall(endian, build, options, "editFile", takes, harmless);
  refuseOptions(options, "editFile", ["position", "mode"]);
  const checked = checkHandleOptions(options);
  const name = pathIn(target);
  const path = name && within(process.cwd(), name);
  const calls = pathCalls(options?.fs, false);
  const old = await FileOrigin.open(target, options?.fs, constants.O_RDWR).catch((error) => {
    throw path === undefined ? aboutAccess(error, target as FileHandleLike) : error;
  });
  let output: Output;
  try {
    const isReal = isRealFile(old.file, old.stats);
    const flags = path === undefined ? openFlagsOf(old.file, isReal) : constants.O_RDWR;
    const access = (flags ?? constants.O_RDWR) & (constants.O_RDWR | constants.O_APPEND);
    if (access !== constants.O_RDWR) throw notInPlace(old.name);
    const folder = path && isReal && old.file.isNative ? dirname(path) : undefined;
    const changes = new Changes(TempSpace.of(settings.tempDir, folder), settings.maxBuffered);
    const checkInPlace = (): Promise<void> => checkAtPath(old, calls, path);
    const plan = { ...checked, mayAppend: flags === undefined, checkInPlace };
    output = openOutput(new EditSink(old, changes, plan, folder), settings);
  } catch (error) {
    await old.close().catch(ignore);
    throw error;
  }
  return await run(output, endian, (w) => build(w, new InputRange(old)));
}

/** After a rename over the path, the edit would go into a file that nobody can open. */
async function checkAtPath(old: FileOrigin, calls: PathCalls, path?: string): Promise<void> {
  if (path === undefined) return;
  const stats = await drive(unlessMissing(() => calls.stat(path)));
  if (stats !== undefined && stats.ino === old.stats.ino) return;
  throw new WriterError("ERR_CONFLICT", `${old.name} was replaced or removed during the edit`);
}
