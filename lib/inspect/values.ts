import { isBinary, isTypedArray, toBytes } from "../base/bytes";
import { tagOf } from "../base/errors";
import { HEX, printable } from "./text";

/** A value that `JSON.stringify` and `JSON.parse` carry unchanged. */
export type JsonValue =
  null | boolean | number | string | JsonValue[] | { [key: string]: JsonValue };

/** A user's value may lead into a whole object graph. Past this depth it is cut off. */
const MAX_DEPTH = 16;

const { isFinite, isSafeInteger } = Number;

/** Whatever a slot was resolved to, as JSON. It never throws. */
export function toJsonValue(value: unknown, outer: readonly unknown[] = []): JsonValue {
  switch (typeof value) {
    case "undefined":
      return null;
    case "boolean":
    case "string":
      return value;
    case "number":
      return isFinite(value) ? value + 0 : String(value);
    case "bigint":
      return isSafeInteger(Number(value)) ? Number(value) : String(value);
    case "symbol":
    case "function":
      return `[${typeof value}]`;
  }
  if (value === null) return null;
  if (outer.includes(value)) return "[circular]";
  if (outer.length >= MAX_DEPTH) return "[too deep]";
  try {
    return objectToJson(value as object, [...outer, value]);
  } catch {
    return "[unreadable]"; // A getter or a `toJSON` threw.
  }
}

function objectToJson(value: object, outer: readonly unknown[]): JsonValue {
  const convert = (member: unknown): JsonValue => toJsonValue(member, outer);
  if (isBytes(value)) return hexOf(value);
  if ("toJSON" in value && typeof value.toJSON === "function") {
    return convert((value as { toJSON(): unknown }).toJSON());
  }
  if (Array.isArray(value) || isTypedArray(value) || /^(Map|Set)$/.test(tagOf(value))) {
    return Array.from(value as Iterable<unknown>, convert);
  }
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, convert(member)]));
}

function isBytes(value: unknown): boolean {
  return isBinary(value) && !(isTypedArray(value) && value.BYTES_PER_ELEMENT > 1);
}

function hexOf(data: unknown): string {
  return Array.from(toBytes(data), (byte) => HEX[byte]).join("");
}

/** A value in one short line that is safe to print. */
export function describeValue(value: unknown): string {
  if (typeof value === "bigint" || typeof value === "number") {
    const isWhole = typeof value === "bigint" || isSafeInteger(value);
    return printable(isWhole && value > 9 ? `${value} (0x${value.toString(16)})` : `${value}`);
  }
  return printable(isBytes(value) ? hexOf(value) : JSON.stringify(toJsonValue(value)));
}
