/// <reference lib="esnext.disposable" preserve="true" />
import { checkByte, checkCount, checkFunction, checkName, checkPositive } from "../base/arguments";
import { ByteArray } from "../base/builtins";
import type { Bytes, TypedArray } from "../base/bytes";
import { checkAttached, copy, isTypedArray, toBytes } from "../base/bytes";
import type { Endian } from "../base/endian";
import { brand, invalid, type Site } from "../base/errors";
import { drive, driveAsync, isThenable, markHandled, NativePromise } from "../base/steps";
import { type BitWriter, writeBits } from "../bits/bit-writer";
import type { ChecksumAlgorithm } from "../checksum/algorithms";
import type { DigestedRange } from "../checksum/digest";
import { markEnd } from "../checksum/label-checksum";
import type { ChecksumOptions, ChecksumOutcome } from "../checksum/start-checksum";
import { checksumWithoutCallback, openChecksum, startDigest } from "../checksum/start-checksum";
import type { DeriveOptions, RangeReader, SyncRangeReader } from "../derive/derive";
import { derive, deriveSync } from "../derive/derive";
import { floatingError, type Fragment } from "../fragment/fragment";
import type { Integer, Label } from "../label/label";
import { Cursor } from "../output/cursor";
import type { OpenRegion } from "../region/open-region";
import { storeElements } from "../pack/elements";
import type { Encoding } from "../pack/encodings";
import { f16, f32, f64, quickF16, quickF32 } from "../pack/float";
import { i128, i16, i24, i32, i64, i8, quickI24, quickI64, quickU24 } from "../pack/integer";
import { quickU64, u128, u16, u24, u32, u64, u8 } from "../pack/integer";
import type { Codec, FixedCodec, FixedPack, Pack } from "../pack/pack";
import { codecOf, fixedCodecOf, knownCodecOf } from "../pack/pack";
import { setUleb32, sleb128, uleb128 } from "../pack/varint";
import { openPrefix } from "../region/prefix";
import type { PrefixedOptions } from "../region/prefix-size";
import { lastBytes, type Range, type RangeLike } from "../region/range";
import type { Outcome } from "../region/region-stack";
import { queueTick } from "../region/unawaited";
import { append, type AppendOptions } from "../section/append";
import type { DeferredSection, DeferredSectionOptions } from "../section/deferred-section";
import { SectionRoom, writeRoom } from "../section/deferred-section";
import { type SectionFragment, SectionState } from "../section/section-state";
import type { SyncAccessHandleLike } from "../sink/access-handle-device";
import type { Device } from "../sink/device";
import type { FileHandleLike, HandleOptions } from "../sink/handle";
import type { Sink } from "../sink/sink";
import { optionsFor, toDevice } from "../sink/to-device";
import { BaseSlot, checkUnresolved } from "../slot/base-slot";
import { writeDelayed } from "../slot/delay";
import { makeSlot, writePlaceholder, writeSlot } from "../slot/slot";
import { TableEntry, writeTable } from "../slot/table";
import type { Deferred, DeferredOptions, DeferredTable, Slot, WithSlots } from "../slot/types";
import type { Source } from "../source/chunks";
import { writeFrom } from "../source/write-from";
import type { ThroughOptions, Transform, TransformOutcome } from "../transform/through";
import { through } from "../transform/through";
import { labelHere, mark } from "../value/mark";
import { writePadding, writeTypedArray, writeUncommon } from "../value/uncommon";
import { checkpoint } from "./checkpoint";
import { hasMoved, putNumber, putText, refuse, refuseBuild, storeShortText } from "./long-way";
import { writeDisturbed, writeStored } from "./long-way";
import { openOutput, openSection, openTransformInput } from "./open-output";
import type { SectionOptions, WriterOptions } from "./options";
import { checkSettings, DEFAULT_SETTINGS } from "./options";
import { Output, takeBytes } from "./output";

/** Longer typed arrays go across pages, rather than leave the end of one unused. */
const SHORT_BYTES = 4096;

const DONE = Promise.resolve();

/**
 * Writes one output in the byte order `E`. Writing a value is synchronous; only I/O is awaited.
 * A call that is refused for its arguments writes nothing. Any other failure is kept, and the
 * output never finishes.
 */
