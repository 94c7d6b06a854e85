import { checkFunction, checkOptions, hasMethods } from "../base/arguments";
import { EMPTY } from "../base/bytes";
import { invalid, nowhere } from "../base/errors";
import { yieldToEventLoop } from "../base/event-loop";
import { LifeCycle } from "../base/life-cycle";
import { ignore, markHandled } from "../base/steps";
import { type Source, type Writer, WriterError } from "../web";
import { ArchiveOutput, type Plan } from "./archive-output";
import { bytesIn, type Producer, sizeOf } from "./content";
import { changedHeader, writeCopy } from "./copy";
import { maxDeflatedSize } from "./deflater";
import { ExistingEntry, type ZipEntry } from "./existing-entry";
import type { AddOptions, CopyOptions, Settings, ZipOptions } from "./options";
import { checkAlign, checkComment, checkLevel, checkMode, checkName } from "./options";
import { checkTime, checkZipOptions, FOLDER } from "./options";
import { ADD_TAKES, COPY_TAKES, REGULAR_FILE } from "./options";
import { Pipeline } from "./pipeline";
import { DEFLATED, FLAGS, type Header, MADE_ON_UNIX, MAX_32, STORED } from "./records";
import { VERSION_DEFLATE } from "./records";
import { isUtf8, quote } from "./text";
import { dosTimeOf, NO_TIME, timestampField } from "./times";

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
   * has room for more, so an entry's callback must not await it. A name in bytes is written as it
   * is, for names that are not UTF-8.
   */
  add(name: string | Uint8Array, content?: ZipContent, options?: AddOptions): Promise<void>;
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

/** Checks each call and turns it into a header. The pipeline does the rest. */
class Archive {
  /** The archive has no cursor of its own to shut. Its failure reaches the writer through `run`. */
  private readonly life = new LifeCycle({ position: 0, shut: ignore }, nowhere);
  private readonly output: ArchiveOutput;
  private readonly pipeline: Pipeline;
  private readonly names = new Set<string>();
  private hasEnded = false;

  constructor(
    w: Writer<"le">,
    private readonly settings: Settings,
  ) {
    this.output = new ArchiveOutput(w);
    this.pipeline = new Pipeline(this.output, this.life, settings.concurrency);
  }

  async run<R>(build: (zip: ZipWriter) => R): Promise<Awaited<R>> {
    const { life, pipeline } = this;
    try {
      const zip = { add: this.add.bind(this), copy: this.copy.bind(this) };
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

  private add(given: unknown, content?: unknown, options?: AddOptions): Promise<void> {
    const { settings, pipeline } = this;
    const { text: name, bytes: nameBytes } = checkName(given);
    const {
      level = settings.level,
      mtime,
      mode,
      comment,
      align,
    } = checkOptions(options, "add", ADD_TAKES);
    const bytes = bytesIn(content);
    const size = bytes?.length ?? sizeOf(content as Producer);
    const isFolder = name.endsWith("/");
    if (isFolder && size !== 0) throw invalid("a folder has no content", name);
    const isStored = checkLevel(level) === 0 || size === 0;
    const time = mtime === undefined ? undefined : checkTime(mtime);
    const isText = typeof given === "string" || isUtf8(nameBytes);
    const hasDescriptor = settings.dataDescriptors && !isStored;
    const header: Header = {
      versionMadeBy: MADE_ON_UNIX,
      versionNeeded: VERSION_DEFLATE,
      flags: (isText ? FLAGS.utf8 : 0) | (hasDescriptor ? FLAGS.dataDescriptor : 0),
      method: isStored ? STORED : DEFLATED,
      dosTime: time === undefined ? NO_TIME : dosTimeOf(time, settings.utc),
      name: nameBytes,
      extra: time === undefined ? EMPTY : timestampField(time),
      comment: checkComment(comment),
      internalAttributes: 0,
      externalAttributes: isFolder
        ? checkMode(mode === undefined ? 0o755 : mode, FOLDER)
        : checkMode(mode === undefined ? 0o644 : mode, REGULAR_FILE),
      align: checkAlign(align),
    };
    const keepsRoom = size === undefined || (isStored ? size : maxDeflatedSize(size)) >= MAX_32;
    const plan: Plan = { name, header, size, keepsRoom };
    const deflate = isStored ? undefined : pipeline.deflater.open(level);
    this.claim(name);

    const adding =
      bytes === undefined
        ? pipeline.addProduced(plan, content as Producer, deflate)
        : pipeline.addBytes(plan, bytes, typeof content === "string", deflate);
    const pause = pipeline.deflater.pause();
    return pause === undefined ? adding : markHandled(pause.then(() => adding));
  }

  private copy(entry: unknown, options?: CopyOptions): Promise<void> {
    if (!(entry instanceof ExistingEntry)) throw invalid("copy takes an entry from readZip", entry);
    const { name, mtime, mode, comment } = checkOptions(options, "copy", COPY_TAKES);
    const changes = {
      name: name === undefined ? undefined : checkName(name),
      time: mtime === undefined ? undefined : checkTime(mtime),
      comment: comment === undefined ? undefined : checkComment(comment),
      mode,
    };
    const { record } = entry;
    const header = changedHeader(record, changes, this.settings.utc);
    this.claim(changes.name?.text ?? record.name);
    return this.pipeline.addDirect(() => writeCopy(this.output, record, header));
  }

  /** The last check of a call. */
  private claim(name: string): void {
    const { names } = this;
    if (this.hasEnded) {
      const message = `the archive has ended: ${quote(name)} must be added before the callback of writeZip ends`;
      throw new WriterError("ERR_STATE", message);
    }
    const countBefore = names.size;
    if (names.add(name).size > countBefore) return;
    throw new WriterError("ERR_CONFLICT", `the archive has an entry ${quote(name)} already`);
  }
}
