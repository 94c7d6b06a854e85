import { WriterError } from "../../base/errors";
import { platform, type TempFile } from "../../base/platform";

function sizeClassOf(byteCount: number): number {
  return 32 - Math.clz32(byteCount - 1);
}

/**
 * The one temporary file of an output, which its sections and its held-back bytes share. It is
 * opened on first need, and handed out in stretches that are used again once they are free.
 */
export class TempSpace {
  private file: TempFile | undefined = undefined;
  private fileSize = 0;
  /** The free stretches of 2^i bytes. */
  private readonly free: (number[] | undefined)[] = [];
  private isClosed = false;

  constructor(
    /** The folders to try in turn; `undefined` is the system's. With none, there is no disk. */
    private readonly folders: readonly (string | undefined)[],
  ) {}

  get hasDisk(): boolean {
    return this.folders.length > 0 && platform.openTempFile !== undefined && !this.isClosed;
  }

  /** Needs `hasDisk`. Throws the system's error for the last folder. */
  open(): TempFile {
    for (let i = 0; this.file === undefined; i++) {
      try {
        this.file = platform.openTempFile?.(this.folders[i]);
      } catch (error) {
        if (i === this.folders.length - 1) throw error;
      }
    }
    return this.file;
  }

  /** Gives the position of a stretch of up to 2^31 bytes. */
  allocate(byteCount: number): number {
    this.open();
    const sizeClass = sizeClassOf(byteCount);
    return this.free[sizeClass]?.pop() ?? (this.fileSize += 2 ** sizeClass) - 2 ** sizeClass;
  }

  release(position: number, byteCount: number): void {
    (this.free[sizeClassOf(byteCount)] ??= []).push(position);
  }

  write(bytes: Uint8Array, position: number): void {
    this.openFile.write(bytes, position);
  }

  read(into: Uint8Array, position: number): void {
    this.openFile.read(into, position);
  }

  close(): void {
    const { file } = this;
    this.file = undefined;
    this.isClosed = true;
    file?.close();
  }

  private get openFile(): TempFile {
    if (this.file !== undefined) return this.file;
    throw new WriterError("ERR_STATE", "the output has ended, and its temporary file is gone");
  }
}
