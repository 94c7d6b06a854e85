import { isBinary, isTypedArray, toBytes } from "../base/bytes";
import { Label } from "../label/label";

/** Copies bytes, arrays and plain objects. What holds itself or cannot be read becomes `undefined`. */
export function copyValue(
  value: unknown,
  mapLabel: (label: Label) => unknown,
  outer: unknown[] = [],
): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Label) return mapLabel(value);
  if (outer.includes(value)) return undefined;
  const inner = (member: unknown): unknown => copyValue(member, mapLabel, outer);
  outer.push(value);
  try {
    if (isTypedArray(value)) return Uint8Array.prototype.slice.call(value as Uint8Array);
    if (isBinary(value)) return toBytes(value).slice();
    if (Array.isArray(value)) return value.map(inner);
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return value;
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, inner(member)]));
  } catch {
    return undefined;
  } finally {
    outer.pop();
  }
}
