import { exact } from "../label/exact";
import type { Integer } from "../label/label";
import type { Cursor } from "../output/cursor";
import { f16, f32, f64, quickF16, quickF32 } from "../pack/float";
import { i8, i16, i24, i32, i64, i128, u8, u16, u24, u32, u64, u128 } from "../pack/integer";
import { quickI24, quickI64, quickU24, quickU64 } from "../pack/integer";
import type { Codec, Pack } from "../pack/pack";
import { setUleb32, sleb128, uleb128 } from "../pack/varint";
import type { Endian } from "../base/endian";

/** The room that any varint of 64 bits fits in. */
const VARINT_ROOM = 10;

/**
 * The part of a {@link Writer} that writes numbers. Each common method is a check and a store;
 * everything else, from a full page to an error, goes the long way round.
 */
export abstract class NumberWriter<E extends Endian> {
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

  // The methods repeat one shape on purpose: V8 inlines each and specialises it alone. It also
  // compiles `little === true` to one comparison, and a bare `little` to a test for every falsy value.

  /** Writes an unsigned 8-bit integer. */
  u8(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value & 0xff) !== value || offset + 1 > cursor.limit) {
      return this.putNumber(u8, value);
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
      return this.putNumber(u16, value);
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
      return this.putNumber(u24, value);
    }
    cursor.offset = offset + 3;
    return this;
  }

  /** Writes an unsigned 32-bit integer. */
  u32(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || value >>> 0 !== value || offset + 4 > cursor.limit) {
      return this.putNumber(u32, value);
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
      return this.putNumber(u64, value);
    }
    cursor.offset = offset + 8;
    return this;
  }

  /** Writes an unsigned 128-bit integer. */
  u128(value: Integer): this {
    return this.putNumber(u128, value);
  }

  /** Writes a signed 8-bit integer. */
  i8(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value << 24) >> 24 !== value || offset + 1 > cursor.limit) {
      return this.putNumber(i8, value);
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
      return this.putNumber(i16, value);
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
      return this.putNumber(i24, value);
    }
    cursor.offset = offset + 3;
    return this;
  }

  /** Writes a signed 32-bit integer. */
  i32(value: Integer): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || (value | 0) !== value || offset + 4 > cursor.limit) {
      return this.putNumber(i32, value);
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
      return this.putNumber(i64, value);
    }
    cursor.offset = offset + 8;
    return this;
  }

  /** Writes a signed 128-bit integer. */
  i128(value: Integer): this {
    return this.putNumber(i128, value);
  }

  /** Writes a 16-bit floating-point number. */
  f16(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 2 > cursor.limit || !quickF16(cursor.view, offset, value, this.little === true)) {
      return this.putNumber(f16, value);
    }
    cursor.offset = offset + 2;
    return this;
  }

  /** Writes a 32-bit floating-point number. */
  f32(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + 4 > cursor.limit || !quickF32(cursor.view, offset, value, this.little === true)) {
      return this.putNumber(f32, value);
    }
    cursor.offset = offset + 4;
    return this;
  }

  /** Writes a 64-bit floating-point number. */
  f64(value: number): this {
    const { cursor } = this;
    const { offset } = cursor;
    if (typeof value !== "number" || value !== value || offset + 8 > cursor.limit) {
      return this.putNumber(f64, value);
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
      return this.putNumber(uleb128, value);
    }
    cursor.offset = setUleb32(cursor.bytes, offset, value);
    return this;
  }

  /** Writes a signed LEB128 integer in as few bytes as it takes. */
  sleb128(value: number | bigint): this {
    return this.putNumber(sleb128, value);
  }

  /** @internal Writes with a pack that runs no user code, and takes only numbers and labels. */
  protected putNumber<T>(pack: Pack<T>, value: T): this {
    const codec = pack as Codec;
    if (typeof value !== "object") {
      const number = typeof value === "bigint" && codec.range !== undefined ? exact(value) : value;
      const room = codec.byteLength ?? VARINT_ROOM;
      if (this.cursor.offset + room > this.cursor.limit) this.makeRoom(room);
      const { cursor } = this;
      const end = codec.store(cursor, cursor.offset, number, this.little);
      if (end >= 0) {
        cursor.offset = end;
        return this;
      }
    }
    this.writeUncommon(codec, value);
    return this;
  }
}

// Outside strict mode, an assignment to a bare getter would be dropped in silence.
Object.defineProperty(NumberWriter.prototype, "endian", {
  set() {
    throw new TypeError("endian cannot be assigned: use the views le and be");
  },
});
