import { checkLength } from "../base/bytes";
import { nowhere, placed } from "../base/errors";
import { compile, depthAround } from "./compile";
import { arrayParts, checkList, type PackOf } from "./composite";
import { bytesAt, Codec, codecOf, type Pack, type PackValue, putExactly } from "./pack";
import { hasSpace, type Target } from "./free-space";
import { putPart } from "./slot-field";

/** The field before a value that says how long that is. Its errors say that they are about it. */
class LengthField {
  constructor(
    readonly codec: Codec,
    private readonly subject: string,
  ) {}

  size(length: number): number {
    try {
      return this.codec.size(length);
    } catch (error) {
      throw placed(error, nowhere, this.subject);
    }
  }

  /** Stores a length whose `size` is `byteCount`, and gives its end. */
  put(byteCount: number, view: DataView, offset: number, length: number, little: boolean): number {
    try {
      putExactly(this.codec, byteCount, view, offset, length, little);
      return offset + byteCount;
    } catch (error) {
      throw placed(error, nowhere, this.subject);
    }
  }
}

/**
 * The size of a value in bytes, and then the value.
 *
 * @example
 * ```ts
 * const name = sized(uleb128, string());
 * ```
 */
export function sized<L extends Pack<number>, P extends Pack<never>>(
  lengthPack: L,
  pack: P,
): PackOf<PackValue<P>, L | P>;
export function sized(lengthPack: Pack<number>, pack: Pack<never>): Pack<never> {
  const prefix = codecOf(lengthPack);
  const inner = codecOf(pack);
  const field = new LengthField(prefix, "the size prefix");
  // The value goes in behind the least that its size can take, and moves if that is too little.
  const gap = prefix.byteLength ?? (prefix.oneByteBelow > 0 ? 1 : 0);
  function size(value: unknown): number {
    const byteCount = inner.size(value);
    return field.size(byteCount) + byteCount;
  }
  function storeSize(target: Target, start: number, end: number, little: boolean): number {
    const length = end - start - gap;
    const width = field.size(length);
    if (!hasSpace(target, start + width + length)) return -1;
    if (width > gap) target.bytes.copyWithin(start + width, start + gap, end);
    return field.put(width, target.view, start, length, little) + length;
  }
  const isFixed = prefix.byteLength !== undefined && inner.byteLength !== undefined;
  return new Codec({
    name: `sized(${prefix.name}, ${inner.name})`,
    listDepth: depthAround([inner]),
    size: isFixed ? size(undefined) : size,
    isWrapper: true,
    put(view, start, value, little, late) {
      const lateCount = late?.length ?? 0;
      const length = putPart(inner, view, start + gap, value, little, late) - start - gap;
      const width = field.size(length);
      if (width > gap) {
        bytesAt(view, start, width + length).copyWithin(width, gap, gap + length);
        for (let i = lateCount; late !== undefined && i < late.length; i++) {
          late[i] = { ...late[i], offset: late[i].offset + width - gap };
        }
      }
      return field.put(width, view, start, length, little) + length;
    },
    emit(emitter, value, little) {
      const [start, end] = [emitter.variable(), emitter.variable()];
      const length = `${end} - ${start} - ${gap}`;
      const body = `const ${start} = offset; ${emitter.reserve(gap, () => `offset += ${gap};`)}
          ${emitter.part(inner, value, little)} const ${end} = offset;`;
      if (prefix.isNumeric) {
        return `${body} offset = ${start}; ${emitter.part(prefix, length, little)} offset = ${end};`;
      }
      const call = `${emitter.constant(storeSize)}(target, ${start}, ${end}, ${little})`;
      return `${body} if (${length} < ${prefix.oneByteBelow}) target.bytes[${start}] = ${length} << ${prefix.oneByteShift};
          else if ((offset = ${call}) < 0) break fail;`;
    },
    compile,
  });
}

/**
 * The number of items of an array or typed array, and then the items.
 *
 * @example
 * ```ts
 * const points = counted(u16, struct({ x: i16, y: i16 }));
 * ```
 */
export function counted<T>(countPack: Pack<number>, item: Pack<T>): Pack<ArrayLike<T>> {
  const prefix = codecOf(countPack);
  const name = `counted(${prefix.name}, ${codecOf(item).name})`;
  const field = new LengthField(prefix, "the item count");
  const items = arrayParts(name, codecOf(item), undefined, (emitter, count, little) =>
    prefix.range !== undefined
      ? emitter.part(prefix, count, little)
      : `if ((offset = ${emitter.constant(storeCount)}(target, offset, ${count}, ${little})) < 0) break fail;`,
  );
  function storeCount(target: Target, offset: number, count: number, little: boolean): number {
    const width = field.size(count);
    if (!hasSpace(target, offset + width)) return -1;
    return field.put(width, target.view, offset, count, little);
  }
  const { size, put } = items as Pick<Codec, "size" | "put">;
  return new Codec<unknown>({
    ...items,
    size: (value) => field.size(checkList(name, value).length) + size(value),
    put(view, offset, value, little, late) {
      const { length } = checkList(name, value);
      offset = field.put(field.size(length), view, offset, length, little);
      checkLength(value as ArrayLike<unknown>, length);
      return put(view, offset, value, little, late);
    },
  });
}
