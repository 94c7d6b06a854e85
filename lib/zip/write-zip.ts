import { checkFunction, hasMethods } from "../base/arguments";
import { totalLength } from "../base/bytes";
import { invalid, nowhere } from "../base/errors";
import { yieldToEventLoop } from "../base/event-loop";
import { LifeCycle } from "../base/life-cycle";
import { type FileFacts, platform, type SourceFile } from "../base/platform";
import { ignore, markHandled } from "../base/steps";
import { type Source, type Writer, WriterError } from "../web";
import { ArchiveOutput } from "./archive-output";
import { chunksIn, type Producer, sizeOf } from "./content";
import { writeCopy } from "./copy";
import { copyHeaderOf } from "./copy-header";
import { Deflater, PIECE_SIZE } from "./deflater";
import { ExistingEntry, type ZipEntry } from "./existing-entry";
import { Intake } from "./intake";
import { NameSet } from "./names";
import type { AddOptions, CopyOptions, Settings, ZipOptions } from "./options";
import { checkZipOptions } from "./options";
import { Pipeline } from "./pipeline";
import { checkEntry, type Plan, planOf } from "./plan";
import { quote } from "./text";

const NO_CHECKPOINT =
  "writeZip takes no checkpoint, since an archive without its directory is not valid";

/** What an entry is made of: text as UTF-8, whatever `writeFrom` takes, or what a callback writes. */
export type ZipContent = string | Source | ((entry: Writer<"le">) => unknown);

/**
 * The archive that {@link writeZip} is writing. Entries stand in the order of the calls, awaited or
 * not. A call that is refused for its arguments throws at once, and leaves the archive usable. Any
 * other failure rejects `writeZip`.
 */
export interface ZipWriter {
  /**
   * Adds a file, or a folder if the name ends in `/`. It resolves once it has taken the content and
   * has room for more, so an entry's callback must not await it. A name in bytes is for names
   * that are not UTF-8. A file needs content, if only `""`.
   */
  add(name: string | Uint8Array, content?: ZipContent, options?: AddOptions): Promise<void>;
  /**
   * Under Node, adds a regular file with its time and mode. One that cannot be opened rejects this
   * call alone, and leaves the archive usable.
   */
  addFile(
    name: string | Uint8Array,
    path: string | Uint8Array | URL,
    options?: AddOptions,
  ): Promise<void>;
  /** Adds an entry that `readZip` gave, without inflating it. It resolves once that is written. */
  copy(entry: ZipEntry, options?: CopyOptions): Promise<void>;
}

/**
 * Writes a whole ZIP archive at the writer's position, and gives what `build` returns.
 *
 * @example
 * ```ts
 * await writeFile("book.epub", "le", (w) =>
 *   writeZip(w, async (zip) => {
 *     await zip.add("mimetype", "application/epub+zip", { level: 0 });
 *     await zip.add("index.bin", (entry) => entry.prefixed(u32, () => writeIndex(entry)));
 *   }),
 * );
 * ```
 */
