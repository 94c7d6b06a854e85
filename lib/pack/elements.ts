// Short typed arrays, where making a view of their bytes would cost more than a loop.
import type { Target } from "./free-space";

/** Past this many elements, one native copy is faster than a loop. */
const SHORT_RUN = 64;

/** The class of a typed array from any realm, and `undefined` for all else. */
// eslint-disable-next-line @typescript-eslint/unbound-method -- it is given its `this`
const kindOf = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype),
  Symbol.toStringTag,
)?.get as (this: unknown) => string | undefined;

/** A `Store` for the argument of `typedArray`. Each loop is its own, so that V8 sees one kind. */
export function storeElements(
  target: Target,
  offset: number,
  array: unknown,
  little: boolean,
): number {
  const kind = kindOf.call(array);
  if (kind === undefined) return -1;
  const items = array as Float64Array;
  const { view, limit } = target;
  const { length } = items;
  const end = offset + length * items.BYTES_PER_ELEMENT;
  // An empty one may have lost its memory.
  if (length === 0 || length > SHORT_RUN || end > limit) return -1;
  if (kind === "Float32Array") {
    for (let i = 0; i < length; i++) {
      const item = items[i];
      if (item !== item) return -1; // Only a copy keeps the bits of a NaN.
      view.setFloat32(offset + 4 * i, item, little);
    }
  } else if (kind === "Float64Array") {
    for (let i = 0; i < length; i++) {
      const item = items[i];
      if (item !== item) return -1;
      view.setFloat64(offset + 8 * i, item, little);
    }
  } else if (kind === "Uint32Array" || kind === "Int32Array") {
    for (let i = 0; i < length; i++) view.setInt32(offset + 4 * i, items[i], little);
  } else if (kind === "Uint16Array" || kind === "Int16Array") {
    for (let i = 0; i < length; i++) view.setInt16(offset + 2 * i, items[i], little);
  } else if (kind === "BigUint64Array" || kind === "BigInt64Array") {
    const wide = array as BigInt64Array;
    for (let i = 0; i < length; i++) view.setBigInt64(offset + 8 * i, wide[i], little);
  } else if (end - offset === length) {
    for (let i = 0; i < length; i++) view.setUint8(offset + i, items[i]);
  } else return -1;
  return end;
}
