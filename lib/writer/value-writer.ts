import type { Bytes, TypedArray } from "../base/bytes";
import type { Site } from "../base/errors";
import type { Integer } from "../label/label";
import type { Cursor } from "../output/cursor";
import { textCodec } from "../pack/data";
import { type Encoding, SHORT_TEXT, storeUtf8 } from "../pack/encodings";
import * as floats from "../pack/float";
import * as integers from "../pack/integer";
import { sleb128, uleb128 } from "../pack/leb128";
import { Codec, codecOf, type Pack } from "../pack/pack";
import type { Endian } from "./options";

// Taken once: the hot path must not look these up in another module's exports.
const { quickU64, quickI64 } = integers;
const { quickF32 } = floats;

/**
 * The part of a {@link Writer} that writes values. Each common method is a check and a store;
 * everything else, from a full page to an error, goes the long way round.
 */
export abstract class ValueWriter<E extends Endian> {
  /** @internal */ cursor: Cursor;
  /** @internal */ protected readonly little: boolean;

  /** @internal */
  constructor(cursor: Cursor, endian: E) {
    this.cursor = cursor;
    this.little = endian === "le";
  }

  /** The byte order of this view. */
  get endian(): E {
    return (this.little ? "le" : "be") as E;
  }

  /**
   * @internal Tries to fit `byteCount` more bytes before the cursor's limit, on a new page if need
   * be. It throws if the writer takes no calls.
   */
  protected abstract makeRoom(byteCount: number): boolean;
  /** @internal Writes or refuses any value with any pack, and returns the byte count. */
  protected abstract writeUncommon(pack: unknown, value: unknown): number;
  /** @internal The cursor moved while a value was being stored at `position`. */
  protected abstract writeDisturbed(position: number, pack: unknown, value: unknown): number;
  /** @internal Writes or refuses any argument of `bytes`. */
  protected abstract writeUncommonBytes(data: unknown): void;
  /** @internal Writes or refuses any argument of `typedArray`. */
  protected abstract writeUncommonArray(array: unknown): void;
  /** @internal For errors about arguments. It throws if the writer takes no calls. */
  protected abstract readySite(): Site;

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
    this.writeUncommonBytes(data);
    return this;
  }

  /** Writes the elements of a typed array in this view's byte order. */
  typedArray(array: TypedArray): this {
    this.writeUncommonArray(array);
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

  /** Writes a value with a pack, and returns the byte count. */
  write<T>(pack: Pack<T>, value: NoInfer<T>): number {
    const { cursor } = this;
    const codec = pack instanceof Codec ? (pack as Codec) : codecOf(pack, this.readySite());
    const { byteLength } = codec;
    // A full page is turned without `value`. So V8 sees an object literal go nowhere but into
    // `quick`, and never allocates it.
    if (
      byteLength !== undefined &&
      (cursor.offset + byteLength <= cursor.limit || this.makeRoom(byteLength) === true)
    ) {
      const { base, offset } = cursor;
      const isStored = codec.quick(cursor.view, offset, value, this.little === true);
      // A getter on the value may have called this writer.
      if (cursor.offset !== offset || cursor.base !== base)
        return this.writeDisturbed(base + offset, codec, value);
      if (isStored) {
        cursor.offset = offset + byteLength;
        return byteLength;
      }
    }
    return this.writeUncommon(codec, value);
  }

  /** @internal */
  private put<T>(pack: Pack<T>, value: T): this {
    this.write(pack, value);
    return this;
  }

  /** @internal */
  private putText(text: string, encoding: Encoding | undefined, nulCount: 0 | 1): this {
    const { cursor } = this;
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
    return this.put(textCodec(encoding, nulCount === 1, this.readySite()), text);
  }
}

// Outside strict mode, an assignment to a bare getter would be dropped in silence.
Object.defineProperty(ValueWriter.prototype, "endian", {
  set() {
    throw new TypeError("endian cannot be assigned: use the views le and be");
  },
});
