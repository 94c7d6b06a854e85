import { isSafeInteger } from "../base/builtins";
import { WriterError } from "../base/errors";
import { exact, type Exact } from "../label/exact";
import { deriveLabel, type Integer } from "../label/label";
import { integerCodec, isUnknown, knownInteger, misfit } from "./integer";
import { Codec, codecOf, type FixedPack, type Pack } from "./pack";

function fold(value: Exact): Exact {
  if (typeof value === "number" && value < 2 ** 52 && value >= -(2 ** 52)) {
    return value < 0 ? -2 * value - 1 : 2 * value;
  }
  const wide = BigInt(value);
  return exact(wide < 0n ? -2n * wide - 1n : 2n * wide);
}

function foldInteger(value: unknown): Exact | undefined {
  return isSafeInteger(value) || typeof value === "bigint" ? fold(value as Exact) : undefined;
}

/** A signed integer of fixed size through an unsigned pack: 0, -1, 1, -2 as 0, 1, 2, 3. */
export function zigzag(pack: FixedPack<Integer>): FixedPack<Integer>;
/** The same through a fixed-size pack that takes no labels. */
export function zigzag(pack: FixedPack<number | bigint>): FixedPack<number | bigint>;
/**
 * A signed integer through an unsigned pack: 0, -1, 1, -2 as 0, 1, 2, 3.
 *
 * @example
 * ```ts
 * const sint64 = zigzag(uleb128);
 * ```
 */
export function zigzag(pack: Pack<number | bigint>): Pack<number | bigint>;
export function zigzag(pack: Pack<never>): Pack<never> {
  const inner = codecOf(pack);
  const { byteLength, range, little: order } = inner;
  const name = `zigzag(${inner.name})`;
  if (range === undefined ? inner.isNumeric : range.min !== 0n) {
    throw new WriterError("ERR_VALUE", `zigzag needs an unsigned integer, got ${inner.name}`);
  }
  if (byteLength !== undefined && range?.max !== undefined) {
    return integerCodec({
      name,
      byteLength,
      min: -((range.max + 1n) / 2n),
      max: range.max / 2n,
      little: order,
      set: (view, offset, value, little) => inner.put(view, offset, fold(value), little),
    });
  }
  function convert(value: unknown): Integer {
    if (byteLength !== undefined && isUnknown(value)) {
      return deriveLabel([value], ([known]) => fold(known));
    }
    const known = knownInteger(name, value, false);
    if (known === undefined) throw misfit(`${name} holds integers`, value, known);
    return fold(known);
  }
  return new Codec({
    name,
    range: range && {},
    little: order,
    size: byteLength ?? ((value): number => inner.size(convert(value))),
    put: (view, offset, value, little, late) =>
      inner.put(view, offset, convert(value), little, late),
    oneByteBelow: inner.oneByteBelow / 2,
    oneByteShift: 1,
    store(target, offset, value, little) {
      const folded = foldInteger(value);
      return folded === undefined ? -1 : inner.store(target, offset, folded, little);
    },
    emit(emitter, value, little) {
      const folded = emitter.variable();
      return `const ${folded} = typeof ${value} === "number" && (${value} | 0) === ${value}
        ? (${value} << 1 ^ ${value} >> 31) >>> 0 : ${emitter.constant(foldInteger)}(${value});
        if (${folded} === undefined) break fail; ${emitter.part(inner, folded, little)}`;
    },
  });
}
