import { checkFunction, checkInteger } from "../base/arguments";
import { floor, max } from "../base/builtins";
import { placed } from "../base/errors";
import { dropsPromise } from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import type { Cursor } from "../output/cursor";
import { knownInteger, misfit } from "../pack/integer";

/**
 * Writes fields of any number of bits, for as long as the callback of `bits` runs. Big-endian, it
 * fills each byte from the highest bit, with a value's highest bit first; little-endian, it does
 * both from the lowest. A value that does not fit is refused, and nothing is written.
 */
export interface BitWriter {
  /** How many bits this call of `bits` has written. */
  readonly bitCount: number;
  /** Writes an unsigned integer in 0 to 64 bits. */
  u(bitCount: number, value: number | bigint): this;
  /** Writes a two's complement integer in 0 to 64 bits. */
  i(bitCount: number, value: number | bigint): this;
  /** Fills up the current byte with `bit`, by default 0, and returns how many bits that took. */
  align(bit?: 0 | 1): number;
}

const WRITING_BITS = "bits is still running: write to the BitWriter that it gives";

/** Whole bytes go straight into the page, past the lock that keeps the writer's own calls out. */
class PageBitWriter implements BitWriter {
  private readonly cursor: Cursor;
  private readonly start: number;
  /** Fewer than 8 bits that wait for the rest of their byte. */
  private pending = 0;
  private pendingCount = 0;
  /** The position at which the callback has ended. */
  private end: number | undefined = undefined;

  constructor(
    private readonly fragment: Fragment,
    private readonly little: boolean,
  ) {
    this.cursor = fragment.cursor;
    this.start = fragment.position;
  }

  get bitCount(): number {
    return ((this.end ?? this.cursor.position) - this.start) * 8 + this.pendingCount;
  }

  u(bitCount: number, value: number | bigint): this {
    const isShort = typeof bitCount === "number" && (bitCount & 31) === bitCount && bitCount <= 24;
    if (isShort && typeof value === "number" && (value & ((1 << bitCount) - 1)) === value)
      this.put(bitCount, value);
    else this.putUncommon(bitCount, value, false);
    return this;
  }

  i(bitCount: number, value: number | bigint): this {
    const isShort = typeof bitCount === "number" && (bitCount & 31) === bitCount && bitCount <= 24;
    if (
      isShort &&
      bitCount > 0 &&
      typeof value === "number" &&
      (value << -bitCount) >> -bitCount === value
    )
      this.put(bitCount, value & ((1 << bitCount) - 1));
    else this.putUncommon(bitCount, value, true);
    return this;
  }

  align(bit: 0 | 1 = 0): number {
    const count = -this.pendingCount & 7;
    this.put(count, checkInteger("bit", bit, 0, 1, this.fragment) * ((1 << count) - 1));
    return count;
  }

  stop(): void {
    this.end = this.cursor.position;
  }

  /** Takes up to 24 bits, which with those that wait fit one store. */
  private put(bitCount: number, value: number): void {
    const { cursor, pendingCount } = this;
    const { offset } = cursor;
    const count = pendingCount + bitCount;
    const bits = this.little
      ? this.pending | (value << pendingCount)
      : (this.pending << bitCount) | value;
    // The bytes after the whole ones are not final yet, and are written again.
    const word = this.little ? bits : bits << (32 - count);
    if (offset + 4 > cursor.capacity || this.end !== undefined) this.putAtEdge(word, count >> 3);
    else {
      cursor.view.setInt32(offset, word, this.little);
      cursor.offset = offset + (count >> 3);
    }
    this.pending = this.little ? bits >>> (count & 24) : bits & ((1 << (count & 7)) - 1);
    this.pendingCount = count & 7;
  }

  private putAtEdge(word: number, byteCount: number): void {
    const { life, store } = this.fragment;
    life.checkHealthy();
    if (this.end !== undefined)
      throw this.fragment.error("ERR_STATE", "a BitWriter ends with the callback of its bits");
    for (let i = 0; i < byteCount; i++)
      store.fill((word >>> (this.little ? 8 * i : 24 - 8 * i)) & 0xff, 1);
  }

  private putUncommon(bitCount: number, value: unknown, signed: boolean): void {
    checkInteger("bitCount", bitCount, 0, 64, this.fragment);
    const span = 2 ** bitCount;
    if (Number.isSafeInteger(value) && bitCount <= 48) {
      const number = value as number;
      if (signed ? number >= -span / 2 && number < span / 2 : number >= 0 && number < span) {
        const unsigned = number < 0 ? number + span : number;
        return this.putParts(bitCount, 0, floor(unsigned / 2 ** 24), unsigned & 0xffffff);
      }
    }
    const bits = BigInt.asUintN(bitCount, this.check(bitCount, value, signed));
    const [high, middle, low] = [48n, 24n, 0n].map((shift) => Number((bits >> shift) & 0xffffffn));
    this.putParts(bitCount, high, middle, low);
  }

  private check(bitCount: number, value: unknown, signed: boolean): bigint {
    try {
      const known = knownInteger("a bit field", value);
      const wrapped = BigInt[signed ? "asIntN" : "asUintN"](bitCount, BigInt(known ?? 0));
      if (known !== undefined && wrapped === BigInt(known)) return wrapped;
      const span = 1n << BigInt(bitCount);
      const min = signed ? -(span / 2n) : 0n;
      const limits = `${signed ? "i" : "u"}(${bitCount}) holds ${min} to ${min + span - 1n}`;
      throw misfit(limits, value, known);
    } catch (error) {
      throw placed(error, this.fragment);
    }
  }

  /** Takes a value in parts of 24 bits. */
  private putParts(bitCount: number, high: number, middle: number, low: number): void {
    const highCount = max(0, bitCount - 48);
    const lowCount = Math.min(24, bitCount);
    this.put(this.little ? lowCount : highCount, this.little ? low : high);
    this.put(bitCount - highCount - lowCount, middle);
    this.put(this.little ? highCount : lowCount, this.little ? high : low);
  }
}

/** The caller has called `fragment.ready()`. */
export function writeBits(
  fragment: Fragment,
  build: (bits: BitWriter) => unknown,
  little: boolean,
): void {
  const { life } = fragment;
  checkFunction("build", build, fragment);
  const writer = new PageBitWriter(fragment, little);
  life.lock(WRITING_BITS);
  try {
    const result = build(writer);
    if (result !== writer && dropsPromise(result))
      throw fragment.error("ERR_STATE", "the callback of bits must be synchronous");
    life.checkHealthy();
    const leftOver = writer.bitCount & 7;
    if (leftOver > 0)
      throw fragment.error(
        "ERR_VALUE",
        `bits must end on a whole byte, with ${leftOver} left over: call align`,
      );
  } catch (error) {
    throw life.fail(error);
  } finally {
    writer.stop();
    life.unlock(WRITING_BITS);
  }
}
