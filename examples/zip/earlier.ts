import { type Input, type OpenedInput, openInput } from "backpatch";
import { type DirectoryEntry, findData, readDirectory } from "./directory";
import type { Notice } from "./folder";
import { inflatesTo, streamInflatesTo } from "./inflates-to";
import { describeError, printable } from "./messages";
import { maxDeflatedSize } from "./records";

/** An earlier entry with a file's name and size. Only its bytes can tell if it may be reused. */
export interface Candidate extends DirectoryEntry {
  readonly name: Buffer;
}

/**
 * The archive that an update replaces, as a store of deflated bytes. Its faults are warnings, since
 * whatever it cannot give is deflated again.
 */
export class EarlierArchive {
  /** How many entries have been found to inflate to their files' bytes. */
  reusedCount = 0;
  private input: OpenedInput | undefined = undefined;
  private entries = new Map<string, DirectoryEntry>();

  private constructor(
    private readonly path: string,
    private readonly onNotice: (notice: Notice) => void,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** An archive that is missing or cannot be read has no entries. */
  static async open(
    path: string,
    onNotice: (notice: Notice) => void,
    signal?: AbortSignal,
  ): Promise<EarlierArchive> {
    const earlier = new EarlierArchive(path, onNotice, signal);
    try {
      earlier.input = await openInput(path);
      earlier.entries = await readDirectory(earlier.input);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") earlier.giveUp(error);
    }
    return earlier;
  }

  find(nameBytes: Uint8Array, size: number): Candidate | undefined {
    const name = Buffer.from(nameBytes);
    const entry = this.entries.get(name.toString("latin1"));
    // A padded stream could outgrow the memory and the header fields that this size is given.
    if (entry?.size !== size || entry.compressedSize > maxDeflatedSize(size)) return undefined;
    return { name, ...entry };
  }

  /** Reads a small candidate's bytes, unless they cannot be found. They must pass {@link confirm}. */
  async read(candidate: Candidate): Promise<Uint8Array | undefined> {
    try {
      return await (await findData(this.input!, candidate))?.bytes();
    } catch (error) {
      this.giveUp(error);
      return undefined;
    }
  }

  /** Whether the bytes that {@link read} gave inflate to `content`. */
  async confirm(deflated: Uint8Array, content: Uint8Array): Promise<boolean> {
    const isSame = await inflatesTo(deflated, content);
    if (isSame) this.reusedCount++;
    return isSame;
  }

  /** Gives a large candidate's bytes if they inflate to `content`, which it reads until they differ. */
  async match(candidate: Candidate, content: Iterable<Uint8Array>): Promise<Input | undefined> {
    const data = await findData(this.input!, candidate).catch((error) => void this.giveUp(error));
    if (data === undefined || !(await streamInflatesTo(data, this.untilAborted(content)))) return;
    this.reusedCount++;
    return data;
  }

  /** For a candidate that has its file's CRC too, and still could not be reused. */
  warnOfDamage({ name }: Candidate): void {
    if (this.entries.size === 0) return; // There has been a warning about the whole archive.
    this.warn(name, "its earlier entry is damaged, so it is deflated again");
  }

  /** Closing twice is harmless. */
  async close(): Promise<void> {
    await this.input?.close();
  }

  private *untilAborted(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
    for (const chunk of chunks) {
      this.signal?.throwIfAborted();
      yield chunk;
    }
  }

  private giveUp(error: unknown): void {
    this.entries.clear();
    this.warn(this.path, `cannot be reused: ${printable(describeError(error))}`);
  }

  private warn(name: string | Buffer, reason: string): void {
    if (!this.signal?.aborted) this.onNotice({ skipped: false, name: printable(name), reason });
  }
}
