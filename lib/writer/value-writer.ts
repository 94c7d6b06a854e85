import { checkByte, checkCount, checkPositive } from "../base/arguments";
import { type Bytes, toBytes, type TypedArray } from "../base/bytes";
import { adriftError } from "../deferred/range";
import type { Integer } from "../label/label";
import type { Cursor } from "../output/cursor";
import { IN_CALLBACK } from "../output/status";
import { textCodec } from "../pack/data";
import { type Encoding, SHORT_TEXT, storeUtf8 } from "../pack/encodings";
import * as floats from "../pack/float";
import * as integers from "../pack/integer";
import { sleb128, uleb128 } from "../pack/leb128";
import { Codec, codecOf, type Pack } from "../pack/pack";
import type { Core } from "./core";
import type { Endian } from "./options";
import { requireAlignment } from "./sections";
import { writePadding, writeTypedArray, writeUncommon } from "./values";

// Taken once: the hot path must not look these up in another module's exports.
const { quickU64, quickI64 } = integers;
const { quickF32 } = floats;

/**
 * The part of a {@link Writer} that writes values. Each common method is a check and a store;
 * everything else, from a full page to an error, goes the long way round.
 */
export abstract class ValueWriter<E extends Endian> {
  /** @internal */ cursor: Cursor;
  /** @internal */ readonly core: Core;
  /** @internal */ protected readonly little: boolean;
  /** The byte order of this view. */
  readonly endian: E;

  /** @internal */
  constructor(core: Core, endian: E) {
    this.cursor = core.cursor;
    this.core = core;
    this.little = endian === "le";
    this.endian = endian;
    if (this.little) core.le = this;
    else core.be = this;
  }

  /** Where the next byte goes in the sink. In a section it counts from the section's start. */
  get position(): number {
    if (this.core.frame.isAdrift) throw adriftError("position", this.core);
    return this.cursor.position;
  }

  /** How many bytes have been written. A variable-size prefix counts once its region closes. */
  get size(): number {
    return this.core.size;
  }

  // The methods repeat one shape on purpose: V8 inlines each and specialises it alone. It also
  // compiles `little === true` to one comparison, and a bare `little` to a test for every falsy value.

