import { runTasks } from "../base/task-queue";
import { checkFunction, checkName } from "../base/arguments";
import { placed } from "../base/errors";
import type { ChecksumAlgorithm } from "../checksum/algorithms";
import type { Range, RangeLike } from "../deferred/range";
import { checkSlot, slotSpec, ValueSlot } from "../deferred/slot";
import type { Deferred, DeferredOptions, DeferredTable, Slot } from "../deferred/types";
import { checkSettable, type Label, setLabel } from "../label/label";
import { ZERO } from "../label/solver";
import { codecOf, type FixedPack, type Pack } from "../pack/pack";
import { type ChecksumOptions, checksumRange, startChecksum } from "./checksums";
import type { Endian } from "./options";
import { type PrefixedOptions, writePrefix } from "./prefixes";
import { type Outcome, runRegion } from "./regions";
import { checkLabel, writeDelayed, writePlaceholder, writeTable } from "./slots";
import { PositionWriter } from "./position-writer";

/** The part of a {@link Writer} that deals in what is known only later: slots, labels, regions. */
export abstract class SlotWriter<E extends Endian> extends PositionWriter<E> {
  /** A label for the first position. A section's is unknown until it is appended or set. */
  get start(): Label {
    return this.core.start;
  }

  /** A label for the size of the whole output, known once that is finished or appended. */
  get finalSize(): Label {
    return this.core.finalSize;
  }

  /** A label for the current position. */
  here(): Label {
    const { core } = this;
    core.ready();
    const label = core.frame.labelAt(this.cursor.position);
    core.outline?.mark(label, core.here());
    return label;
  }

  /** Sets `label` to the current position. */
  mark(label: Label): this {
    const { core } = this;
    core.ready();
    const base = core.frame.zero ?? ZERO;
    const { position } = this.cursor;
    let isAccepted = false;
    try {
      isAccepted = checkSettable(checkLabel(label, core), base, position);
      if (isAccepted) setLabel(label, base, position);
    } catch (error) {
      // A contradiction that shows only in a sum or difference cannot be taken back.
      throw isAccepted ? core.fail(placed(error, core)) : placed(error, core);
    }
    core.outline?.mark(label, core.here());
    return this;
  }

  /** Makes a slot, and writes nothing. Use `writePlaceholder` to put it in the output. */
  deferred<T>(pack: FixedPack<T>, options?: DeferredOptions<NoInfer<T>>): Deferred<T> {
    this.core.checkOpen();
    return new ValueSlot(slotSpec(this.core, this.little, pack, options)) as never;
  }

  /** Writes a placeholder for `slot` in this view's byte order, and returns the byte count. */
  writePlaceholder<T>(slot: Deferred<T>): number {
    return writePlaceholder(this.core, slot, this.little);
  }

  /**
   * Makes a slot and writes a placeholder for it.
   *
   * @example
   * ```ts
   * const count = w.writeDeferred(u32);
   * for (const item of items) w.u16(item);
   * w.resolve(count, items.length);
   * ```
   */
  writeDeferred<T>(pack: FixedPack<T>, options?: DeferredOptions<NoInfer<T>>): Deferred<T> {
    const slot = this.deferred(pack, options);
    this.writePlaceholder(slot);
    return slot;
  }

  /** Writes `count` placeholders in a row, such as an index, to be resolved in any order. */
  writeDeferredTable<T>(
    pack: FixedPack<T>,
    count: number,
    options?: DeferredOptions<NoInfer<T>>,
  ): DeferredTable<T> {
    const { core, little } = this;
    core.ready();
    return writeTable(core, slotSpec(core, little, pack, options), count, little) as never;
  }

  /** Gives a slot its final value, patches its placeholders, and returns the value. */
  resolve<T, V extends T>(slot: Slot<T>, value: V): V {
    const { core } = this;
    core.checkOpen();
    const checked = checkSlot(slot, core);
    checked.checkUnresolved(core);
    checked.resolve(value, core);
    runTasks();
    core.checkHealthy();
    return value;
  }

  /** Patches in a provisional value, leaves the slot open, and returns the value. */
  update<T, V extends T>(slot: Slot<T>, value: V): V {
    const { core } = this;
    core.checkOpen();
    const checked = checkSlot(slot, core);
    checked.checkUnresolved(core);
    checked.update(value, core);
    core.checkHealthy();
    return value;
  }

  /**
   * Writes a placeholder whose value is computed once all of `labels` are known.
   *
   * @example
   * ```ts
   * w.delay(u16, [start, end], (from, to) => (to - from) / 4);
   * ```
   */
  delay<T, const L extends readonly Label[]>(
    pack: FixedPack<T>,
    labels: L,
    compute: (...values: { -readonly [K in keyof L]: number }) => NoInfer<T>,
  ): this {
    writeDelayed(this.core, pack, labels, compute as never, this.little);
    return this;
  }

  /** Runs `build` and returns the range that it wrote. A name shows in errors and layouts. */
  subregion<R>(
    ...args: [build: (w: this) => R] | [name: string, build: (w: this) => R]
  ): Outcome<R, Range>;
  subregion(first: unknown, second?: unknown): unknown {
    const { core } = this;
    const isNamed = typeof first !== "function" || second !== undefined;
    const build = (isNamed ? second : first) as (w: this) => unknown;
    core.ready();
    const name = isNamed ? checkName(first, core) : undefined;
    checkFunction("build", build, core);
    return runRegion(core, "subregion", name, undefined, this, build);
  }

  /**
   * Writes the size of what `build` writes, and then that body. Returns the body's range.
   * With a pack of variable size the prefix is the shortest possible, and the body waits in memory.
   */
  prefixed<R>(
    pack: Pack<number>,
    build: (w: this) => R,
    options?: PrefixedOptions,
  ): Outcome<R, Range> {
    const { core } = this;
    core.ready();
    const codec = codecOf(pack, core);
    checkFunction("build", build, core);
    const prefix = writePrefix(core, codec, this.little, options);
    return runRegion(core, "prefixed", undefined, prefix, this, build) as never;
  }

  /**
   * Resolves `slot` to the checksum of a region, once every byte there is final. The region is
   * what a callback writes, or a range that is written already. Returns its range.
   *
   * @example
   * ```ts
   * const crc = w.writeDeferred(u32);
   * w.checksum(crc, crc32, () => w.ascii("123456789"));
   * ```
   */
  checksum<T, R = void>(
    slot: Slot<T>,
    algorithm: ChecksumAlgorithm<NoInfer<T>>,
    region: ((w: this) => R) | RangeLike,
    options?: ChecksumOptions,
  ): Outcome<R, Range> {
    const { core } = this;
    core.ready();
    if (typeof region !== "function") {
      return checksumRange(core, slot, algorithm, region, options) as never;
    }
    const checksum = startChecksum(core, core.here(), slot, algorithm, options);
    checksum.open();
    return runRegion(core, "checksum", undefined, checksum, this, region) as never;
  }
}
