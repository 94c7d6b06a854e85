/// <reference lib="esnext.disposable" preserve="true" />
import { invalid } from "../base/errors";
import { driveAsync, markHandled } from "../base/steps";
import type { Range, RangeLike } from "../deferred/range";
import type { Integer } from "../label/label";
import type { MemoryStore } from "../output/memory-store";
import { fixedCodecOf, type FixedPack } from "../pack/pack";
import type { FileHandleLike, HandleOptions } from "../sink/handle";
import type { Sink } from "../sink/sink";
import { Unawaited } from "./awaited";
import { Core } from "./core";
import { derive, type DeriveOptions, deriveSync } from "./derive";
import type { RangeReader, SyncRangeReader } from "./derive";
import { checkSettings, type Endian, type WriterOptions } from "./options";
import { type AppendOptions, SectionCore, type SectionOptions } from "./sections";
import { toSink } from "../sink/to-sink";
import { openOutput } from "./sinks";
import { SlotWriter } from "./slot-writer";
import { type Source, writeFrom } from "./sources";

const DONE = Promise.resolve();

/**
 * Writes one output in the byte order `E`. Writing a value is synchronous; only I/O is awaited.
 * A call that is refused for its arguments writes nothing. Any other failure is kept, and the
 * output never finishes.
 */
export class Writer<E extends Endian = Endian> extends SlotWriter<E> implements AsyncDisposable {
  /** Makes a writer that outlives one callback. End it with `finish`, `finishSync` or `abort`. */
  constructor(sink: Sink, endian: E, options?: WriterOptions);
  /** Under Node it also takes a file handle, as `openFile` does. */
  constructor(handle: FileHandleLike, endian: E, options?: WriterOptions & HandleOptions);
  /** @internal */
  constructor(core: Core, endian: E);
  constructor(target: unknown, endian: E, options?: WriterOptions & HandleOptions) {
    super(target instanceof Core ? (target as Core) : coreFor(target, endian, options), endian);
  }

  /** The same output, little-endian. */
  get le(): Writer<"le"> {
    return (this.core.le as Writer<"le"> | undefined) ?? new Writer(this.core, "le");
  }

  /** The same output, big-endian. */
  get be(): Writer<"be"> {
    return (this.core.be as Writer<"be"> | undefined) ?? new Writer(this.core, "be");
  }

  /** Whether placeholders are patched in place. If not, the bytes after one are held back. */
  get seekable(): boolean {
    return this.core.seekable;
  }

  /** Whether the sink is behind, so that `drain` would wait. */
  get needsDrain(): boolean {
    return this.core.needsDrain;
  }

  /**
   * Makes a section in this byte order. It shares this output's slots, and must be appended.
   * A name shows in errors and layouts, as a region's does.
   */
  section(name?: string): Section<E> {
    return new Section(SectionCore.of(this.core, name), this.endian);
  }

  /** Makes a section, and writes its `start` here. */
  pointer(pack: FixedPack<Integer>, name?: string): Section<E> {
    this.core.ready();
    const codec = fixedCodecOf(pack, this.core);
    const section = this.section(name);
    try {
      this.write(codec, section.start);
    } catch (error) {
      (section.core as SectionCore).discard();
      throw error;
    }
    return section;
  }

  /** Writes a section here and consumes it. This never pads: `align` first if it needs that. */
  append(section: Section, options?: AppendOptions): this {
    this.core.ready();
    if (!(section instanceof Section)) throw invalid("expected a section", section, this.core);
    (section.core as SectionCore).appendTo(this.core, options);
    return this;
  }

  /**
   * Reads a range back, with every patch so far, and gives what `read` returns.
   *
   * @example
   * ```ts
   * const digest = await w.derive(body, async (r) => crypto.subtle.digest("SHA-1", await r.bytes()));
   * ```
   */
  derive<R>(
    range: RangeLike,
    read: (reader: RangeReader) => R | PromiseLike<R>,
    options?: DeriveOptions,
  ): Promise<R> {
    return this.watch("derive", derive(this.core, range, read, options));
  }