export class Writer<E extends Endian = Endian> implements AsyncDisposable {
  /** @internal */ readonly cursor: Cursor<OpenRegion>;
  /** @internal */ readonly little: boolean;
  /** @internal A section of a few bytes gets its `Output` only when a call needs one. */
  private opened: Output | undefined = undefined;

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
    this.cursor = output?.fragment.cursor ?? (target as SectionState).cursor;
    this.little = endian === "le";
    if (output !== undefined) this.join(output);
  }

  /** The byte order of this view. */
  get endian(): E {
    return (this.little ? "le" : "be") as E;
  }

  /** The same output, little-endian. */
  get le(): Writer<"le"> {
    return this.output.littleView ?? new Writer(this.output, "le");
  }

  /** The same output, big-endian. */
  get be(): Writer<"be"> {
    return this.output.bigView ?? new Writer(this.output, "be");
  }

  /** Where the next byte goes in the sink. In a section it counts from the section's start. */
  get position(): number {
    const fragment = this.opened?.fragment;
    if (fragment?.isFloating) throw floatingError("position", fragment);
    return this.cursor.position;
  }

  /** How many bytes have been written. A variable-size prefix counts once its region closes. */
  get size(): number {
    return this.opened?.fragment.size ?? this.cursor.position;
  }

  // The methods repeat one shape on purpose: V8 inlines each and specialises it alone. It also
  // compiles `little === true` to one comparison, and a bare `little` to a test for every falsy value.

  /** Writes an unsigned 8-bit integer. */
  u8(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value & 0xff) !== value || offset + 1 > cursor.limit) {
      return putNumber(this, u8, value);
    }
    cursor.offset = offset + 1;
    cursor.bytes[offset] = value;
    return this;
  }

  /** Writes an unsigned 16-bit integer. */
  u16(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value & 0xffff) !== value || offset + 2 > cursor.limit) {
      return putNumber(this, u16, value);
    }
    cursor.offset = offset + 2;
    cursor.view.setUint16(offset, value, this.little === true);
    return this;
  }

  /** Writes an unsigned 24-bit integer. */
  u24(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 3 > cursor.limit || !quickU24(cursor.view, offset, value, this.little === true)) {
      return putNumber(this, u24, value);
    }
    cursor.offset = offset + 3;
    return this;
  }

  /** Writes an unsigned 32-bit integer. */
  u32(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || value >>> 0 !== value || offset + 4 > cursor.limit) {
      return putNumber(this, u32, value);
    }
    cursor.offset = offset + 4;
    cursor.view.setUint32(offset, value, this.little === true);
    return this;
  }

  /** Writes an unsigned 64-bit integer. */
  u64(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 8 > cursor.limit || !quickU64(cursor.view, offset, value, this.little === true)) {
      return putNumber(this, u64, value);
    }
    cursor.offset = offset + 8;
    return this;
  }

  /** Writes an unsigned 128-bit integer. */
  u128(value: Integer): this {
    return putNumber(this, u128, value);
  }

  /** Writes a signed 8-bit integer. */
  i8(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value << 24) >> 24 !== value || offset + 1 > cursor.limit) {
      return putNumber(this, i8, value);
    }
    cursor.offset = offset + 1;
    cursor.bytes[offset] = value;
    return this;
  }

  /** Writes a signed 16-bit integer. */
  i16(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value << 16) >> 16 !== value || offset + 2 > cursor.limit) {
      return putNumber(this, i16, value);
    }
    cursor.offset = offset + 2;
    cursor.view.setInt16(offset, value, this.little === true);
    return this;
  }

  /** Writes a signed 24-bit integer. */
  i24(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 3 > cursor.limit || !quickI24(cursor.view, offset, value, this.little === true)) {
      return putNumber(this, i24, value);
    }
    cursor.offset = offset + 3;
    return this;
  }

  /** Writes a signed 32-bit integer. */
  i32(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value | 0) !== value || offset + 4 > cursor.limit) {
      return putNumber(this, i32, value);
    }
    cursor.offset = offset + 4;
    cursor.view.setInt32(offset, value, this.little === true);
    return this;
  }

  /** Writes a signed 64-bit integer. */
  i64(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 8 > cursor.limit || !quickI64(cursor.view, offset, value, this.little === true)) {
      return putNumber(this, i64, value);
    }
    cursor.offset = offset + 8;
    return this;
  }

  /** Writes a signed 128-bit integer. */
  i128(value: Integer): this {
    return putNumber(this, i128, value);
  }

  /** Writes a 16-bit floating-point number. */
  f16(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 2 > cursor.limit || !quickF16(cursor.view, offset, value, this.little === true)) {
      return putNumber(this, f16, value);
    }
    cursor.offset = offset + 2;
    return this;
  }

  /** Writes a 32-bit floating-point number. */
  f32(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 4 > cursor.limit || !quickF32(cursor.view, offset, value, this.little === true)) {
      return putNumber(this, f32, value);
    }
    cursor.offset = offset + 4;
    return this;
  }

  /** Writes a 64-bit floating-point number. */
  f64(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || value !== value || offset + 8 > cursor.limit) {
      return putNumber(this, f64, value);
    }
    cursor.offset = offset + 8;
    cursor.view.setFloat64(offset, value, this.little === true);
    return this;
  }

  /** Writes an unsigned LEB128 integer in as few bytes as it takes. */
  uleb128(value: number | bigint): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || value >>> 0 !== value || offset + 5 > cursor.limit) {
      return putNumber(this, uleb128, value);
    }
    cursor.offset = setUleb32(cursor.bytes, offset, value);
    return this;
  }

  /** Writes a signed LEB128 integer in as few bytes as it takes. */
  sleb128(value: number | bigint): this {
    return putNumber(this, sleb128, value);
  }

  /** Writes bytes as they are. You may change or reuse `data` as soon as this returns. */
  bytes(data: Bytes): this {
    if (!(data instanceof ByteArray)) return this.bytes(toBytes(data, this.readySite()));
    const { cursor } = this;
    const { length } = data;
    // An array of length 0 may have a detached buffer, which `toBytes` refuses.
    if (length === 0 || (cursor.offset + length > cursor.limit && !this.growsInSlab(length))) {
      const fragment = this.readySite();
      fragment.store.append(toBytes(data, fragment));
      return this;
    }
    copy(data, 0, length, cursor.bytes, cursor.offset);
    cursor.offset += length;
    return this;
  }

  /** Writes the elements of a typed array in this view's byte order. */
  typedArray(array: TypedArray): this {
    let end = storeElements(this.cursor, this.cursor.offset, array, this.little === true);
    if (end < 0 && isTypedArray(array)) {
      if (array.byteLength <= SHORT_BYTES && this.hasSpace(array.byteLength)) {
        end = storeElements(this.cursor, this.cursor.offset, array, this.little === true);
      }
      if (array.byteLength === 0) checkAttached(array, this.readySite());
    }
    if (end < 0) writeTypedArray(this.readySite(), array, this.little);
    else this.cursor.offset = end;
    return this;
  }

  /** Writes text with no length and no terminator. The default encoding is UTF-8. */
  string(text: string, encoding?: Encoding): this {
    const end = encoding === undefined ? storeShortText(this.cursor, text, 0) : -1;
    if (end < 0) return putText(this, text, encoding, false);
    this.cursor.offset = end;
    return this;
  }

  /** Writes text and a NUL. The default encoding is UTF-8. */
  cstring(text: string, encoding?: Encoding): this {
    const end = encoding === undefined ? storeShortText(this.cursor, text, 1) : -1;
    if (end < 0) return putText(this, text, encoding, true);
    const { cursor } = this;
    cursor.bytes[end] = 0;
    cursor.offset = end + 1;
    return this;
  }

  /** Writes text that must be all ASCII, such as a tag. */
  ascii(text: string): this {
    const { cursor } = this;
    const end = storeShortText(this.cursor, text, 0);
    if (end < 0 || end - cursor.offset !== text.length) return putText(this, text, "ascii", false);
    cursor.offset = end;
    return this;
  }

  /**
   * Writes a value with a pack, and returns the byte count. In a composite, a slot may stand for a
   * part of its own size, and gets a placeholder there.
   */
  write<T>(pack: Pack<T>, value: NoInfer<WithSlots<T>>): number {
    const codec = knownCodecOf(pack) ?? codecOf(pack, this.readySite());
    const byteLength = codec.byteLength as number;
    // `hasSpace` gets a new page without being given `value`. So on the usual path `value` goes
    // only to `codec.quick`, and V8 need not allocate an object literal that is passed here.
    if (codec.hasQuick !== true || !this.hasSpace(byteLength))
      return writeStored(this, codec, value);
    const { cursor } = this;
    const { base, offset, view } = cursor;
    let isStored;
    try {
      isStored = codec.quick(view, offset, value, this.little === true);
    } catch (error) {
      return refuse(this, error, base, offset, codec, value);
    }
    if (hasMoved(cursor, base, offset)) return writeDisturbed(this, base + offset, codec, value);
    // A getter in `value` may also have ended the output, or caused a change of page.
    if (isStored !== true || cursor.limit < 0 || cursor.view !== view) {
      return this.writeUncommon(codec, value);
    }
    cursor.offset = offset + byteLength;
    return byteLength;
  }

  /** Writes `byte`, `count` times. */
  fill(byte: number, count: number): this {
    const fragment = this.readySite();
    fragment.store.fill(checkByte("byte", byte, fragment), checkCount("count", count, fragment));
    return this;
  }

  /** Sets the byte that `skip`, `align` and `padTo` write from now on. At first it is 0. */
  setPadding(byte: number): this {
    const { output } = this;
    output.fragment.life.checkOpen();
    output.padding = checkByte("byte", byte, output.fragment);
    output.firstSkipRefusal = undefined;
    return this;
  }

  /** Writes `count` bytes of padding, and returns that count. */
  skip(count: number, byte?: number): number {
    const fragment = this.readySite();
    const padding = this.paddingByte(byte);
    count = checkCount("count", count, fragment);
    this.checkNotSeeking(count, byte);
    return writePadding(fragment, count, padding);
  }

  /** Pads until `position` is a multiple of `n`, and returns the byte count. */
  align(n: number, byte?: number): number {
    const fragment = this.readySite();
    const padding = this.paddingByte(byte);
    checkPositive("an alignment", n, fragment);
    const excess = this.position % n;
    fragment.requireAlignment(n);
    return writePadding(fragment, excess === 0 ? 0 : n - excess, padding);
  }

  /** Pads up to `position`, which may not lie behind, and returns the byte count. */
  padTo(position: number, byte?: number): number {
    const fragment = this.readySite();
    const padding = this.paddingByte(byte);
    const count = checkCount("position", position, fragment) - this.position;
    if (count < 0) throw fragment.error("ERR_VALUE", `padTo cannot go back to ${position}`);
    this.checkNotSeeking(count, byte);
    return writePadding(fragment, count, padding);
  }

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
    const fragment = this.readySite();
    if (fragment.regions.toLabels?.length) markEnd(fragment, label);
    else mark(fragment, label);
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
    return writeSlot(this.readySite(), pack, this.little, options) as never;
  }

  /** Writes `count` placeholders in a row, such as an index, to be resolved in any order. */
  writeDeferredTable<T>(
    pack: FixedPack<T>,
    count: number,
    options?: DeferredOptions<NoInfer<T>>,
  ): DeferredTable<T> {
    return writeTable(this.readySite(), pack, count, this.little, options) as never;
  }

  /**
   * Gives a slot its final value, patches its placeholders, and returns the value. A deferred
   * section takes a section, as `append` would.
   */
  resolve<T, V extends T = T>(slot: Slot<T> | DeferredSection<T>, value: V): V;
  resolve(target: unknown, value: unknown): unknown {
    const { fragment } = this.output;
    fragment.life.checkOpen();
    const isDone =
      target instanceof TableEntry &&
      target.owner.resolvePlain(target.index, value, fragment.family);
    if (!isDone) {
      if (target instanceof BaseSlot) checkUnresolved(target, fragment).resolve(value, fragment);
      else resolveRoom(fragment, target, value);
    }
    fragment.settle();
    return value;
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
    return fragment.regions.subregion(name, build, this);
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
    // V8 inlines a function of up to 460 bytes of bytecode, and this one is close to that. Inlined,
    // it allocates neither the callback nor the range. The benchmark's `chunks` shows the difference.
    if (typeof build !== "function") refuseBuild(this, build);
    const { cursor, little } = this;
    const { offset } = cursor;
    let region = cursor.nextRegion;
    if (
      options === undefined &&
      region?.little === little &&
      region.pack === pack &&
      offset + 8 <= cursor.limit
    ) {
      cursor.nextRegion = region.inner;
      region.position = cursor.base + offset;
      region.epoch = cursor.epoch;
      cursor.view.setFloat64(offset, 0);
      cursor.offset = offset + region.width;
      if (region.isVariable === true) region.openBody();
    } else region = openPrefix(this.readySite(), pack, little, options);
    let result: unknown;
    queueTick();
    try {
      result = build(this);
    } catch (error) {
      throw region.stack.fail(error);
    }
    const at = region.position - cursor.base;
    const size = cursor.offset - at - region.width;
    const hasEnded = result === undefined || result === this || (size > 0 && !isThenable(result));
    if (
      !hasEnded ||
      region.epoch !== cursor.epoch ||
      !region.storeSize(cursor.view, at, size, little)
    )
      return region.stack.end(region, result) as never;
    cursor.nextRegion = region;
    return lastBytes(region.anchors, cursor.base + cursor.offset, size) as never;
  }

  /**
   * Resolves `slot` to the checksum of a region, once every byte there is final. The region is what
   * a callback writes, or a range that is written already, and the call returns its range. With a
   * label, it runs from here to where you `mark` that, and the call returns the writer.
   *
   * @example
   * ```ts
   * const crc = w.writeDeferred(u32);
   * w.checksum(crc, crc32, () => w.ascii("123456789"));
   * ```
   */
  checksum<T, R = void, L = never>(
    slot: Slot<T>,
    algorithm: ChecksumAlgorithm<NoInfer<T>>,
    region: ((w: this) => R) | RangeLike | (Label & Readonly<Record<"resolved", L>>),
    options?: ChecksumOptions,
  ): ChecksumOutcome<R, L, this> {
    const fragment = this.readySite();
    if (typeof region !== "function")
      return (checksumWithoutCallback(fragment, slot, algorithm, region, options) ?? this) as never;
    // This is `regions.run`, but here V8 can inline the callback. The benchmark's `log` shows the gain.
    const open = openChecksum(fragment, slot, algorithm, options);
    let result: unknown;
    queueTick();
    try {
      result = region(this);
    } catch (error) {
      throw open.stack.fail(error);
    }
    // On this path `result` goes nowhere, so V8 need not make the range of a `prefixed` inside.
    const hasEnded = fragment.position > open.position && !isThenable(result);
    return (hasEnded ? open.stack.close(open) : open.stack.end(open, result)) as never;
  }

  /**
   * Runs `build`, and returns the range that it wrote with the `digest` of those bytes. Every
   * placeholder there must be resolved by the end of `build`.
   *
   * @example
   * ```ts
   * const { digest, start } = w.digest(crc32, () => w.ascii("123456789"));
   * ```
   */
  digest<D, R>(
    algorithm: ChecksumAlgorithm<D>,
    build: (w: this) => R,
  ): Outcome<R, DigestedRange<D>> {
    const fragment = this.readySite();
    checkFunction("build", build, fragment);
    const { regions } = fragment;
    return regions.run(
      regions.pushChecksum(startDigest(fragment, algorithm)),
      build,
      this,
    ) as never;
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
   * Writes what a stream, a function or `framed` makes of the bytes that `build` writes to the writer that it
   * gets. That one starts at position 0, acts as one on a pipe, and shares this output's slots.
   * With a stream it gives a promise; otherwise, exactly when the function, `encode` or `build` does.
   *
   * @example
   * ```ts
   * const packed = await w.through(createGzip(), (z) => z.prefixed(u32, () => z.string(text)));
   * ```
   */
  through<T extends Transform, R>(
    transform: T,
    build: (w: Writer<this["endian"]>) => R,
    options?: ThroughOptions,
  ): TransformOutcome<T, R> {
    const open = (device?: Device): Writer<this["endian"]> =>
      new Writer(openTransformInput(this.output, device), this.endian);
    return through(this.output, transform, open, build as never, options) as never;
  }

  /** Whether placeholders are patched in place. If not, the bytes after one are held back. */
  get seekable(): boolean {
    const { seekable, fragment } = this.output;
    if (seekable !== null) return seekable;
    const message = "measure cannot know whether the real output can seek: pass it seekable";
    throw fragment.error("ERR_STATE", message);
  }

  /** Whether the sink is behind, so that `drain` would wait. */
  get needsDrain(): boolean {
    return this.output.needsDrain;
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
    const { fragment } = this.output;
    return fragment.regions.watch("derive", derive(fragment, range, read, options));
  }

  /** `derive` for a sink that never returns a promise. */
  deriveSync<R>(
    range: RangeLike,
    read: (reader: SyncRangeReader) => R,
    options?: DeriveOptions,
  ): R {
    return deriveSync(this.output.fragment, range, read, options);
  }

  /** Copies a source to the output at the sink's pace, and gives its range. */
  writeFrom(source: Source): Promise<Range> {
    const { output } = this;
    return output.fragment.regions.watch("writeFrom", driveAsync(writeFrom(output, source)));
  }

  /** Waits if the sink is behind. Await it now and then to bound memory and share the thread. */
  drain(): Promise<void> {
    try {
      this.output.fragment.life.checkOpen();
      const waiting = this.output.drain();
      return waiting === undefined ? DONE : markHandled(waiting);
    } catch (error) {
      return markHandled(Promise.reject(error));
    }
  }

  /** Waits until all bytes and patches so far have reached the sink, but for held-back ones. */
  flush(): Promise<void> {
    return markHandled(driveAsync(this.output.flush()));
  }

  /**
   * Commits the output as it stands, so that it survives a kill or a power cut: every byte so far,
   * each slot's latest value and each open prefix's size so far. It changes no finished byte.
   *
   * @example
   * ```ts
   * await w.prefixed(u32, async () => {
   *   for await (const second of microphone) await w.bytes(second).checkpoint();
   * });
   * ```
   */
  checkpoint(): Promise<void> {
    const { life } = this.output.fragment;
    let work: unknown;
    try {
      work = drive(checkpoint(this.output));
    } catch (error) {
      work = NativePromise.reject(error);
    }
    // A handler would keep the output in memory until the caller's loop lets promises run.
    if (!isThenable(work)) return DONE;
    // If the output has failed, later calls throw the same error. If only this call was refused,
    // its rejection is the one sign of that, and must not be marked as handled.
    const done: Promise<void> = (work as Promise<void>).catch((error) => {
      if (life.failed) void markHandled(done);
      throw error;
    });
    return done;
  }

  /** Completes the output. It fails, and aborts the sink, while a placeholder is open. */
  finish(): Promise<void> {
    const finishing = (async (): Promise<void> => this.output.finish())();
    // `writeFile` and its like report a failure themselves. For any other writer, this rejection
    // may be the only sign.
    return this.output.isRun ? markHandled(finishing) : finishing;
  }

  /** `finish` for a sink that never returns a promise. */
  finishSync(): void {
    this.output.finishSync();
  }

  /** Gives the output up, unless it has finished. Further calls throw `reason`. */
  abort(reason?: unknown): Promise<void> {
    const { output } = this;
    const cause =
      reason === undefined ? output.fragment.error("ERR_STATE", "the writer was aborted") : reason;
    return markHandled((async (): Promise<void> => output.abort(cause))());
  }

  /** Aborts the output unless it has finished, so that `await using` leaves nothing behind. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.abort();
  }

  /** @internal */
  get output(): Output {
    return this.opened ?? this.open();
  }

  /**
   * @internal Throws unless the writer takes bytes now, and gives the state that features work on.
   */
  readySite(): Fragment {
    const { fragment } = this.output;
    fragment.ready();
    return fragment;
  }

  /**
   * @internal Whether `byteCount` more bytes fit before the cursor's limit, on a new page if need
   * be. It throws if the writer takes no calls.
   */
  hasSpace(byteCount: number): boolean {
    const { cursor } = this;
    if (cursor.offset + byteCount <= cursor.limit) return true;
    return this.growsInSlab(byteCount) || this.output.fragment.makeSpace(byteCount);
  }

  /** @internal Writes or refuses any value, and returns the byte count. */
  writeUncommon(codec: Codec, value: unknown): number {
    return writeUncommon(this.readySite(), codec, value, this.little);
  }

  /** @internal Overridden by `Section`, which can grow without an `Output` while it is small. */
  protected growsInSlab(_byteCount: number): boolean {
    return false;
  }

  /** @internal Overridden by `Section`, which makes its `Output` on first need. */
  protected open(): Output {
    return this.output;
  }

  /** @internal Registers this writer as the `le` or the `be` view of `output`. */
  protected join(output: Output): Output {
    if (this.little) output.littleView = this as Writer<"le">;
    else output.bigView = this as Writer<"be">;
    return (this.opened = output);
  }

  /** @internal */
  private paddingByte(byte: number | undefined): number {
    const { output } = this;
    return byte === undefined ? output.padding : checkByte("byte", byte, output.fragment);
  }

  /** @internal */
  private checkNotSeeking(count: number, byte: number | undefined): void {
    const { firstSkipRefusal, fragment } = this.output;
    if (firstSkipRefusal !== undefined && byte === undefined && count > 0 && fragment.size === 0)
      throw fragment.error("ERR_STATE", firstSkipRefusal);
  }

  /** @internal */
  private makeSection(name: string | undefined, pointer: FixedCodec | undefined): Section<E> {
    const { fragment, sectionMemory: memory } = this.output;
    checkName(name, fragment);
    const state = new SectionState(fragment, new Cursor(0), name, memory, pointer, this.little);
    const section = new Section(state, this.endian);
    // A layout records positions, which a small section does not track. Taking a view of it makes
    // it a full section.
    return fragment.layout === undefined ? section : (section[this.endian] as Section<E>);
  }
}

