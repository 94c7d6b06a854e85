import { checkCount } from "../base/arguments";
import { isTypedArray } from "../base/bytes";
import { invalid, nowhere, placed, WriterError } from "../base/errors";
import { compileFields, type Field } from "./compile";
import { Codec, codecOf, type FixedPack, type Pack, type PackValue, type Quick } from "./pack";

/** A pack of `T` that has a fixed size exactly when all of `Parts` have. */
export type PackOf<T, Parts> = [Parts] extends [Pick<FixedPack<never>, "byteLength">]
  ? FixedPack<T>
  : Pack<T>;

type Container = Record<string | number, unknown>;

const { isArray } = Array;

function inPart(error: unknown, key: string | number): unknown {
  return placed(error, nowhere, typeof key === "number" ? `item ${key}` : `field ${key}`);
}

export function checkRecord(name: string, value: unknown): Container {
  if (typeof value === "object" && value !== null) return value as Container;
  throw invalid(`${name} takes an object`, value);
}

function checkList(name: string, value: unknown, length: number | undefined): ArrayLike<unknown> {
  if (!isArray(value) && !isTypedArray(value)) throw invalid(`${name} takes an array`, value);
  const list = value as ArrayLike<unknown>;
  if (length === undefined || list.length === length) return list;
  throw invalid(`${name} takes exactly ${length} items`, list.length);
}

/** The members of a `struct` or `bitfield`, in the order in which they were written. */
export function orderedEntries(name: string, members: unknown): [string, unknown][] {
  const entries = Object.entries(checkRecord(name, members));
  for (const [key] of entries) {
    if (!/^(0|[1-9]\d*)$/.test(key)) continue;
    throw new WriterError(
      "ERR_VALUE",
      `${name} cannot have the key "${key}": JavaScript moves integer-like keys to the front`,
    );
  }
  return entries;
}

function sequence(
  name: string,
  fields: readonly Field[],
  check: (value: unknown) => unknown,
  guard: (quick: Quick) => Quick,
): Codec {
  function size(value: unknown): number {
    const container = check(value) as Container;
    let byteCount = 0;
    for (const { key, codec } of fields) {
      try {
        byteCount += codec.byteLength ?? codec.size(container[key]);
      } catch (error) {
        throw inPart(error, key);
      }
    }
    return byteCount;
  }
  const isFixed = fields.every(({ codec }) => codec.byteLength !== undefined);
  const quick = isFixed ? compileFields(fields) : undefined;
  return new Codec({
    name,
    size: isFixed ? fields.reduce((sum, { codec }) => sum + codec.size(undefined), 0) : size,
    quick: quick && guard(quick),
    put(view, offset, value, little, late) {
      const container = check(value) as Container;
      for (const { key, codec } of fields) {
        try {
          offset = codec.put(view, offset, container[key], little, late);
        } catch (error) {
          throw inPart(error, key);
        }
      }
      return offset;
    },
  });
}

/**
 * Named fields, in the order given, with no padding between them. Make it once and reuse it.
 *
 * @example
 * ```ts
 * const point = struct({ x: i16, y: i16 });
 * w.write(point, { x: 1, y: -1 });
 * ```
 */
export function struct<F extends Record<string, Pack<never>>>(
  fields: F,
): PackOf<{ readonly [K in keyof F]: PackValue<F[K]> }, F[keyof F]>;
export function struct(fields: Record<string, Pack<never>>): Pack<never> {
  return sequence(
    "struct",
    orderedEntries("struct", fields).map(([key, pack]) => ({ key, codec: codecOf(pack) })),
    (value) => checkRecord("struct", value),
    (quick) => quick,
  );
}

/** Unnamed fields, in the order given. Its value is an array with one item for each. */
export function tuple<P extends Pack<never>[]>(
  ...packs: P
): PackOf<{ readonly [K in keyof P]: PackValue<P[K]> }, P[number]>;
export function tuple(...packs: Pack<never>[]): Pack<never> {
  return sequence(
    "tuple",
    packs.map((pack, key) => ({ key, codec: codecOf(pack) })),
    (value) => checkList("tuple", value, packs.length),
    (quick) => (view, offset, value, little) =>
      isArray(value) && value.length === packs.length && quick(view, offset, value, little),
  );
}

/** Any number of items of one pack. No count is written. */
export function array<T>(pack: Pack<T>): Pack<ArrayLike<T>>;
/** Exactly `length` items of one pack. */
export function array<P extends Pack<never>>(
  pack: P,
  length: number,
): PackOf<ArrayLike<PackValue<P>>, P>;
export function array(pack: Pack<never>, length?: number): Pack<never> {
  const item = codecOf(pack);
  const stride = item.byteLength;
  if (length !== undefined) checkCount("length", length);
  const name = `array(${item.name}${length === undefined ? "" : `, ${length}`})`;
  function size(value: unknown): number {
    const list = checkList(name, value, length);
    if (stride !== undefined) return stride * list.length;
    let byteCount = 0;
    for (let i = 0; i < list.length; i++) {
      try {
        byteCount += item.size(list[i]);
      } catch (error) {
        throw inPart(error, i);
      }
    }
    return byteCount;
  }
  return new Codec({
    name,
    size: stride === undefined || length === undefined ? size : stride * length,
    quick(view, offset, value, little) {
      if (!(isArray(value) || isTypedArray(value))) return false;
      const list = value as ArrayLike<unknown>;
      if (list.length !== length) return false;
      for (let i = 0; i < length; i++) {
        if (!item.quick(view, offset + i * (stride as number), list[i], little)) return false;
      }
      return true;
    },
    put(view, offset, value, little, late) {
      const list = checkList(name, value, length);
      for (let i = 0; i < list.length; i++) {
        try {
          offset = item.put(view, offset, list[i], little, late);
        } catch (error) {
          throw inPart(error, i);
        }
      }
      return offset;
    },
  });
}
