import type { DeferredSection, Input, Label, Range, Slot, Writer } from "backpatch";
import { type Coroutine, isThenable } from "./coroutine";
import type { Dice } from "./dice";
import type { Library } from "./reference";
import { type LabelSource, type Shape, type Shapes, shapesOf } from "./shapes";
import { type Entry, errorOutcome, valueOutcome } from "./transcript";
import type { Watcher } from "./watched";

/** In MiB: a page, a prompt checksum, a blocking write, held-back bytes, and all sections. */
const THRESHOLDS = [1, 1, 1, 4, 6, 16, 16, 64, 64].map((count) => count * 2 ** 20);

/** What a program may do on its sink. */
export interface Setting {
  sync: boolean;
  awaits: boolean;
  position: number;
  /** Whether some runs of bytes are large enough to cross the real thresholds. */
  isLarge: boolean;
  pause(): Promise<void>;
  /** Makes a call of the program, perhaps from inside another output's callback. */
  host<T>(call: () => T): T;
  /** There if the sink can be looked at while the program runs. */
  watcher?: Watcher;
}

/** The root writer, a section, or the input of a transform. */
export interface Place {
  writer: Writer;
  firstPosition: number;
  openRegionCount: number;
  ranges: Range[];
  /** Whether it is a section that has had only plain values, and so cannot have failed. */
  isPlain?: boolean;
}

export interface RoomNote {
  room: DeferredSection;
  isOptional: boolean;
  isTaken: boolean;
}

export interface SlotNote {
  slot: Slot<never>;
  shape: Shape;
  isOptional: boolean;
  /** Whether it is resolved, or left to a checksum. */
  isTaken: boolean;
}

/** One step of a program. It draws its arguments from `dice`, among what the scene has. */
export type Action = (scene: Scene, dice: Dice) => Coroutine | void;

/** What a running program has made so far, and the record of its calls. */
export class Scene {
  readonly entries: Entry[] = [];
  readonly names = new Map<unknown, string>();
  readonly shapes: Shapes;
  /** Inside `through`, the writer that it gives. */
  root: Place;
  /** Inside `through`, the writers that there were before it. */
  outerPlaces: Place[] = [];
  /** Sections that still take calls, and those that do not. */
  readonly sections: Place[] = [];
  readonly endedSections: Place[] = [];
  focus: Place;
  readonly slots: SlotNote[] = [];
  readonly rooms: RoomNote[] = [];
  readonly labels: Label[] = [];
  /** Those of `labels` that may well be negative. */
  readonly differences = new Set<Label>();
  /** Labels that the program has yet to set. */
  readonly freeLabels: Label[] = [];
  /** The labels at which checksums end, and that the program has yet to mark. */
  readonly ends: { place: Place; label: Label }[] = [];
  readonly unawaitedCheckpoints: Promise<void>[] = [];
  /** Whether a checksum may be left to `flush` or `drain`. */
  hasLateChecksum = false;
  /** How many bytes the program may still write in large runs. */
  largeBudget = 160 * 2 ** 20;
  /** The first writer found to refuse all calls. */
  broken: Place | undefined;
  depth = 0;
  /** Plays the steps inside a region. */
  playBody!: (dice: Dice) => Coroutine;

  constructor(
    readonly lib: Library,
    /** The output's own writer. */
    readonly writer: Writer,
    /** The bytes that the program may copy. In an edit, they are the old file. */
    readonly input: Input,
    readonly setting: Setting,
    /** Whether the program does things that are likely to fail the output. */
    readonly isRash: boolean,
  ) {
    const shapes = shapesOf(lib);
    const sizes = shapes.sizes.filter(
      ({ pack }) => !setting.isLarge || (pack.byteLength as number) >= 4,
    );
    this.shapes = { ...shapes, sizes };
    this.focus = this.root = {
      writer,
      firstPosition: setting.position,
      openRegionCount: 0,
      ranges: [],
    };
    this.names
      .set(writer, "w")
      .set(input, "input")
      .set(lib, "backpatch")
      .set(lib.Label, "Label")
      .set(this.make, "new");
  }

  /** The constructors, as methods that `call` can record. */
  readonly make = {
    Label: () => new this.lib.Label(),
    Section: (endian: "le" | "be") => new this.lib.Section(endian),
    Number: (label: Label) => Number(label),
    String: (label: Label) => String(label),
  };

