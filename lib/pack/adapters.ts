import { checkFunction } from "../base/arguments";
import { compile, depthAround } from "./compile";
import type { PackOf } from "./composite";
import { Codec, codecOf, type Pack, type PackValue } from "./pack";
import { emitSlotCheck, putPart } from "./slot-field";

/**
 * A pack for a type of your own, by way of one that exists. `convert` may run more than once for
 * a value, and must give the same result each time.
 *
 * @example
 * ```ts
 * const unixTime = via(u32, (date: Date) => Math.floor(date.getTime() / 1000));
 * ```
 */
export function via<P extends Pack<never>, T>(
  pack: P,
  convert: (value: T) => PackValue<P>,
): PackOf<T, P>;
export function via(pack: Pack<never>, convert: (value: unknown) => unknown): Pack<never> {
  const inner = codecOf(pack);
  checkFunction("convert", convert);
  return new Codec({
    name: `via(${inner.name})`,
    size: inner.byteLength ?? ((value): number => inner.size(convert(value))),
    put: (view, offset, value, little, late) =>
      putPart(inner, view, offset, convert(value), little, late),
    little: inner.little,
    isWrapper: true,
    emit: (emitter, value, little) =>
      (inner.byteLength === undefined ? "" : emitSlotCheck(value)) +
      emitter.part(inner, `${emitter.constant(convert)}(${value})`, little),
    compile,
    listDepth: depthAround([inner]),
  });
}

function inByteOrder(pack: Pack<never>, little: boolean): Pack<never> {
  const inner = codecOf(pack);
  const { name, byteLength, size, quick, isNumeric, integer, range, oneByteBelow } = inner;
  return new Codec({
    name: `${little ? "le" : "be"}(${name})`,
    size: byteLength ?? size,
    isNumeric,
    integer,
    range,
    oneByteBelow,
    oneByteShift: inner.oneByteShift,
    listDepth: inner.listDepth,
    put: (view, offset, value, _, late) => putPart(inner, view, offset, value, little, late),
    little: inner.little ?? little,
    isWrapper: true,
    quick: isNumeric
      ? (view, offset, value): boolean => quick(view, offset, value, little)
      : undefined,
    emit: (emitter, value) => emitter.part(inner, value, `${little}`),
    compile,
  });
}

/** The same pack, little-endian whatever the writer is. The innermost `le` or `be` wins. */
export function le<P extends Pack<never>>(pack: P): PackOf<PackValue<P>, P>;
export function le(pack: Pack<never>): Pack<never> {
  return inByteOrder(pack, true);
}

/** The same pack, big-endian whatever the writer is. The innermost `le` or `be` wins. */
export function be<P extends Pack<never>>(pack: P): PackOf<PackValue<P>, P>;
export function be(pack: Pack<never>): Pack<never> {
  return inByteOrder(pack, false);
}