export function writeZip<R>(
  w: Writer,
  build: (zip: ZipWriter) => R,
  options?: ZipOptions,
): Promise<Awaited<R>> {
  try {
    if (!hasMethods(w, "subregion")) throw invalid("writeZip takes a Writer", w);
    checkFunction("build", build);
    const settings = checkZipOptions(options);
    let result: Awaited<R>;
    // As a region, it keeps the output from finishing early, and fails it if the archive fails.
    const region = w.subregion(async () => {
      const { output } = w;
      output.checkpointRefusal = NO_CHECKPOINT;
      result = await new Archive(w.le, settings).run(build);
      output.checkpointRefusal = undefined;
    });
    return markHandled(region.then(() => result)); // The writer keeps a failure, and cannot finish.
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Checks each call and turns it into a plan. The intake does the rest. */
class Archive {
  /** The archive has no cursor of its own to shut. Its failure reaches the writer through `run`. */
  private readonly life = new LifeCycle({ position: 0, shut: ignore }, nowhere);
  private readonly output: ArchiveOutput;
  private readonly pipeline: Pipeline;
  private readonly deflater: Deflater;
  private readonly intake: Intake;
  private readonly names = new NameSet();
  private outputId: Promise<string | undefined> | undefined = undefined;
  private hasEnded = false;

  constructor(
    w: Writer<"le">,
    private readonly settings: Settings,
  ) {
    this.output = new ArchiveOutput(w);
    this.pipeline = new Pipeline(this.life, settings.concurrency);
    this.deflater = new Deflater(settings.concurrency);
    this.intake = new Intake(this.output, this.pipeline, this.life);
    this.life.onFailure((error) => {
      this.deflater.cancel();
      this.output.abort(error);
    });
  }

  async run<R>(build: (zip: ZipWriter) => R): Promise<Awaited<R>> {
    const { life, pipeline } = this;
    try {
      const zip: ZipWriter = {
        add: this.add.bind(this),
        addFile: this.addFile.bind(this),
        copy: this.copy.bind(this),
      };
      const result = await this.outcomeOf(build(zip));
      await pipeline.taken(); // An entry's callback may add further entries.
      this.hasEnded = true;
      await pipeline.written();
      this.output.end(this.settings.comment);
      return result;
    } catch (error) {
      life.fail(error);
      throw life.failure;
    }
  }

  /** Waits for the caller's code. After a failure that gets a moment to unwind, but no longer. */
  private outcomeOf<T>(result: T): Promise<Awaited<T>> {
    const failure = new Promise<void>((resolve) => this.life.onFailure(() => resolve()));
    const givenUp = failure.then(yieldToEventLoop).then(() => Promise.reject(this.life.failure));
    return Promise.race([result, givenUp]);
  }

  private add(name: unknown, content?: unknown, options?: AddOptions): Promise<void> {
    const entry = checkEntry(name, options, "add", this.settings);
    const { text } = entry.name;
    if (content === undefined && !entry.isFolder) {
      const message = `the file ${quote(text)} needs content, if only "": a folder's name ends in "/"`;
      throw new WriterError("ERR_VALUE", message);
    }
    const chunks = content === undefined ? [] : chunksIn(content);
    const size = chunks === undefined ? sizeOf(content as Producer) : totalLength(chunks);
    if (entry.isFolder && size !== 0) throw invalid("a folder has no content", text);
    const plan = planOf(entry, size, this.settings, this.deflater);
    this.claim(text);
    return chunks === undefined
      ? this.intake.addProduced(plan, content as Producer)
      : this.intake.addChunks(plan, chunks, typeof content === "string");
  }

  private addFile(name: unknown, path: unknown, options?: AddOptions): Promise<void> {
    const entry = checkEntry(name, options, "addFile", this.settings);
    const { text } = entry.name;
    if (entry.isFolder) throw invalid("addFile adds a file: use add for a folder", text);
    if (platform.openerOf === undefined)
      throw new WriterError("ERR_STATE", 'addFile needs Node, and an import of "backpatch"');
    const open = platform.openerOf(path, PIECE_SIZE);
    this.claim(text);

    const planFor = ({ size, mtimeMs, mode }: FileFacts): Plan => {
      const withFacts = { ...entry, time: entry.time ?? mtimeMs, mode: entry.mode ?? mode };
      return planOf(withFacts, size, this.settings, this.deflater);
    };
    // If nobody listens, a file that is left out is an unhandled rejection, and so not left out in
    // silence. A failure of the archive is reported by `writeZip`.
    const result = new Promise<void>((resolve, reject) => {
      const skip = (error: unknown): void => {
        this.names.delete(text);
        reject(error);
      };
      this.intake
        .addFile(async () => this.unlessOutput(await open(), text), planFor, skip)
        .then(resolve, (error) => void (reject(error), markHandled(result)));
    });
    return result;
  }

  /** The archive's own file changes as it is read. */
  private async unlessOutput(file: SourceFile, name: string): Promise<SourceFile> {
    const outputId = await (this.outputId ??= this.output.fileId().catch(() => undefined));
    if (file.id === undefined || file.id !== outputId) return file;
    if (file.bytes === undefined) await file.close();
    const message = `the file for ${quote(name)} is the one that the archive is being written to`;
    throw new WriterError("ERR_CONFLICT", message);
  }

  private copy(entry: unknown, options?: CopyOptions): Promise<void> {
    if (!(entry instanceof ExistingEntry)) throw invalid("copy takes an entry from readZip", entry);
    const { record } = entry;
    const header = copyHeaderOf(record, options, this.settings.utc);
    this.claim(header.path);
    return this.intake.addDirect(() => writeCopy(this.output, record, header));
  }

  /** The last check of a call. */
  private claim(name: string): void {
    if (!this.hasEnded) return this.names.add(name);
    const message = `the archive has ended: ${quote(name)} must be added before the callback of writeZip ends`;
    throw new WriterError("ERR_STATE", message);
  }
}
