import { WriterError } from "../../base/errors";
import { platform, type TempFile } from "../../base/platform";
import { driveSync } from "../../base/steps";
import { Channel } from "../queue/channel";
import { LOG_STRETCH, PatchLog } from "./patch-log";

/** Up to this size, a write to bytes that are on disk already is logged, and merged with others. */
const MAX_LOGGED = 4096;

function sizeClassOf(byteCount: number): number {
  return 32 - Math.clz32(byteCount - 1);
}

/**
 * The one temporary file of an output, which its sections, held-back bytes and logs of patches
 * share. It is opened on first need, and handed out in stretches that are used again once free.
 */
export class TempSpace {
  private file: TempFile | undefined = undefined;
  private fileSize = 0;
  /** The free stretches of 2^i bytes. */
  private readonly free: (number[] | undefined)[] = [];
  /** Those of logs. They are kept apart, since a freed block's patches may still be written. */
  private readonly freeForLogs: number[] = [];
  private patches: { readonly log: PatchLog; readonly channel: Channel } | undefined = undefined;

  constructor(
    /** The folders to try in turn; `undefined` is the system's. With none, there is no disk. */
    private folders: readonly (string | undefined)[],
    /** Whether it is an error if no file can be made. If not, the bytes stay in memory. */
    private readonly isRequired: boolean,
  ) {}

  /** The space of an output with the option `tempDir`, whose file lies in `folder`. */
  static of(tempDir: string | undefined, folder: string | undefined): TempSpace {
    if (tempDir !== undefined) return new TempSpace([tempDir], true);
    return new TempSpace(folder === undefined ? [undefined] : [folder, undefined], false);
  }

  /** The file itself, without the patches that are still logged. */
  get raw(): TempFile {
    if (this.file !== undefined) return this.file;
    throw new WriterError("ERR_STATE", "the output has ended, and its temporary file is gone");
  }

  /** Whether there is a file, which `allocate` needs. Each folder is tried only once. */
  tryOpen(): boolean {
    for (const folder of this.folders) {
      try {
        this.file ??= platform.openTempFile?.(folder);
      } catch (error) {
        if (this.isRequired) throw error;
      }
    }
    this.folders = [];
    return this.file !== undefined;
  }

  /** Gives the position of a stretch of up to 2^31 bytes. */
  allocate(byteCount: number): number {
    const sizeClass = sizeClassOf(byteCount);
    return this.free[sizeClass]?.pop() ?? this.extend(2 ** sizeClass);
  }

  release(position: number, byteCount: number): void {
    (this.free[sizeClassOf(byteCount)] ??= []).push(position);
  }

  allocateForLog(): number {
    return this.freeForLogs.pop() ?? this.extend(LOG_STRETCH);
  }

  releaseForLog(position: number): void {
    this.freeForLogs.push(position);
  }

  write(bytes: Uint8Array, position: number): void {
    this.applyPatches(position, position + bytes.length);
    this.raw.write(bytes, position);
  }

  read(into: Uint8Array, position: number): void {
    this.applyPatches(position, position + into.length);
    this.raw.read(into, position);
  }

  /** Writes `bytes[from..to)` over bytes that were written before. */
  patch(position: number, bytes: Uint8Array, from: number, to: number): void {
    if (to - from > MAX_LOGGED) return this.write(bytes.subarray(from, to), position);
    const { raw } = this;
    const { log, channel } = (this.patches ??= {
      log: new PatchLog(this),
      channel: new Channel({ ...raw, write: ([all], at) => raw.write(all, at) }, () => true),
    });
    log.add(position, bytes, from, to);
    if (log.keepsUp()) return;
    while (!log.isEmpty) driveSync(channel.writeSegment(channel.takeSegment(log)));
    log.reset();
  }

  close(): void {
    const { file } = this;
    this.file = this.patches = undefined;
    this.folders = [];
    file?.close();
  }

  private extend(byteCount: number): number {
    return (this.fileSize += byteCount) - byteCount;
  }

  private applyPatches(start: number, end: number): void {
    if (this.patches === undefined) return;
    const { log, channel } = this.patches;
    for (const index of log.segmentsIn(start, end))
      driveSync(channel.writeSegment(channel.takeSegment(log, index)));
  }
}
