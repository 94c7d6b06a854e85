import { checkName } from "../base/arguments";
import type { Endian } from "../base/endian";
import { brand, invalid, type Site } from "../base/errors";
import { runTasks } from "../base/task-queue";
import type { Integer, Label } from "../label/label";
import { type FixedCodec, fixedCodecOf, type FixedPack } from "../pack/pack";
import { append, type AppendOptions } from "../section/append";
import {
  type DeferredSection,
  type DeferredSectionOptions,
  isRoom,
  writeRoom,
} from "../section/deferred-section";
import { type SectionFragment, SectionState } from "../section/section-state";
import type { SyncAccessHandleLike } from "../sink/access-handle-sink";
import type { FileHandleLike, HandleOptions } from "../sink/handle";
import type { Sink } from "../sink/sink";
import { toSink } from "../sink/to-sink";
import { checkUnresolved, isSlot } from "../slot/base-slot";
import type { Slot } from "../slot/types";
import { type Input, through, type Transform, type TransformOutcome } from "../transform/through";
import { IoWriter } from "./io-writer";
import { openInput, openOutput, openSection } from "./open-output";
import {
  checkSettings,
  DEFAULT_SETTINGS,
  type SectionOptions,
  type WriterOptions,
} from "./options";
import { Output } from "./output";

/**
 * Writes one output in the byte order `E`. Writing a value is synchronous; only I/O is awaited.
 * A call that is refused for its arguments writes nothing. Any other failure is kept, and the
 * output never finishes.
 */
export class Writer<E extends Endian = Endian> extends IoWriter<E> {
  /** Makes a writer that outlives one callback. End it with `finish`, `finishSync` or `abort`. */
  constructor(sink: Sink, endian: E, options?: WriterOptions);
  /** It also takes a browser's access handle and, under Node, a file handle, as `openFile` does. */
  constructor(
    handle: FileHandleLike | SyncAccessHandleLike,
    endian: E,
    options?: WriterOptions & HandleOptions,
  );
  /** @internal */
  constructor(state: Output | SectionState, endian: E);
  constructor(target: unknown, endian: E, options?: WriterOptions & HandleOptions) {
    const output =
      target instanceof SectionState ? target.body : outputFor(target, endian, options);
    super(
      output?.fragment.cursor ?? (target as SectionState).cursor,
      output as Output | undefined,
      endian,
    );
  }

  /** The same output, little-endian. */
  get le(): Writer<"le"> {
    return (this.output.viewIn(true) as Writer<"le"> | undefined) ?? new Writer(this.output, "le");
  }

  /** The same output, big-endian. */
  get be(): Writer<"be"> {
    return (this.output.viewIn(false) as Writer<"be"> | undefined) ?? new Writer(this.output, "be");
  }

  /** Gives a room its section, as `append` would, and returns the section. */
  resolve<S extends Section>(room: DeferredSection, section: S): S;
  /** Gives a slot its final value, patches its placeholders, and returns the value. */
  resolve<T, V extends T>(slot: Slot<T>, value: V): V;
  resolve(target: unknown, value: unknown): unknown {
    const { fragment } = this.output;
    fragment.life.checkOpen();
    if (!isSlot(target) && isRoom(target)) target.resolve(fragment, stateOf(value, fragment));
    else checkUnresolved(target, fragment).resolve(value, fragment);
    runTasks();
    fragment.life.checkHealthy();
    return value;
  }

  /**
   * Makes a section in this byte order. It shares this output's slots, and must be appended.
   * A name shows in errors and layouts, as a region's does.
   */
  section(name?: string): Section<E> {
    this.output.fragment.life.checkOpen();
    return this.makeSection(name, undefined);
  }

  /** Makes a section, and writes its `start` here. */
  pointer(pack: FixedPack<Integer>, name?: string): Section<E> {
    const fragment = this.readySite();
    const codec = fixedCodecOf(pack, fragment);
    if (codec.integer !== undefined && fragment.layout === undefined)
      return this.makeSection(name, codec);
    const section = this.makeSection(name, undefined);
    try {
      this.writeUncommon(codec, section.start);
    } catch (error) {
      section.state.dismiss();
      throw error;
    }
    return section;
  }

  /** Writes a section here and consumes it. This never pads: `align` first if it needs that. */
  append(section: Section, options?: AppendOptions): this {
    const fragment = this.readySite();
    append(fragment, stateOf(section, fragment), options);
    return this;
  }

  /**
   * Leaves room for a section of up to `byteCount` bytes, such as an index before a huge body.
   *
   * @example
   * ```ts
   * const room = w.writeDeferredSection(4096);
   * const index = w.section();
   * for (const record of records) index.u64(w.subregion(() => w.bytes(record)).start);
   * w.resolve(room, index);
   * ```
   */
  writeDeferredSection(byteCount: number, options?: DeferredSectionOptions): DeferredSection {
    return writeRoom(this.readySite(), byteCount, options) as never;
  }

