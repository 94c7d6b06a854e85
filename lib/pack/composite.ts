import { checkCount } from "../base/arguments";
import { isArray } from "../base/builtins";
import { checkAttached, checkLength, isTypedArray } from "../base/bytes";
import { invalid, WriterError } from "../base/errors";
import { compile, depthAround, inPart } from "./compile";
import { Codec, codecOf, type CodecParts, type Emit, type Emitter } from "./pack";
import type { FixedPack, Pack, PackValue } from "./pack";
import { putPart } from "./slot-field";

/** A pack of `T` that has a fixed size exactly when all of `Parts` have. */
export type PackOf<T, Parts> = [Parts] extends [Pick<FixedPack<never>, "byteLength">]
  ? FixedPack<T>
  : Pack<T>;

type Container = Record<string | number, unknown>;

export function checkRecord(name: string, value: unknown): Container {
  if (typeof value === "object" && value !== null) return value as Container;
  throw invalid(`${name} takes an object`, value);
}

/** Source that goes on only for an object. A slot is left to `putPart`, as by `emitSlotCheck`. */
export function emitRecordCheck(value: string): string {
  return `if (typeof ${value} !== "object" || ${value} === null || ${value}.slotMark) break fail;`;
}

export function checkList(name: string, value: unknown, length?: number): ArrayLike<unknown> {
  if (isTypedArray(value)) checkAttached(value);
  else if (!isArray(value)) throw invalid(`${name} takes an array`, value);
  const list = value as ArrayLike<unknown>;
  if (length === undefined || list.length === length) return list;
  throw invalid(`${name} takes exactly ${length} items`, list.length);
}

/** An empty one may have lost its memory. */
function isFilledTypedArray(value: unknown): boolean {
  return isTypedArray(value) && value.byteLength > 0;
}

/** Checks that `list` is one, names its length `count`, and holds it to that throughout `body`. */
function emitList(emitter: Emitter, list: string, count: string, body: string): string {
  const [plain, typed, check] = [isArray, isFilledTypedArray, checkLength].map((callee) =>
    emitter.constant(callee),
  );
  return `if (!${plain}(${list}) && !${typed}(${list})) break fail; const ${count} = ${list}.length;
    try { ${body} } finally { if (${list}.length !== ${count}) ${check}(${list}, ${count}); }`;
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

/** One part of a struct or a tuple, and the key of its value. */
interface Field {
  readonly key: string | number;
  readonly codec: Codec;
}

function sequence(name: "struct" | "tuple", fields: readonly Field[]): Codec {
  const isTuple = name === "tuple";
  /** Folds the fields' values into a byte count or an offset. */
  function walk(
    value: unknown,
    sum: number,
    step: (codec: Codec, part: unknown, sum: number) => number,
  ): number {
    const container = isTuple ? checkList(name, value, fields.length) : checkRecord(name, value);
    for (const { key, codec } of fields) {
      try {
        sum = step(codec, (container as Container)[key], sum);
      } catch (error) {
        throw inPart(error, key);
      }
    }
    if (isTuple) checkLength(container as ArrayLike<unknown>, fields.length);
    return sum;
  }
  const isFixed = fields.every(({ codec }) => codec.byteLength !== undefined);
  return new Codec({
    name,
    listDepth: depthAround(fields.map(({ codec }) => codec)),
    size: isFixed
      ? fields.reduce((sum, { codec }) => sum + codec.size(undefined), 0)
      : (value): number => walk(value, 0, (codec, part, sum) => sum + codec.size(part)),
    put: (view, offset, value, little, late) =>
      walk(value, offset, (codec, part, at) => putPart(codec, view, at, part, little, late)),
    emit(emitter, value, little) {
      const keys = fields.map(({ key }) => JSON.stringify(key));
      const names = fields.map(() => emitter.variable());
      // All reads come first: after a store, V8 would check the value's shape again.
      const parts = [
        ...keys.map((key, i) => `const ${names[i]} = ${value}[${key}];`),
        ...fields.map(({ codec }, i) => emitter.part(codec, names[i], little, keys[i])),
      ];
      if (!isTuple) return emitRecordCheck(value) + parts.join("");
      const count = emitter.variable();
      const check = `if (${count} !== ${fields.length}) break fail;`;
      return emitList(emitter, value, count, check + parts.join(""));
    },
    compile,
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
  if (length !== undefined) checkCount("length", length);
  const name = `array(${item.name}${length === undefined ? "" : `, ${length}`})`;
  const emitHead: Emit = (_, count) =>
    length === undefined ? "" : `if (${count} !== ${length}) break fail;`;
  return new Codec(arrayParts(name, item, length, emitHead));
}

/** The items of a list. `emitHead` gives the source that comes first, from the count of items. */
export function arrayParts(
  name: string,
  item: Codec,
  length: number | undefined,
  emitHead: Emit,
): CodecParts<unknown> {
  const stride = item.byteLength;
  /** Folds the items into a byte count or an offset. */
  function walk(value: unknown, sum: number, step: (part: unknown, sum: number) => number): number {
    const list = checkList(name, value, length);
    const count = list.length;
    let i = 0;
    try {
      for (; i < count && list.length === count; i++) sum = step(list[i], sum);
    } catch (error) {
      throw inPart(error, i);
    }
    checkLength(list, count);
    return sum;
  }
  function size(value: unknown): number {
    if (stride !== undefined) return stride * checkList(name, value, length).length;
    return walk(value, 0, (part, sum) => sum + item.size(part));
  }
  return {
    name,
    listDepth: item.listDepth + 1,
    compile,
    size: stride === undefined || length === undefined ? size : stride * length,
    put: (view, offset, value, little, late) =>
      walk(value, offset, (part, at) => putPart(item, view, at, part, little, late)),
    emit(emitter, list, little) {
      const [count, i] = [emitter.variable(), emitter.variable()];
      const head = emitHead(emitter, count, little);
      const loop = (order: string): string =>
        `for (let ${i} = 0; ${i} < ${count}; ${i}++) { ${emitter.part(item, `${list}[${i}]`, order, i)} }`;
      // V8 would test the byte order at each store.
      const loops = (): string =>
        little === "little" ? `if (little) ${loop("true")} else ${loop("false")}` : loop(little);
      const items =
        stride === undefined ? loop(little) : emitter.reserve(`${count} * ${stride}`, loops);
      return emitList(emitter, list, count, head + items);
    },
  };
}