  /** `derive` for a sink that never returns a promise. */
  deriveSync<R>(
    range: RangeLike,
    read: (reader: SyncRangeReader) => R,
    options?: DeriveOptions,
  ): R {
    return deriveSync(this.core, range, read, options);
  }

  /** Copies a source to the output at the sink's pace, and gives its range. */
  writeFrom(source: Source): Promise<Range> {
    return this.watch("writeFrom", writeFrom(this.core, source));
  }

  /** Waits if the sink is behind. Await it now and then to bound memory and share the thread. */
  drain(): Promise<void> {
    try {
      this.core.checkOpen();
      const waiting = this.core.drain();
      return waiting === undefined ? DONE : markHandled(waiting);
    } catch (error) {
      return markHandled(Promise.reject(error));
    }
  }

  /** Waits until all bytes and patches so far have reached the sink, but for held-back ones. */
  flush(): Promise<void> {
    return markHandled(driveAsync(this.core.flush()));
  }

  /** Completes the output. It fails, and aborts the sink, while a placeholder is open. */
  finish(): Promise<void> {
    const finishing = (async (): Promise<void> => this.core.finish())();
    // Outside an entry point, nothing else would tell that there is no output.
    return this.core.isRun ? markHandled(finishing) : finishing;
  }

  /** `finish` for a sink that never returns a promise. */
  finishSync(): void {
    this.core.finishSync();
  }

  /** Gives the output up, unless it has finished. Further calls throw `reason`. */
  abort(reason?: unknown): Promise<void> {
    const { core } = this;
    if (core instanceof SectionCore) core.discard();
    const cause = reason === undefined ? core.error("ERR_STATE", "the writer was aborted") : reason;
    return markHandled((async (): Promise<void> => core.abort(cause))());
  }

  /** Aborts the output unless it has finished, so that `await using` leaves nothing behind. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.abort();
  }

  /** @internal */
  private watch<T>(call: string, work: Promise<T>): Promise<T> {
    return (this.core.unawaited ??= new Unawaited(this.core)).watch(call, work, false);
  }
}

function coreFor(target: unknown, endian: Endian, options?: WriterOptions & HandleOptions): Core {
  const settings = checkSettings(endian, options);
  return openOutput(toSink(target, options, false) as Sink, settings);
}

/**
 * A writer in memory whose `start` is not known yet. Fill it in any order with others, and
 * `append` it where it belongs.
 */
export class Section<E extends Endian = Endian> extends Writer<E> {
  /** Makes a section that belongs to no output yet. */
  constructor(endian: E, options?: SectionOptions);
  /** @internal */
  constructor(core: Core, endian: E);
  constructor(first: E | Core, second?: E | SectionOptions) {
    super(
      first instanceof Core ? first : SectionCore.alone(first, second as SectionOptions),
      (first instanceof Core ? second : first) as E,
    );
  }

  /** The same section, little-endian. */
  override get le(): Section<"le"> {
    return (this.core.le as Section<"le"> | undefined) ?? new Section(this.core, "le");
  }

  /** The same section, big-endian. */
  override get be(): Section<"be"> {
    return (this.core.be as Section<"be"> | undefined) ?? new Section(this.core, "be");
  }

  /** What the section's position must be a multiple of, for its `align` calls to hold. */
  get alignment(): number {
    return this.core.alignment;
  }

  /** Finishes the section on its own, and gives its bytes. */
  toBytes(): Uint8Array<ArrayBuffer> {
    const core = this.core as SectionCore;
    core.finishSync();
    core.discard();
    return takeBytes(core);
  }
}

/** The bytes of a finished output in memory. */
export function takeBytes(core: Core<MemoryStore>): Uint8Array<ArrayBuffer> {
  const bytes = core.root.store.take();
  if (bytes.length > 0) core.settings.onProgress?.(bytes.length);
  return bytes;
}
