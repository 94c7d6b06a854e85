import { constants } from "node:fs";
import { dirname } from "node:path";
import { checkCount, refuseOptions } from "../base/arguments";
import type { Endian } from "../base/endian";
import { yieldToEventLoop } from "../base/event-loop";
import { ignore } from "../base/steps";
import { checkCall, run } from "../entry/run";
import { checkHandleOptions, type FileHandleLike } from "../sink/handle";
import { type Input, InputRange } from "../source/input";
import { openOutput } from "../writer/open-output";
import type { WriterOptions } from "../writer/options";
import type { Output } from "../writer/output";
import type { Writer } from "../writer/writer";
import { Claim } from "./claim";
import { codeOf } from "./descriptor";
import { within } from "./destination";
import { aboutAccess, EditSink, notInPlace } from "./edit-sink";
import { EditedFile } from "./edited-file";
import { FileOrigin, type InputOptions } from "./file-origin";
import { pathCalls, pathIn } from "./file-system";
import { isRealFile, openFlagsOf } from "./probe";

/** Options of {@link editFile}. */
export interface EditOptions extends WriterOptions, InputOptions {
  /** Whether old bytes past a shorter output go or stay. Required if there are any. */
  readonly truncate?: boolean;
  /** Whether the file is synced after each step of the change. By default, only with checkpoints. */
  readonly fsync?: boolean;
  /**
   * An edit that would overwrite more old bytes than this is written to a new file, which is renamed
   * over the path. So a kill leaves the old file or the new one. Default `Infinity`.
   */
  readonly maxOverwrite?: number;
}

/**
 * Changes a file in place, and gives what `build` returns. `build` describes the whole new file, and
 * `old` reads the file as it was. Old bytes that are copied to their own position are neither read
 * nor written. Nothing changes before the end, but a failure in the last step can leave a mixture.
 * Of two edits of one file at the same time, one is `ERR_CONFLICT`, and may be tried again.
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
  const { maxOverwrite = Infinity, fs } = options ?? {};
  if (maxOverwrite !== Infinity) checkCount("maxOverwrite", maxOverwrite);
  const name = pathIn(target);
  const path = name && within(process.cwd(), name);
  if (path === undefined && maxOverwrite !== Infinity)
    refuseOptions(options, "a handle, whose file cannot be replaced: pass a path", [
      "maxOverwrite",
    ]);
  const calls = pathCalls(fs, false);
  let claim: Claim | undefined;
  let old: FileOrigin | undefined;
  let output: Output;
  try {
    old = await FileOrigin.open(target, fs, constants.O_RDWR, (fileId, shownName) => {
      claim = new Claim(fileId, shownName, path);
    });
    const isReal = isRealFile(old.file, old.stats);
    const flags = path === undefined ? openFlagsOf(old.file, isReal) : constants.O_RDWR;
    const access = (flags ?? constants.O_RDWR) & (constants.O_RDWR | constants.O_APPEND);
    if (access !== constants.O_RDWR) throw notInPlace(old.name);
    const folder = path && isReal && old.file.isNative ? dirname(path) : undefined;
    const pieceSize = Math.ceil(settings.maxBuffered / 16);
    const plan = { ...checked, maxOverwrite, pieceSize, isReal, mayAppend: flags === undefined };
    const file = new EditedFile(old, claim as Claim, calls, path, folder);
    output = openOutput(new EditSink(file, plan), settings);
  } catch (error) {
    claim?.release();
    await old?.close().catch(ignore);
    // On a stand-in, a loop that tries again would otherwise never let the other edit go on.
    if (codeOf(error) === "ERR_CONFLICT") await yieldToEventLoop();
    throw path === undefined ? aboutAccess(error, target as FileHandleLike) : error;
  }
  const input = new InputRange(old);
  return await run(output, endian, (w) => build(w, input));
}
