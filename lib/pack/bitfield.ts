import { checkFlag, checkOptions, checkPositive } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import type { Exact } from "../label/exact";
import type { Integer } from "../label/label";
import { checkRecord, orderedEntries } from "./composite";
import { knownInteger, misfit } from "./integer";
import { codecOf, fixedCodec, type FixedPack } from "./pack";

/** Options of {@link bitfield}. */
export interface BitfieldOptions {
  /** Whether the first field takes the highest bits. By default it takes the lowest. */
  readonly msbFirst?: boolean;
}

interface BitRun {
  readonly key: string;
  readonly shift: number;
  readonly max: bigint;
}

function valueOfRun({ key, max }: BitRun, value: unknown): Exact {
  const known = typeof value === "boolean" ? Number(value) : knownInteger("a bitfield", value);
  if (known !== undefined && known >= 0 && known <= max) return known;
  throw misfit(`field ${key} holds 0 to ${max}`, value, known);
}

/**
 * Unsigned fields of a few bits each, packed into one integer. Bits left over are zero.
 *
 * @example
 * ```ts
 * const dosDate = bitfield(u16, { day: 5, month: 4, year: 7 });
 * ```
 */
export function bitfield<K extends string>(
  pack: FixedPack<Integer>,
  fields: Readonly<Record<K, number>>,
  options?: BitfieldOptions,
): FixedPack<Readonly<Record<K, number | bigint | boolean>>> {
  const carrier = codecOf(pack);
  const msbFirst = checkFlag("msbFirst", checkOptions(options).msbFirst);
  if (carrier.integer === undefined) {
    throw new WriterError("ERR_VALUE", `bitfield needs a fixed-size integer, got ${carrier.name}`);
  }
  const { bitCount, signed } = carrier.integer;
  let used = 0;
  const runs = orderedEntries("bitfield", fields).map(([key, value]): BitRun => {
    const width = checkPositive(`the bit count of ${key}`, value);
    used += width;
    if (used > bitCount) throw invalid(`${carrier.name} has room for ${bitCount} bits`, used);
    const shift = msbFirst ? bitCount - used : used - width;
    return { key, shift, max: (1n << BigInt(width)) - 1n };
  });
  return fixedCodec({
    name: `bitfield(${carrier.name})`,
    size: carrier.size(0),
    put(view, offset, value, little) {
      const record = checkRecord("bitfield", value);
      let bits = 0n;
      for (const run of runs) bits |= BigInt(valueOfRun(run, record[run.key])) << BigInt(run.shift);
      return carrier.put(view, offset, signed ? BigInt.asIntN(bitCount, bits) : bits, little);
    },
  });
}
