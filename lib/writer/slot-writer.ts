import { checkFunction, checkName } from "../base/arguments";
import type { Endian } from "../base/endian";
import { type BitWriter, writeBits } from "../bits/bit-writer";
import type { ChecksumAlgorithm } from "../checksum/algorithms";
import { type ChecksumOptions, checksumRange, startChecksum } from "../checksum/start-checksum";
import type { Label } from "../label/label";
import { codecOf, type FixedPack, type Pack } from "../pack/pack";
import { BODY_ONLY, checkPrefixOptions, type PrefixedOptions } from "../region/prefix-size";
import type { Range, RangeLike } from "../region/range";
import type { Outcome } from "../region/region-stack";
import { Subregion } from "../region/subregion";
import { checkUnresolved } from "../slot/base-slot";
import { writeDelayed } from "../slot/delay";
import { makeSlot, writePlaceholder } from "../slot/slot";
import { writeTable } from "../slot/table";
import type { Deferred, DeferredOptions, DeferredTable, Slot } from "../slot/types";
import { labelHere, mark } from "../value/mark";
import { PositionWriter } from "./position-writer";

/** The part of a {@link Writer} that deals in what is known only later: slots, labels, regions. */
export abstract class SlotWriter<E extends Endian> extends PositionWriter<E> {
  /** A label for the first position. A section's is unknown until it is appended or set. */
  get start(): Label {
    return this.output.start;
  }

  /** A label for the size of the whole output, known once that is finished or appended. */
  get finalSize(): Label {
    return this.output.finalSize;
  }

  /** A label for the current position. */
  here(): Label {
    return labelHere(this.readySite());
  }

  /** Sets `label` to the current position. */
  mark(label: Label): this {
    mark(this.readySite(), label);
    return this;
  }

  /** Makes a slot, and writes nothing. Use `writePlaceholder` to put it in the output. */
  deferred<T>(pack: FixedPack<T>, options?: DeferredOptions<NoInfer<T>>): Deferred<T> {
    const { fragment } = this.output;
    fragment.life.checkOpen();
    return makeSlot(fragment, pack, this.little, options) as never;
  }

  /** Writes a placeholder for `slot` in this view's byte order, and returns the byte count. */
  writePlaceholder<T>(slot: Deferred<T>): number {
    return writePlaceholder(this.readySite(), slot, this.little);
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
    const slot = makeSlot(this.readySite(), pack, this.little, options);
    slot.writeTo(this.readySite(), this.little);
    return slot as never;
  }

  /** Writes `count` placeholders in a row, such as an index, to be resolved in any order. */
  writeDeferredTable<T>(
    pack: FixedPack<T>,
    count: number,
    options?: DeferredOptions<NoInfer<T>>,
  ): DeferredTable<T> {
    return writeTable(this.readySite(), pack, count, this.little, options) as never;
  }

  /** Patches in a provisional value, leaves the slot open, and returns the value. */
  update<T, V extends T>(slot: Slot<T>, value: V): V {
    const { fragment } = this.output;
    fragment.life.checkOpen();
    checkUnresolved(slot, fragment).update(value, fragment);
    fragment.life.checkHealthy();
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
    writeDelayed(this.readySite(), pack, labels, compute as never, this.little);
    return this;
  }

  /** Runs `build` and returns the range that it wrote. A name shows in errors and layouts. */
  subregion<R>(
    ...args: [build: (w: this) => R] | [name: string, build: (w: this) => R]
  ): Outcome<R, Range>;
  subregion(first: unknown, second?: unknown): unknown {
    const isNamed = typeof first !== "function" || second !== undefined;
    const build = (isNamed ? second : first) as (w: this) => unknown;
    const fragment = this.readySite();
    const name = isNamed ? checkName(first, fragment) : undefined;
    checkFunction("build", build, fragment);
    return this.output.regions.run("subregion", new Subregion(fragment, name), this, build);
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
    const { fragment, prefixes, regions } = this.output;
    fragment.ready();
    const codec = codecOf(pack, fragment);
    if (typeof build !== "function") checkFunction("build", build, fragment);
    prefixes.open(
      codec,
      this.little,
      options === undefined ? BODY_ONLY : checkPrefixOptions(options, fragment),
    );
    return regions.run("prefixed", prefixes, this, build) as never;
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
    const fragment = this.readySite();
    if (typeof region !== "function")
      return checksumRange(fragment, slot, algorithm, region, options) as never;
    const checksum = startChecksum(
      fragment.anchors.current,
      fragment.position,
      slot,
      algorithm,
      options,
    );
    return this.output.regions.run("checksum", checksum.open(), this, region) as never;
  }

  /**
   * Writes fields of any number of bits, in the bit order that goes with this view. `build` is
   * synchronous, and must end on a whole byte.
   *
   * @example
   * ```ts
   * w.be.bits((b) => b.u(3, 5).i(7, -1).align());
   * ```
   */
  bits(build: (bits: BitWriter) => unknown): this {
    writeBits(this.readySite(), build, this.little);
    return this;
  }
}
