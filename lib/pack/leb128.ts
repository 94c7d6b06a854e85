import { checkInteger } from "../base/arguments";
import type { Exact } from "../label/exact";
import type { Integer } from "../label/label";
import { integerCodec, knownInteger, MAX_WIDTH, misfit } from "./integer";
import { Codec, type FixedPack, type Pack } from "./pack";

const { floor } = Math;

function nextGroup(value: Exact): Exact {
  return typeof value === "number" ? floor(value / 128) : value >> 7n;
}

function storeGroups(view: DataView, offset: number, value: Exact, groupCount: number): void {
  for (let left = groupCount - 1; left >= 0; left--, value = nextGroup(value)) {
    const group = typeof value === "number" ? value & 0x7f : Number(value & 0x7fn);
    view.setUint8(offset++, left > 0 ? group | 0x80 : group);
  }
}

function shortest(name: string, signed: boolean): Pack<number | bigint> {
  const [low, high] = signed ? [-64, 63] : [0, 127];
  function check(value: unknown): Exact {
    const known = knownInteger(name, value);
    if (known !== undefined && (signed || known >= 0)) return known;
    throw misfit(`${name} holds ${signed ? "integers" : "integers from 0 up"}`, value, known);
  }
  function countGroups(value: Exact): number {
    let count = 1;
    for (; value < low || value > high; value = nextGroup(value)) count++;
    return count;
  }
  return new Codec({
    name,
    oneByteBelow: high + 1,
    store(target, offset, value) {
      if (!Number.isSafeInteger(value) || (!signed && (value as number) < 0)) return -1;
      const groupCount = countGroups(value as number);
      if (offset + groupCount > target.limit) return -1;
      storeGroups(target.view, offset, value as number, groupCount);
      return offset + groupCount;
    },
    size: (value) => countGroups(check(value)),
    put(view, offset, value) {
      const known = check(value);
      const groupCount = countGroups(known);
      storeGroups(view, offset, known, groupCount);
      return offset + groupCount;
    },
  });
}

/** An unsigned LEB128 integer, in as few bytes as it takes. */
export const uleb128: Pack<number | bigint> = shortest("uleb128", false);

/** A signed LEB128 integer, in as few bytes as it takes. */
export const sleb128: Pack<number | bigint> = shortest("sleb128", true);

/** An unsigned LEB128 integer stretched to a fixed size, so that it can be deferred. */
export function paddedUleb128(byteLength: number): FixedPack<Integer> {
  checkInteger("byteLength", byteLength, 1, MAX_WIDTH);
  return integerCodec({
    name: `paddedUleb128(${byteLength})`,
    byteLength,
    bitCount: byteLength * 7,
    signed: false,
    store: (view, offset, value) => storeGroups(view, offset, value, byteLength),
  });
}
