import { checkFlag, checkOptions, checkPositive } from "../base/arguments";
import { MAX_SAFE_INTEGER, min } from "../base/builtins";
import { invalid, WriterError } from "../base/errors";
import { exact, type Exact } from "../label/exact";
import { deriveLabel, type Integer } from "../label/label";
import { compile } from "./compile";
import { checkRecord, emitRecordCheck, orderedEntries } from "./composite";
import { isUnknown, knownInteger, misfit } from "./integer";
import { Codec, codecOf, type Emitter, type FixedPack } from "./pack";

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

/** Reads and checks a field. The variable `field` then holds a number, or a bigint if `isWide`. */
function emitRun({ key, max }: BitRun, record: string, field: string, isWide: boolean): string {
  const limit = min(Number(max), MAX_SAFE_INTEGER);
  const fits =
    limit <= 0x7fffffff
      ? `(${field} & ${limit}) === ${field}`
      : `${field} >= 0 && ${field} <= ${limit} && ${field} % 1 === 0`;
  const small = `if (typeof ${field} === "boolean") ${field} = ${field} ? 1 : 0;
    else if (typeof ${field} !== "number" || !(${fits})) break fail;`;
  const read = `let ${field} = ${record}[${JSON.stringify(key)}];`;
  if (!isWide) return read + small;
  return `${read} if (typeof ${field} !== "bigint") { ${small} ${field} = BigInt(${field}); }
    else if (${field} < 0n || ${field} > ${max}n) break fail;`;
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
): FixedPack<Readonly<Record<K, Integer | boolean>>> {
  const carrier = codecOf(pack);
  const { msbFirst } = checkOptions(options, "bitfield", ["msbFirst"]);
  checkFlag("msbFirst", msbFirst);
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
  function join(values: readonly unknown[]): Exact {
    let bits = 0n;
    runs.forEach((run, i) => (bits |= BigInt(valueOfRun(run, values[i])) << BigInt(run.shift)));
    return exact(signed ? BigInt.asIntN(bitCount, bits) : bits);
  }
  function emit(emitter: Emitter, record: string, little: string): string {
    const isWide = bitCount > 53;
    const names = runs.map(() => emitter.variable());
    const bits = emitter.variable();
    const literal = (n: bigint): string => `${n}${isWide ? "n" : ""}`;
    const terms = runs.map(({ shift }, i) => ` + ${names[i]} * ${literal(1n << BigInt(shift))}`);
    const half = 1n << BigInt(bitCount - 1);
    const wrap = signed ? `if (${bits} >= ${literal(half)}) ${bits} -= ${literal(2n * half)};` : "";
    return `${emitRecordCheck(record)}
      ${runs.map((run, i) => emitRun(run, record, names[i], isWide)).join("")}
      let ${bits} = ${literal(0n)}${terms.join("")}; ${wrap} ${emitter.part(carrier, bits, little)}`;
  }
  const codec = new Codec<unknown>({
    name: `bitfield(${carrier.name})`,
    size: carrier.size(0),
    little: carrier.little,
    emit,
    put(view, offset, value, little, late) {
      const record = checkRecord("bitfield", value);
      const values = runs.map(({ key }) => record[key]);
      const labels = late === undefined ? [] : values.filter(isUnknown);
      if (labels.length === 0) return carrier.put(view, offset, join(values), little);
      join(values.map((field) => (isUnknown(field) ? 0 : field))); // Refuses the others now.
      const whole = deriveLabel(labels, () => join(values));
      return carrier.put(view, offset, whole, little, late);
    },
    compile,
  });
  return codec as FixedPack<unknown>;
}
