import { isUint8Array } from "node:util/types";
import { integer, Label } from "./label";
import { byte, demand } from "./refusal";

/** An integer field whose label is not known yet. */
export interface Hole {
  label: Label;
  byteLength: number;
  encode(): number[];
}

/** A part of a composite that a slot stands for. */
export interface SlotPart {
  slot: { byteLength: number; isSlot: true };
  byteLength: number;
  little: boolean;
}

export type Part = number | Hole | SlotPart;

export const isSlotPart = (part: Part): part is SlotPart =>
  typeof part === "object" && "slot" in part;

/** The parts of a value inside a composite, which may be a slot. */
function partsIn(pack: Pack, value: unknown, little: boolean): Part[] {
  const slot = value as SlotPart["slot"] | undefined;
  if (!slot?.isSlot) return pack.parts(value, little);
  const { byteLength } = slot;
  if (byteLength === pack.byteLength) return [{ slot, byteLength, little: pack.little ?? little }];
  demand(pack.isWrapper === true);
  return pack.parts(value, little);
}

export interface Pack {
  byteLength?: number;
  little?: boolean;
  isWrapper?: boolean;
  parts(value: unknown, little: boolean): Part[];
}

export interface UserPack {
  byteLength?: number;
  size(value: unknown): number;
  encode(view: DataView, offset: number, value: unknown, little: boolean): void;
}

/** The bytes of a value that may not wait for a label. */
export function bytesNow(pack: Pack, value: unknown, little: boolean): number[] {
  const parts = pack.parts(value, little);
  demand(parts.every((part) => typeof part === "number"));
  return parts as number[];
}

const known = (value: unknown) => (value instanceof Label ? value.known : integer(value));

const ordered = (bigEndian: number[], little: boolean) =>
  little ? bigEndian.reverse() : bigEndian;

function integerPack(byteLength: number, encode: (n: bigint, little: boolean) => number[]): Pack {
  return {
    byteLength,
    parts: (value, little) =>
      value instanceof Label && !value.resolved
        ? [{ label: value, byteLength, encode: () => encode(known(value), little) }]
        : encode(known(value), little),
  };
}

function twosComplement(byteLength: number, wrap: (bitCount: number, n: bigint) => bigint): Pack {
  return integerPack(byteLength, (n, little) => {
    demand(wrap(8 * byteLength, n) === n);
    const bytes: number[] = [];
    for (; bytes.length < byteLength; n >>= 8n) bytes.unshift(Number(n & 255n));
    return ordered(bytes, little);
  });
}

export const uint = (byteLength: number) => twosComplement(byteLength, BigInt.asUintN);
export const int = (byteLength: number) => twosComplement(byteLength, BigInt.asIntN);

function groups(n: bigint, count: number): number[] {
  const group = Number(n & 127n);
  return count === 1 ? [group] : [group | 128, ...groups(n >> 7n, count - 1)];
}

function shortest(n: bigint, wrap: (bitCount: number, n: bigint) => bigint): number[] {
  let count = 1;
  while (wrap(7 * count, n) !== n) count++;
  return groups(n, count);
}

export const sleb128: Pack = { parts: (value) => shortest(known(value), BigInt.asIntN) };

export const uleb128: Pack = {
  parts(value) {
    demand(known(value) >= 0n);
    return shortest(known(value), BigInt.asUintN);
  },
};

export const paddedUleb128 = (byteLength: number) =>
  integerPack(byteLength, (n) => {
    demand(BigInt.asUintN(7 * byteLength, n) === n);
    return groups(n, byteLength);
  });

function float(byteLength: number, bigEndian: (value: number) => Iterable<number>): Pack {
  return {
    byteLength,
    parts(value, little) {
      demand(typeof value === "number");
      return ordered([...bigEndian(value)], little);
    },
  };
}

const halfValue = (bits: number) =>
  bits < 1024 ? bits * 2 ** -24 : (1024 + (bits & 1023)) * 2 ** ((bits >> 10) - 25);