  /** Writes an unsigned 8-bit integer. */
  u8(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value & 0xff) !== value || offset + 1 > cursor.limit) {
      return this.put(integers.u8, value);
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
      return this.put(integers.u16, value);
    }
    cursor.offset = offset + 2;
    cursor.view.setUint16(offset, value, this.little === true);
    return this;
  }

  /** Writes an unsigned 24-bit integer. */
  u24(value: Integer): this {
    return this.put(integers.u24, value);
  }

  /** Writes an unsigned 32-bit integer. */
  u32(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || value >>> 0 !== value || offset + 4 > cursor.limit) {
      return this.put(integers.u32, value);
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
      return this.put(integers.u64, value);
    }
    cursor.offset = offset + 8;
    return this;
  }

  /** Writes an unsigned 128-bit integer. */
  u128(value: Integer): this {
    return this.put(integers.u128, value);
  }

  /** Writes a signed 8-bit integer. */
  i8(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value << 24) >> 24 !== value || offset + 1 > cursor.limit) {
      return this.put(integers.i8, value);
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
      return this.put(integers.i16, value);
    }
    cursor.offset = offset + 2;
    cursor.view.setInt16(offset, value, this.little === true);
    return this;
  }

  /** Writes a signed 24-bit integer. */
  i24(value: Integer): this {
    return this.put(integers.i24, value);
  }

  /** Writes a signed 32-bit integer. */
  i32(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value | 0) !== value || offset + 4 > cursor.limit) {
      return this.put(integers.i32, value);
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
      return this.put(integers.i64, value);
    }
    cursor.offset = offset + 8;
    return this;
  }

  /** Writes a signed 128-bit integer. */
  i128(value: Integer): this {
    return this.put(integers.i128, value);
  }

  /** Writes a 16-bit floating-point number. */
  f16(value: number): this {
    return this.put(floats.f16, value);
  }

  /** Writes a 32-bit floating-point number. */
  f32(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 4 > cursor.limit || !quickF32(cursor.view, offset, value, this.little === true)) {
      return this.put(floats.f32, value);
    }
    cursor.offset = offset + 4;
    return this;
  }

  /** Writes a 64-bit floating-point number. */
  f64(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || value !== value || offset + 8 > cursor.limit) {
      return this.put(floats.f64, value);
    }
    cursor.offset = offset + 8;
    cursor.view.setFloat64(offset, value, this.little === true);
    return this;
  }

  /** Writes an unsigned LEB128 integer in as few bytes as it takes. */
  uleb128(value: number | bigint): this {
    return typeof value === "number" && value < 0x80 && (value & 0x7f) === value
      ? this.u8(value)
      : this.put(uleb128, value);
  }

  /** Writes a signed LEB128 integer in as few bytes as it takes. */
  sleb128(value: number | bigint): this {
    return this.put(sleb128, value);
  }

  /** Writes bytes as they are. You may change or reuse `data` as soon as this returns. */
  bytes(data: Bytes): this {
    const { core } = this;
    core.ready();
    core.frame.store.append(toBytes(data, core));
    return this;
  }

  /** Writes the elements of a typed array in this view's byte order. */
  typedArray(array: TypedArray): this {
    writeTypedArray(this.core, array, this.little);
    return this;
  }

  /** Writes text with no length and no terminator. The default encoding is UTF-8. */
  string(text: string, encoding?: Encoding): this {
    return this.putText(text, encoding, 0);
  }

  /** Writes text and a NUL. The default encoding is UTF-8. */
  cstring(text: string, encoding?: Encoding): this {
    return this.putText(text, encoding, 1);
  }

  /** Writes text that must be all ASCII, such as a tag. */
  ascii(text: string): this {
    return this.putText(text, "ascii", 0);
  }

  /** Writes `byte`, `count` times. */
  fill(byte: number, count: number): this {
    const { core } = this;
    core.ready();
    core.frame.store.fill(checkByte("byte", byte, core), checkCount("count", count, core));
    return this;
  }

  /** Sets the byte that `skip`, `align` and `padTo` write from now on. At first it is 0. */
  setPadding(byte: number): this {
    this.core.checkOpen();
    this.core.padding = checkByte("byte", byte, this.core);
    return this;
  }

  /** Writes a value with a pack, and returns the byte count. */
  write<T>(pack: Pack<T>, value: NoInfer<T>): number {
    const { cursor, core } = this;
    const codec = pack instanceof Codec ? (pack as Codec) : readyCodec(core, pack);
    const { byteLength } = codec;
    // A full page is turned without `value`. So V8 sees an object literal go nowhere but into
    // `quick`, and never allocates it.
    if (
      byteLength !== undefined &&
      (cursor.offset + byteLength <= cursor.limit || core.makeRoom(byteLength) === true)
    ) {
      const { base, offset } = cursor;
      const isStored = codec.quick(cursor.view, offset, value, this.little === true);
      // A getter on the value may have called this writer.
      if (cursor.offset !== offset || cursor.base !== base)
        throw core.failWith("ERR_STATE", IN_CALLBACK);
      if (isStored) {
        cursor.offset = offset + byteLength;
        return byteLength;
      }
    }
    return writeUncommon(core, codec, value, this.little);
  }

  /** Writes `count` bytes of padding, and returns that count. */
  skip(count: number, byte?: number): number {
    const padding = this.paddingByte(byte);
    return writePadding(this.core, checkCount("count", count, this.core), padding);
  }

  /** Pads until `position` is a multiple of `n`, and returns the byte count. */
  align(n: number, byte?: number): number {
    const padding = this.paddingByte(byte);
    checkPositive("an alignment", n, this.core);
    const excess = this.position % n;
    requireAlignment(this.core, n);
    return writePadding(this.core, excess === 0 ? 0 : n - excess, padding);
  }

  /** Pads up to `position`, which may not lie behind, and returns the byte count. */
  padTo(position: number, byte?: number): number {
    const padding = this.paddingByte(byte);
    const count = checkCount("position", position, this.core) - this.position;
    if (count < 0) throw this.core.error("ERR_VALUE", `padTo cannot go back to ${position}`);
    return writePadding(this.core, count, padding);
  }

  /** @internal */
  private put<T>(pack: Pack<T>, value: T): this {
    this.write(pack, value);
    return this;
  }

  /** @internal */
  private putText(text: string, encoding: Encoding | undefined, nulCount: 0 | 1): this {
    const { cursor, core } = this;
    const isAscii = encoding === "ascii";
    if (
      typeof text === "string" &&
      text.length <= SHORT_TEXT &&
      cursor.offset + 3 * text.length < cursor.limit &&
      (encoding === undefined || isAscii || encoding === "utf8")
    ) {
      const end = storeUtf8(cursor.bytes, cursor.offset, text, nulCount, isAscii ? 0x7f : 0xffff);
      if (end >= 0) {
        cursor.bytes[end] = 0;
        cursor.offset = end + nulCount;
        return this;
      }
    }
    core.ready();
    return this.put(textCodec(encoding, nulCount === 1, core), text);
  }

  /** @internal */
  private paddingByte(byte: number | undefined): number {
    const { core } = this;
    core.ready();
    return byte === undefined ? core.padding : checkByte("byte", byte, core);
  }
}

function readyCodec(core: Core, pack: unknown): Codec {
  core.ready();
  return codecOf(pack, core);
}
