import { crc32, type Input, type OpenedInput, openInput, WriterError } from "backpatch";
import type { CopyOptions, ZipEntry, ZipWriter } from "backpatch/zip";
import { type Earlier, readEarlier } from "./earlier";
import type { Notice, Opened } from "./folder";
import { inflatesTo, streamInflatesTo } from "./inflates-to";
import { describeFault, printable } from "../messages";

const DEFLATED = 8;
const NO_BYTES = Buffer.alloc(0);
/** How far reading runs ahead of writing, so that files are compared side by side. */
const MAX_AHEAD = { fileCount: 256, byteCount: 32 * 1024 * 1024 };

/** A file that has been read, and waits for those before it to be written. */
interface Queued {
  readonly file: Opened;
  readonly fields: CopyOptions;
  /** The earlier entry that has the file's size and CRC, if there is one. */
  readonly old: ZipEntry | undefined;
  /** Whether that inflates to the file's bytes. */
  isSame: boolean | Promise<boolean>;
}

/**
 * The archive that --update replaces, as a store of deflated bytes. Its faults are warnings, since
 * whatever it cannot give is deflated again.
 */
export class Update implements AsyncDisposable {
  /** How many entries have been found to inflate to their files' bytes. */
  reusedCount = 0;
  private archive: OpenedInput | undefined = undefined;
  private hasGivenUp = false;
  private readonly queue: Queued[] = [];
  private queuedBytes = 0;

  constructor(
    private readonly path: string,
    private readonly onNotice: (notice: Notice) => void,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Gives nothing for an archive that is missing or cannot be read. */
  async open(): Promise<Earlier | undefined> {
    try {
      return await readEarlier((this.archive = await openInput(this.path)));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") this.giveUp(error);
      return undefined;
    }
  }

  /** Copies `entry` if it inflates to the file's bytes, and else adds those. `flush` must follow. */
  async add(zip: ZipWriter, file: Opened, fields: CopyOptions, entry?: ZipEntry): Promise<void> {
    const { size, content = NO_BYTES } = file;
    const candidate = entry && !this.hasGivenUp && mayHold(entry, size) ? entry : undefined;
    if (!Buffer.isBuffer(content)) return this.addLarge(zip, file, content, fields, candidate);

    const old = candidate && new Tally().count(content).matches(candidate) ? candidate : undefined;
    const data = old && (await this.dataOf(old));
    const deflated = await data?.bytes().catch((error) => this.giveUp(error));
    const own = size > 0 ? Buffer.from(content) : undefined; // The next file overwrites `content`.
    const isSame = deflated !== undefined && own !== undefined && inflatesTo(deflated, own);
    const queued: Queued = { file: { ...file, content: own }, fields, old, isSame };
    if (typeof isSame !== "boolean") void isSame.then((known) => (queued.isSame = known));

    const { queue } = this;
    queue.push(queued);
    this.queuedBytes += size;
    while (
      typeof queue[0]?.isSame === "boolean" ||
      queue.length > MAX_AHEAD.fileCount ||
      this.queuedBytes > MAX_AHEAD.byteCount
    ) {
      await this.writeOldest(zip);
    }
  }

  /** Writes the files that still wait. */
  async flush(zip: ZipWriter): Promise<void> {
    while (this.queue.length > 0) await this.writeOldest(zip);
  }

  /** Closing twice is harmless. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.archive?.close();
  }

  private async writeOldest(zip: ZipWriter): Promise<void> {
    const { file, fields, old, isSame } = this.queue.shift()!;
    this.queuedBytes -= file.size;
    if (old && (await isSame) && !this.hasGivenUp) return this.reuse(zip, file, fields, old);
    if (old) this.warnOfDamage(file);
    return zip.add(file.name, file.content, fields);
  }

  /** It is read once to be compared, as far as it is the same, and again if it must be deflated. */
  private async addLarge(
    zip: ZipWriter,
    file: Opened,
    chunks: Iterable<Uint8Array>,
    fields: CopyOptions,
    old: ZipEntry | undefined,
  ): Promise<void> {
    await this.flush(zip);
    if (old === undefined) return zip.add(file.name, chunks, fields);
    const [first, second] = [new Tally(), new Tally()];
    const data = await this.dataOf(old);
    const isSame = data && (await streamInflatesTo(data, first.read(chunks, this.signal)));
    if (isSame && first.matches(old)) return this.reuse(zip, file, fields, old);
    await zip.add(file.name, second.read(chunks), fields);
    if (second.matches(old)) this.warnOfDamage(file);
  }

  private reuse(zip: ZipWriter, file: Opened, fields: CopyOptions, old: ZipEntry): Promise<void> {
    this.reusedCount++;
    return zip.copy(old, { name: file.name, ...fields });
  }

  /** `ERR_VALUE` concerns the one entry, and any other error the whole archive. */
  private dataOf(old: ZipEntry): Promise<Input | undefined> {
    return old.data().catch((error) => {
      const isOfEntry = error instanceof WriterError && error.code === "ERR_VALUE";
      return isOfEntry ? undefined : this.giveUp(error);
    });
  }

  private warnOfDamage({ name }: Opened): void {
    this.warn(name, "its earlier entry is damaged, so it is deflated again");
  }

  /** An archive that somebody has changed meanwhile is theirs, and is not replaced. */
  private giveUp(error: unknown): undefined {
    if (error instanceof WriterError && error.code === "ERR_CONFLICT") throw error;
    this.warn(this.path, `cannot be reused: ${describeFault(error)}`);
    this.hasGivenUp = true;
  }

  private warn(name: string | Buffer, reason: string): void {
    if (this.hasGivenUp || this.signal?.aborted) return;
    this.onNotice({ skipped: false, name: printable(name), reason });
  }
}

/** An empty file is stored. No deflater adds more than this, so a longer stream is padded. */
function mayHold(old: ZipEntry, size: number): boolean {
  const isPadded = old.compressedSize > size + size / 1000 + 64;
  return old.method === DEFLATED && !old.encrypted && old.size === size && size > 0 && !isPadded;
}

/** The size and the CRC of a file's bytes. */
class Tally {
  private size = 0;
  private readonly crc = crc32();

  count(bytes: Uint8Array): this {
    this.size += bytes.length;
    this.crc.update(bytes);
    return this;
  }

  *read(chunks: Iterable<Uint8Array>, signal?: AbortSignal): Generator<Uint8Array> {
    for (const chunk of chunks) {
      signal?.throwIfAborted();
      this.count(chunk);
      yield chunk;
    }
  }

  matches(old: ZipEntry): boolean {
    return old.size === this.size && old.crc32 === this.crc.digest();
  }
}