function nearestHalf(magnitude: number): number {
  let below = 0;
  for (let step = 0x4000; step > 0; step >>= 1) {
    if (halfValue(below + step) <= magnitude) below += step;
  }
  const middle = (halfValue(below) + halfValue(below + 1)) / 2;
  const bits = magnitude > middle || (magnitude === middle && below % 2 === 1) ? below + 1 : below;
  demand(bits < 0x7c00);
  return bits;
}

export const f16 = float(2, (value) => {
  if (Number.isNaN(value)) return [0x7e, 0];
  const bits = Number.isFinite(value) ? nearestHalf(Math.abs(value)) : 0x7c00;
  return [(bits >> 8) | (value < 0 || Object.is(value, -0) ? 128 : 0), bits & 255];
});

export const f32 = float(4, (value) => {
  demand(Number.isFinite(Math.fround(value)) === Number.isFinite(value));
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeFloatBE(value);
  return bytes;
});

export const f64 = float(8, (value) => {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeDoubleBE(value);
  return bytes;
});

export function plainBytes(data: unknown): number[] {
  if (Array.isArray(data)) return data.map(byte);
  if (data instanceof DataView) {
    return Array.from({ length: data.byteLength }, (_, i) => data.getUint8(i));
  }
  demand(ArrayBuffer.isView(data) && (data as Uint8Array).BYTES_PER_ELEMENT === 1);
  return [...(data as Uint8Array)];
}

/** The same in an array of their own, which may be large. */
export const copyOfBytes = (data: unknown): Uint8Array =>
  new Uint8Array(isUint8Array(data) ? data : plainBytes(data));

export const fixedBytes = (byteLength: number): Pack => ({
  byteLength,
  parts(value) {
    const bytes = plainBytes(value);
    demand(bytes.length === byteLength);
    return bytes;
  },
});

const LACKING = { utf8: /\p{Surrogate}/u, ascii: /[^\0-\x7f]/, latin1: /[^\0-\xff]/ };

export const string = (encoding = "utf8"): Pack => ({
  parts(text, little) {
    demand(typeof text === "string");
    if (encoding === "utf16") {
      const bytes = Buffer.from(text, "utf16le");
      return [...(little ? bytes : bytes.swap16())];
    }
    demand(encoding === "utf8" || encoding === "ascii" || encoding === "latin1");
    demand(!LACKING[encoding].test(text));
    return [...Buffer.from(text, encoding)];
  },
});

export const cstring = (encoding?: string): Pack => ({
  parts(text, little) {
    demand(typeof text === "string" && !text.includes("\0"));
    return string(encoding).parts(text + "\0", little);
  },
});

export const fixedString = (byteLength: number, { encoding = "utf8", pad = 0 } = {}): Pack => ({
  byteLength,
  parts(text, little) {
    const parts = string(encoding).parts(text, little);
    demand(parts.length <= byteLength);
    const unit = string(encoding === "utf16" ? encoding : "latin1").parts(
      String.fromCharCode(pad),
      little,
    );
    while (parts.length + unit.length <= byteLength) parts.push(...unit);
    return parts.concat(Array(byteLength - parts.length).fill(0));
  },
});

export const tuple = (...packs: Pack[]): Pack => ({
  byteLength: packs.every((pack) => pack.byteLength !== undefined)
    ? packs.reduce((sum, pack) => sum + (pack.byteLength as number), 0)
    : undefined,
  parts(values, little) {
    demand(Array.isArray(values) && values.length === packs.length);
    return packs.flatMap((pack, i) => partsIn(pack, values[i], little));
  },
});

export function array(pack: Pack, length?: number): Pack {
  if (length !== undefined) return tuple(...Array<Pack>(length).fill(pack));
  return {
    parts(values, little) {
      demand(Array.isArray(values));
      return values.flatMap((value) => partsIn(pack, value, little));
    },
  };
}

function fieldsOf(value: unknown, keys: string[]): unknown[] {
  demand(typeof value === "object" && value !== null);
  return keys.map((key) => (value as Record<string, unknown>)[key]);
}

export function struct(fields: Record<string, Pack>): Pack {
  const { byteLength, parts } = tuple(...Object.values(fields));
  return {
    byteLength,
    parts: (value, little) => parts(fieldsOf(value, Object.keys(fields)), little),
  };
}

