import { checkInteger } from "../base/arguments";
import { floor, isSafeInteger } from "../base/builtins";
import { invalid, WriterError } from "../base/errors";
import { type Exact, toExact } from "../label/exact";
import { describeLabel, type Integer, Label } from "../label/label";
import { failureOf, valueOf } from "../label/solver";
import { bytesAt, type CodecParts, type FixedCodec, fixedCodec } from "./pack";
import type { FixedPack, Quick } from "./pack";

/** The widest `uint`, `int`, `paddedUleb128` or `digits`, in bytes. */
export const MAX_WIDTH = 1024;

/** Whether `value` is a label that has no value: not yet, or never because it has failed. */
export function isUnknown(value: unknown): value is Label {
  return value instanceof Label && valueOf(value) === undefined;
}

/** The value of an integer or a known label; `undefined` for all that is no integer. */
export function knownInteger(name: string, value: unknown, isFixed = true): Exact | undefined {
  if (!(value instanceof Label)) return toExact(value);
  const known = valueOf(value);
  if (known !== undefined) return known;
  const failure = failureOf(value);
  if (failure !== undefined) throw failure.error;
  const advice = isFixed
    ? "write it or its map with a writer's own methods, or use delay"
    : "take a pack of fixed size such as paddedUleb128, and to compute with it use delay or map";
  throw new WriterError(
    "ERR_VALUE",
    `${describeLabel(value)} is not known yet, and ${name} cannot wait for it here: ${advice}`,
  );
}

/** Refuses `value`, which is no integer or is the integer `known`, for a field's `limits`. */
export function misfit(limits: string, value: unknown, known: Exact | undefined): WriterError {
  if (known !== undefined) {
    const source = value instanceof Label ? ` from ${describeLabel(value)}` : "";
    return new WriterError("ERR_VALUE", `${limits}, got ${known}${source}`);
  }
  const hint = Number.isInteger(value) ? " (past 2^53, as a bigint)" : "";
  return invalid(limits + hint, value);
}

interface IntegerFormat {
  readonly name: string;
  readonly byteLength: number;
  readonly min: bigint;
  readonly max: bigint;
  readonly integer?: CodecParts<Integer>["integer"];
  /** Stores a value that is in range. */
  readonly set: (view: DataView, offset: number, value: Exact, little: boolean) => void;
  readonly quick?: Quick;
  readonly little?: boolean;
}

/** An integer of fixed size, which can wait for a label. */
export function integerCodec(format: IntegerFormat): FixedCodec<Integer> {
  const { name, byteLength, min, max, integer, set } = format;
  // Where these round, they lie beyond every safe integer, so the comparison stays right.
  const low = Number(min);
  const high = Number(max);
  const quick: Quick =
    format.quick ??
    ((view, offset, value, little): boolean => {
      const fits =
        typeof value === "number"
          ? isSafeInteger(value) && value >= low && value <= high
          : typeof value === "bigint" && value >= min && value <= max;
      if (fits) set(view, offset, value as Exact, little);
      return fits;
    });
  const codec: FixedCodec<Integer> = fixedCodec({
    name,
    size: byteLength,
    quick,
    isNumeric: true,
    integer,
    range: { min, max },
    little: format.little,
    put(view, offset, value, little, late) {
      if (quick(view, offset, value, little)) return offset + byteLength;
      if (late !== undefined && isUnknown(value)) {
        late.push({ offset, codec: codec as FixedCodec, little, label: value });
        bytesAt(view, offset, byteLength).fill(0);
        return offset + byteLength;
      }
      const known = knownInteger(name, value);
      if (known === undefined || known < min || known > max) {
        throw misfit(`${name} holds ${min} to ${max}`, value, known);
      }
      set(view, offset, known, little);
      return offset + byteLength;
    },
  });
  return codec;
}

/** Stores a safe integer of any width, from the lowest bits up. */
function setNumber(view: DataView, at: number, value: number, little: boolean, size: number): void {
  const sign = value < 0 ? -1 : 0;
  let low = value | 0;
  let high = floor(value / 0x100000000) | 0;
  let done = 0;
  for (; done + 4 <= size; done += 4, low = high, high = sign) {
    const offset = little ? at + done : at + size - 4 - done;
    view.setInt32(offset, low, little);
  }
  for (; done < size; done++, low >>= 8) {
    const offset = little ? at + done : at + size - 1 - done;
    view.setUint8(offset, low);
  }
}

function setBigint(view: DataView, at: number, value: bigint, little: boolean, size: number): void {
  let left = size;
  for (; left >= 8; left -= 8, value >>= 64n) {
    const offset = little ? at + size - left : at + left - 8;
    view.setBigUint64(offset, value, little);
  }
  for (; left > 0; left--, value >>= 8n) {
    view.setUint8(little ? at + size - left : at + left - 1, Number(value & 0xffn));
  }
}

