import { checkInteger } from "../base/arguments";
import { floor, isSafeInteger } from "../base/builtins";
import { exact, type Exact } from "../label/exact";
import type { Integer } from "../label/label";
import { integerCodec, knownInteger, MAX_WIDTH, misfit } from "./integer";
import { Codec, type FixedPack, type Pack } from "./pack";
import { hasSpace } from "./free-space";

function countGroups(value: Exact, signed: boolean): number {
  let count = 1;
  for (; typeof value === "bigint"; value = exact(value >> 28n)) count += 4;
  const magnitude = !signed ? value : 2 * (value < 0 ? -1 - value : value);
  for (let bound = 128; magnitude >= bound; bound *= 128) count++;
  return count;
}

/** The low 28 bits as four groups, each with its top bit set. */
function spread(bits: number): number {
  const low = (bits & 0x7f) | ((bits << 1) & 0x7f00);
  return low | ((bits << 2) & 0x7f0000) | ((bits << 3) & 0x7f000000) | 0x80808080;
}

/** Stores `value` as `count` groups of seven bits. Each but the last has its top bit set. */
function setLowestFirst(view: DataView, offset: number, value: Exact, count: number): void {
  const last = offset + count - 1;
  for (; typeof value === "bigint"; value = exact(value >> 28n), offset += 4) {
    view.setInt32(offset, spread(Number(value & 0xfffffffn)), true);
  }
  for (; offset + 4 <= last; value = floor(value / 0x10000000), offset += 4) {
    view.setInt32(offset, spread(value | 0), true);
  }
  let bits = value | 0;
  for (; offset < last; bits >>= 7) view.setUint8(offset++, bits | 0x80);
  view.setUint8(last, bits & 0x7f);
}

function setHighestFirst(view: DataView, offset: number, value: Exact, count: number): void {
  let at = offset + count;
  for (; typeof value === "bigint"; value = exact(value >> 28n)) {
    view.setInt32((at -= 4), spread(Number(value & 0xfffffffn)));
  }
  for (; at - 4 >= offset; value = floor(value / 0x10000000)) {
    view.setInt32((at -= 4), spread(value | 0));
  }
  for (let bits = value | 0; at > offset; bits >>= 7) view.setUint8(--at, bits | 0x80);
  const last = offset + count - 1;
  view.setUint8(last, view.getUint8(last) & 0x7f);
}

/** Stores an unsigned 32-bit integer as LEB128, given space for five bytes, and gives its end. */
export function setUleb32(bytes: Uint8Array, offset: number, value: number): number {
  // Most values take one or two bytes, and a loop costs those a tenth more.
  if (value > 0x7f) {
    bytes[offset++] = value | 0x80;
    value >>>= 7;
    if (value > 0x7f) {
      do bytes[offset++] = value | 0x80;
      while ((value >>>= 7) > 0x7f);
    }
  }
  bytes[offset] = value;
  return offset + 1;
}

function shortest(name: string, set = setLowestFirst): Pack<number | bigint> {
  const signed = name === "sleb128";
  function check(value: unknown): Exact {
    const known = knownInteger(name, value, false);
    if (known !== undefined && (signed || known >= 0)) return known;
    throw misfit(`${name} holds ${signed ? "integers" : "integers from 0 up"}`, value, known);
  }
  return new Codec({
    name,
    range: signed ? {} : { min: 0n },
    oneByteBelow: signed ? 64 : 128,
    size: (value) => countGroups(check(value), signed),
    put(view, offset, value) {
      const known = check(value);
      const count = countGroups(known, signed);
      set(view, offset, known, count);
      return offset + count;
    },
    store(target, offset, value) {
      if (typeof value === "bigint") value = exact(value);
      else if (!isSafeInteger(value)) return -1;
      if (!signed && (value as Exact) < 0) return -1;
      const count = countGroups(value as Exact, signed);
      if (!hasSpace(target, offset + count)) return -1;
      set(target.view, offset, value as Exact, count);
      return offset + count;
    },
  });
}

/** An unsigned LEB128 integer, in as few bytes as it takes. */
export const uleb128: Pack<number | bigint> = /* @__PURE__ */ shortest("uleb128");

/** A signed LEB128 integer, in as few bytes as it takes. */
export const sleb128: Pack<number | bigint> = /* @__PURE__ */ shortest("sleb128");

/** An unsigned integer in base 128 with the highest group first, as in MIDI. */
export const vlq: Pack<number | bigint> = /* @__PURE__ */ shortest("vlq", setHighestFirst);

/** An unsigned LEB128 integer stretched to a fixed size, so that it can be deferred. */
export function paddedUleb128(byteLength: number): FixedPack<Integer> {
  const bitCount = checkInteger("byteLength", byteLength, 1, MAX_WIDTH) * 7;
  return integerCodec({
    name: `paddedUleb128(${byteLength})`,
    byteLength,
    min: 0n,
    max: (1n << BigInt(bitCount)) - 1n,
    integer: { bitCount, signed: false },
    set: (view, offset, value) =>
      setLowestFirst(view, offset, typeof value === "bigint" ? exact(value) : value, byteLength),
  });
}