export const via = (pack: Pack, convert: (value: unknown) => unknown): Pack => ({
  byteLength: pack.byteLength,
  little: pack.little,
  isWrapper: true,
  parts: (value, little) => partsIn(pack, convert(value), little),
});

const isUnknown = (value: unknown): value is Label => value instanceof Label && !value.resolved;

/** The parts of an integer that is computed from `inputs`, which may have to wait for them all. */
function computed(pack: Pack, inputs: unknown[], compute: () => bigint, little: boolean): Part[] {
  const labels = inputs.filter(isUnknown);
  const encode = () => bytesNow(pack, compute(), little);
  if (labels.length === 0 || pack.byteLength === undefined) return encode();
  return [{ label: labels.reduce((a, b) => a.plus(b)), byteLength: pack.byteLength, encode }];
}

export function bitfield(
  pack: Pack,
  widths: Record<string, number>,
  { msbFirst = false } = {},
): Pack {
  function join(fields: unknown[]): bigint {
    const digits = fields.map((field, i) => {
      const [n, width] = [known(field), Object.values(widths)[i]];
      demand(BigInt.asUintN(width, n) === n);
      return n.toString(2).padStart(width, "0");
    });
    const bitCount = 8 * (pack.byteLength as number);
    return BigInt(
      `0b${msbFirst ? digits.join("").padEnd(bitCount, "0") : digits.reverse().join("")}`,
    );
  }
  return {
    byteLength: pack.byteLength,
    parts(value, little) {
      const fields = fieldsOf(value, Object.keys(widths));
      join(fields.map((field) => (isUnknown(field) ? 0 : field)));
      return computed(pack, fields, () => join(fields), little);
    },
  };
}

export const zigzag = (pack: Pack): Pack => ({
  byteLength: pack.byteLength,
  parts(value, little) {
    const fold = () => (known(value) << 1n) ^ (known(value) < 0n ? -1n : 0n);
    return computed(pack, [value], fold, little);
  },
});

export const vlq: Pack = {
  parts: (value) =>
    bytesNow(uleb128, value, false)
      .map((group, i) => (i === 0 ? group & 127 : group | 128))
      .reverse(),
};

export const digits = (width: number, { radix = 10, pad = "0" } = {}) =>
  integerPack(width, (n) => {
    demand(n >= 0n && n.toString(radix).length <= width);
    return [...Buffer.from(n.toString(radix).padStart(width, pad))];
  });

export const sized = (lengthPack: Pack, pack: Pack): Pack => ({
  byteLength: tuple(lengthPack, pack).byteLength,
  isWrapper: true,
  parts(value, little) {
    const parts = partsIn(pack, value, little);
    const sizes = parts.map((part) => (typeof part === "number" ? 1 : part.byteLength));
    const size = sizes.reduce((a, b) => a + b, 0);
    return [...bytesNow(lengthPack, size, little), ...parts];
  },
});

export const counted = (countPack: Pack, item: Pack): Pack => ({
  parts(values, little) {
    demand(Array.isArray(values));
    return [...bytesNow(countPack, values.length, little), ...array(item).parts(values, little)];
  },
});

/** Not in the library, which takes a user's pack as it is. */
export const adopt = ({ byteLength, size, encode }: UserPack): Pack => ({
  byteLength,
  parts(value, little) {
    const bytes = new Uint8Array(size(value));
    encode(new DataView(bytes.buffer), 0, value, little);
    return [...bytes];
  },
});

const inOrder = (pack: Pack, little: boolean): Pack => ({
  byteLength: pack.byteLength,
  little: pack.little ?? little,
  isWrapper: true,
  parts: (value) => partsIn(pack, value, little),
});

export const le = (pack: Pack) => inOrder(pack, true);
export const be = (pack: Pack) => inOrder(pack, false);

/** The packs that are also methods of a writer. */
export const numbers: Record<string, Pack> = { f16, f32, f64, uleb128, sleb128 };
for (const bitCount of [8, 16, 24, 32, 64, 128]) {
  numbers[`u${bitCount}`] = uint(bitCount / 8);
  numbers[`i${bitCount}`] = int(bitCount / 8);
}