function twosComplement(byteLength: number, signed: boolean, quick?: Quick): FixedPack<Integer> {
  const bitCount = checkInteger("byteLength", byteLength, 1, MAX_WIDTH) * 8;
  const max = (1n << BigInt(signed ? bitCount - 1 : bitCount)) - 1n;
  return integerCodec({
    name: `${signed ? "i" : "u"}${bitCount}`,
    byteLength,
    min: signed ? -max - 1n : 0n,
    max,
    integer: { bitCount, signed },
    quick,
    set: (view, offset, value, little) =>
      typeof value === "number"
        ? setNumber(view, offset, value, little, byteLength)
        : setBigint(view, offset, value, little, byteLength),
  });
}

/** An unsigned integer of any width. */
export function uint(byteLength: number): FixedPack<Integer> {
  return twosComplement(byteLength, false);
}

/** A two's complement integer of any width. */
export function int(byteLength: number): FixedPack<Integer> {
  return twosComplement(byteLength, true);
}

// Each common width has a function of its own, so that V8 compiles each for that width alone.

function quickU8(view: DataView, offset: number, value: unknown): boolean {
  if (typeof value !== "number" || (value & 0xff) !== value) return false;
  view.setUint8(offset, value);
  return true;
}

function quickI8(view: DataView, offset: number, value: unknown): boolean {
  if (typeof value !== "number" || (value << 24) >> 24 !== value) return false;
  view.setInt8(offset, value);
  return true;
}

function quickU16(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || (value & 0xffff) !== value) return false;
  view.setUint16(offset, value, little);
  return true;
}

function quickI16(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || (value << 16) >> 16 !== value) return false;
  view.setInt16(offset, value, little);
  return true;
}

function set24(view: DataView, offset: number, value: number, little: boolean): void {
  // V8 does not inline a store that has a branch among its arguments.
  const topAt = little ? 2 : 0;
  view.setUint8(offset + topAt, value >> 16);
  view.setUint16(offset + 1 - (topAt >> 1), value, little);
}

export function quickU24(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || (value & 0xffffff) !== value) return false;
  set24(view, offset, value, little);
  return true;
}

export function quickI24(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || (value << 8) >> 8 !== value) return false;
  set24(view, offset, value, little);
  return true;
}

function quickU32(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || value >>> 0 !== value) return false;
  view.setUint32(offset, value, little);
  return true;
}

function quickI32(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || (value | 0) !== value) return false;
  view.setInt32(offset, value, little);
  return true;
}

/** Stores a safe integer as two halves, which is far cheaper than making a bigint of it. */
function storeHalves(view: DataView, offset: number, value: number, little: boolean): void {
  const lowAt = little ? 0 : 4;
  const high = floor(value / 0x100000000);
  view.setInt32(offset + lowAt, value | 0, little);
  view.setInt32(offset + 4 - lowAt, high, little);
}

export function quickU64(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (isSafeInteger(value) && (value as number) >= 0) {
    storeHalves(view, offset, value as number, little);
  } else if (typeof value === "bigint" && value >= 0n && value <= 0xffffffffffffffffn) {
    view.setBigUint64(offset, value, little);
  } else return false;
  return true;
}

const I64_MIN = -0x8000000000000000n;

export function quickI64(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (isSafeInteger(value)) {
    storeHalves(view, offset, value as number, little);
  } else if (typeof value === "bigint" && value >= I64_MIN && value <= 0x7fffffffffffffffn) {
    view.setBigInt64(offset, value, little);
  } else return false;
  return true;
}

/** An unsigned 8-bit integer. */
export const u8: FixedPack<Integer> = /* @__PURE__ */ twosComplement(1, false, quickU8);
/** An unsigned 16-bit integer. */
export const u16: FixedPack<Integer> = /* @__PURE__ */ twosComplement(2, false, quickU16);
/** An unsigned 24-bit integer. */
export const u24: FixedPack<Integer> = /* @__PURE__ */ twosComplement(3, false, quickU24);
/** An unsigned 32-bit integer. */
export const u32: FixedPack<Integer> = /* @__PURE__ */ twosComplement(4, false, quickU32);
/** An unsigned 64-bit integer. */
export const u64: FixedPack<Integer> = /* @__PURE__ */ twosComplement(8, false, quickU64);
/** An unsigned 128-bit integer. */
export const u128: FixedPack<Integer> = /* @__PURE__ */ uint(16);
/** A signed 8-bit integer. */
export const i8: FixedPack<Integer> = /* @__PURE__ */ twosComplement(1, true, quickI8);
/** A signed 16-bit integer. */
export const i16: FixedPack<Integer> = /* @__PURE__ */ twosComplement(2, true, quickI16);
/** A signed 24-bit integer. */
export const i24: FixedPack<Integer> = /* @__PURE__ */ twosComplement(3, true, quickI24);
/** A signed 32-bit integer. */
export const i32: FixedPack<Integer> = /* @__PURE__ */ twosComplement(4, true, quickI32);
/** A signed 64-bit integer. */
export const i64: FixedPack<Integer> = /* @__PURE__ */ twosComplement(8, true, quickI64);
/** A signed 128-bit integer. */
export const i128: FixedPack<Integer> = /* @__PURE__ */ int(16);