  /**
   * Writes what a stream or a function makes of the bytes that `build` writes to the writer that it
   * gets. That one starts at position 0, acts as one on a pipe, and shares this output's slots.
   * With a stream it gives a promise; with a function, exactly when that or `build` does.
   *
   * @example
   * ```ts
   * const packed = await w.through(createGzip(), (z) => z.prefixed(u32, () => z.string(text)));
   * ```
   */
  through<T extends Transform, R>(
    transform: T,
    build: (w: Writer<this["endian"]>) => R,
  ): TransformOutcome<T, R> {
    const open = (sink?: Sink): Input => {
      const input = openInput(this.output, sink);
      const writer = new Writer<this["endian"]>(input, this.endian);
      return { fragment: input.fragment, run: () => input.run(build, writer) };
    };
    return through(this.output, transform, open, build) as never;
  }

  /** @internal */
  protected open(): Output {
    return this.output; // Only a section starts without one.
  }

  /** @internal */
  private makeSection(name: string | undefined, pointer: FixedCodec | undefined): Section<E> {
    const { fragment, sectionMemory } = this.output;
    const state = SectionState.madeBy(
      fragment,
      sectionMemory,
      checkName(name, fragment),
      pointer,
      this.little,
    );
    const section = new Section(state, this.endian);
    // Notes need places, and so a body, which asking for a view brings about.
    return fragment.layout === undefined ? section : (section[this.endian] as Section<E>);
  }
}

function outputFor(
  target: unknown,
  endian: Endian,
  options?: WriterOptions & HandleOptions,
): Output {
  if (target instanceof Output) return target as Output;
  const settings = checkSettings(endian, options);
  return openOutput(toSink(target, options, false) as Sink, settings);
}

function stateOf(section: unknown, site: Site): SectionState {
  if (section instanceof Section) return section.state;
  throw invalid("expected a section", section, site);
}

/**
 * A writer whose `start` is not known yet. Fill it in any order with others, and `append` it where
 * it belongs.
 */
export class Section<E extends Endian = Endian> extends Writer<E> {
  /** @internal */ readonly state: SectionState;

  /** Makes a section that belongs to no output yet, and stays in memory. */
  constructor(endian: E, options?: SectionOptions);
  /** @internal */
  constructor(state: SectionState, endian: E);
  constructor(first: E | SectionState, second?: E | SectionOptions) {
    const isAlone = !(first instanceof SectionState);
    const state = isAlone ? sectionAlone(first, second as SectionOptions) : first;
    super(state, (isAlone ? first : second) as E);
    this.state = state;
  }

  /** The same section, little-endian. */
  override get le(): Section<"le"> {
    return (this.output.viewIn(true) as Section<"le"> | undefined) ?? new Section(this.state, "le");
  }

  /** The same section, big-endian. */
  override get be(): Section<"be"> {
    return (
      (this.output.viewIn(false) as Section<"be"> | undefined) ?? new Section(this.state, "be")
    );
  }

  /** A label for the first position, which is unknown until the section is appended or it is set. */
  override get start(): Label {
    return this.state.start;
  }

  /** What the section's position must be a multiple of, for its `align` calls to hold. */
  get alignment(): number {
    return this.state.body?.fragment.alignment ?? 1;
  }

  /** Finishes the section on its own, and gives its bytes. */
  toBytes(): Uint8Array<ArrayBuffer> {
    const output = this.output as Output<SectionFragment>;
    output.finishSync();
    const bytes = takeBytes(output);
    this.state.dismiss();
    return bytes;
  }

  /** Gives the section up, so that the writer that made it does not miss it. */
  override abort(reason?: unknown): Promise<void> {
    this.state.dismiss();
    return super.abort(reason);
  }

  /** @internal */
  protected override makeRoom(byteCount: number): boolean {
    return this.state.growInSlab(byteCount) || super.makeRoom(byteCount);
  }

  /** @internal */
  protected override writeUncommonBytes(data: Uint8Array): void {
    if (data.length > 0 && this.state.growInSlab(data.length)) this.bytes(data);
    else super.writeUncommonBytes(data);
  }

  /** @internal */
  protected override open(): Output {
    return this.state.inflate((fragment, memory) => new Output(fragment, DEFAULT_SETTINGS, memory));
  }
}
brand(Section, "a section");

function sectionAlone(endian: Endian, options: SectionOptions | undefined): SectionState {
  const settings = checkSettings(endian, options);
  const name = checkName(options?.name);
  return SectionState.alone(openSection(settings, name), name);
}

/** The bytes of a finished output in memory. */
export function takeBytes({
  fragment,
  settings,
}: Output<SectionFragment>): Uint8Array<ArrayBuffer> {
  const bytes = fragment.store.takeBytes();
  if (bytes.length > 0) settings.onProgress?.(bytes.length);
  return bytes;
}