  dares(dice: Dice): boolean {
    return this.isRash && dice.oneIn(6);
  }

  /** In a large program, often a count on either side of a real threshold. Otherwise `usual`. */
  scaled(dice: Dice, usual: number): number {
    if (!this.setting.isLarge || dice.oneIn(4)) return usual;
    const threshold = dice.pick(THRESHOLDS);
    const count = threshold + dice.pick([-usual, usual, usual, dice.below(threshold >> 2)]);
    if (count > this.largeBudget) return usual;
    this.largeBudget -= count;
    return count;
  }

  /** Looks for a writer that refuses all calls. It leaves plain sections as small as they are. */
  findBroken(): Place | undefined {
    this.focus.isPlain = false;
    const places = [this.root, ...this.sections, ...this.outerPlaces];
    return (this.broken ??= places.find(
      (place) => !place.isPlain && !this.endedSections.includes(place) && this.refusesCalls(place),
    ));
  }

  /** The writer in focus, now and then in a byte order of its own. */
  view(dice: Dice): Writer {
    const { writer } = this.focus;
    return dice.oneIn(4) ? (this.get<Writer>(writer, dice.pick(["le", "be"])) as Writer) : writer;
  }

  /** Offers labels that are likely to fit their field. */
  labelSource(dice: Dice): LabelSource | undefined {
    if (dice.oneIn(2)) return undefined;
    return (bitCount, signed) => {
      const label = dice.oneIn(3) ? undefined : dice.recent(this.labels);
      const fits =
        label &&
        bitCount > (this.setting.isLarge ? 24 : 8) &&
        (signed || !this.differences.has(label));
      return fits || this.dares(dice) ? label : undefined;
    };
  }

  /** Offers slots too, mostly of the field's size. */
  partSource(dice: Dice): LabelSource | undefined {
    const labels = this.labelSource(dice);
    if (dice.oneIn(2)) return labels;
    return (bitCount, signed) => {
      const fitting = this.slots.filter(({ slot }) => 8 * slot.byteLength === bitCount);
      const note = dice.oneIn(3) ? undefined : dice.recent(dice.oneIn(20) ? this.slots : fitting);
      return note?.slot ?? labels?.(bitCount, signed);
    };
  }

  /** Reads a property and records it. Gives `undefined` if that throws. */
  get<T>(subject: object, member: string): T | undefined {
    const entry = this.begin(subject, member, undefined);
    try {
      return succeed(entry, (subject as Record<string, unknown>)[member]);
    } catch (error) {
      return fail(entry, error);
    }
  }

  /** Makes a call and records it. Gives `undefined` if it throws. */
  call<T>(subject: object, member: string, ...args: unknown[]): T | undefined {
    const entry = this.begin(subject, member, args);
    try {
      return succeed(entry, this.invoke(subject, member, args));
    } catch (error) {
      return fail(entry, error);
    }
  }

  /** `call`, for one that may return a promise. Whether it does is recorded too. */
  *await<T>(subject: object, member: string, ...args: unknown[]): Coroutine<T | undefined> {
    const entry = this.begin(subject, member, args);
    try {
      const result = this.invoke(subject, member, args);
      if (isThenable(result)) entry.member += " /* awaited */";
      return succeed<T>(entry, yield result);
    } catch (error) {
      return fail(entry, error);
    }
  }

  /** Making a slot changes nothing, but throws a failure that was kept. */
  private refusesCalls({ writer }: Place): boolean {
    try {
      writer.deferred(this.lib.u8);
      return false;
    } catch {
      this.call(writer, "deferred", this.lib.u8);
      return true;
    }
  }

  private invoke(subject: object, member: string, args: unknown[]): unknown {
    const methods = subject as Record<string, (...args: unknown[]) => unknown>;
    return this.setting.host(() => methods[member](...args));
  }

  private begin(subject: object, member: string, args: unknown[] | undefined): Entry {
    const entry = { subject, member, args, depth: this.depth, result: undefined, outcome: "" };
    this.entries.push(entry);
    return entry;
  }
}

function succeed<T>(entry: Entry, result: unknown): T {
  entry.result = result;
  entry.outcome = valueOutcome(result);
  return result as T;
}

function fail(entry: Entry, error: unknown): undefined {
  entry.result = error;
  entry.outcome = errorOutcome(error);
  return undefined;
}
