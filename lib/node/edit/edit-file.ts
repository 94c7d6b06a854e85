import { constants } from "node:fs";
import { checkFlag } from "../../base/arguments";
import type { Endian } from "../../base/endian";
import { WriterError } from "../../base/errors";
import { yieldToEventLoop } from "../../base/event-loop";
import { checkCall, run } from "../../entry/run";
import { checkHandleOptions, type FileHandleLike } from "../../sink/handle";
import { type OpenedInput, OpenedRange } from "../../source/input";
import { openOutput } from "../../writer/open-output";
import type { WriterOptions } from "../../writer/options";
import type { Output } from "../../writer/output";
import type { Writer } from "../../writer/writer";
import { Claim } from "../file/claim";
import { codeOf } from "../file/descriptor";
import { FileOrigin, type InputOptions } from "../file/file-origin";
import { openRegular, type RegularFile } from "../file/regular-file";
import { absolute, pathCalls, pathIn } from "../file/file-system";
import { openFlagsOf, statsOf } from "../file/probe";
import { Basis } from "../replace/basis";
import { aboutAccess, EditDevice, notInPlace } from "./edit-device";

/** Options of {@link editFile}. */
export interface EditOptions extends WriterOptions, InputOptions {
  /** Whether old bytes past a shorter output go or stay. Required if there are any. */
  readonly truncate?: boolean;
  /** Whether the edit is synced, so that it survives a power cut. Default true. */
  readonly fsync?: boolean;
  /**
   * `false` makes every edit in place, where a crash can leave old and new bytes mixed. `true` lets
   * an edit replace a file that has other hard links, which then keep the old content.
   */
  readonly atomic?: boolean;
  /** `false` does without the system's lock, for a file that nothing else edits. Default true. */
  readonly lock?: boolean;
}

const NAMELESS =
  "the handle's file was replaced or removed, so nobody would see this edit: open it again, or pass lock: false if it is meant to have no name";
const SKIP_REFUSAL =
  "skip and padTo do not seek, and would overwrite the old bytes with padding: keep those with await w.writeFrom(old), or a slice of it; or give the byte, as in skip(count, 0)";

/**
 * Changes a file, and gives what `build` returns. `build` describes the whole new file, and `old`
 * reads the file as it was. After any failure, kill or power cut the file is the old or the new one:
 * a small change is made in place, and any other replaces the file. Of two edits of one file at the
 * same time, one is `ERR_CONFLICT`, and may be tried again.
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
  build: (w: Writer<E>, old: OpenedInput) => R,
  options?: EditOptions,
): Promise<Awaited<R>> {
  const takes = ["truncate", "fsync", "fs", "atomic", "lock"];
  const settings = checkCall(endian, build, options, "editFile", takes);
  const name = pathIn(target);
  const edit = {
    ...checkHandleOptions(options),
    atomic: checkFlag("atomic", options?.atomic),
    lock: checkFlag("lock", options?.lock) ?? true,
    calls: pathCalls(options?.fs, false),
    path: name && absolute(name),
  };

  async function begin(opened: RegularFile): Promise<[Output, FileOrigin]> {
    const flags = opened.isOwn ? constants.O_RDWR : openFlagsOf(opened);
    const access = (flags ?? constants.O_RDWR) & (constants.O_RDWR | constants.O_APPEND);
    if (access !== constants.O_RDWR) throw notInPlace(opened.name);
    const claim = new Claim(opened, opened.name, edit.lock ? "required" : "none");
    let old: FileOrigin | undefined;
    try {
      const stats = await statsOf(opened.descriptor); // Another edit may have ended before the claim.
      if (name === undefined && stats.nlink === 0 && edit.lock)
        throw new WriterError("ERR_CONFLICT", NAMELESS);
      const file = { ...opened, stats, size: Number(stats.size) };
      if (file.isOwn) new Basis([file.id, ...file.pathKeys], file.name).check(stats);
      old = await FileOrigin.of(file, true);
      const device = new EditDevice(file, old, claim, { ...edit, mayAppend: flags === undefined });
      return [openOutput(device, settings), old];
    } catch (error) {
      claim.release();
      await old?.end();
      throw error;
    }
  }

  const [output, old] = await openRegular(target, options?.fs, constants.O_RDWR, begin).catch(
    async (error: unknown) => {
      // On a stand-in, a loop that tries again would otherwise never let the other edit go on.
      if (codeOf(error) === "ERR_CONFLICT") await yieldToEventLoop();
      throw name === undefined ? aboutAccess(error, target as FileHandleLike) : error;
    },
  );
  if (old.size > 0 && !edit.truncate) output.firstSkipRefusal = SKIP_REFUSAL;
  const input = new OpenedRange(old);
  return await run(output, endian, (w) => build(w, input));
}