// Outside strict mode, an assignment to a bare getter would be dropped in silence.
Object.defineProperty(Writer.prototype, "endian", {
  set() {
    throw new TypeError("endian cannot be assigned: use the views le and be");
  },
});

function outputFor(
  target: unknown,
  endian: Endian,
  options?: WriterOptions & HandleOptions,
): Output {
  if (target instanceof Output) return target as Output;
  const settings = checkSettings(endian, options, "a Writer", optionsFor(target));
  return openOutput(toDevice(target, options, false) as Device, settings);
}

function resolveRoom(fragment: Fragment, room: unknown, section: unknown): void {
  if (!(room instanceof SectionRoom)) throw invalid("expected a slot", room, fragment);
  room.resolve(fragment, stateOf(section, fragment));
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
    return (this.output.littleView as Section<"le"> | undefined) ?? new Section(this.state, "le");
  }

  /** The same section, big-endian. */
  override get be(): Section<"be"> {
    return (this.output.bigView as Section<"be"> | undefined) ?? new Section(this.state, "be");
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

  /**
   * @internal Counts the running packs, so that the memory of small sections is not reused under
   * them.
   */
  override write<T>(pack: Pack<T>, value: NoInfer<WithSlots<T>>): number {
    const slab = this.state.memory?.slab;
    if (slab === undefined) return super.write(pack, value);
    slab.packCount++;
    try {
      return super.write(pack, value);
    } finally {
      slab.packCount--;
    }
  }

  /** @internal */
  protected override growsInSlab(byteCount: number): boolean {
    return this.state.growInSlab(byteCount);
  }

  /** @internal */
  protected override open(): Output {
    return this.join(
      this.state.inflate((own, memory) => new Output(own, DEFAULT_SETTINGS, memory)),
    );
  }
}
brand(Section, "a section");

function sectionAlone(endian: Endian, options: SectionOptions | undefined): SectionState {
  const settings = checkSettings(endian, options, "a section", ["name"]);
  const name = checkName(options?.name);
  return SectionState.alone(openSection(settings, name), name);
}

// Where the host lacks `Symbol.asyncDispose`, Babel and esbuild look for the method under this key.
Object.defineProperty(Writer.prototype, Symbol.for("Symbol.asyncDispose"), {
  value: Reflect.get(Writer.prototype, Symbol.asyncDispose),
});
