import { clz32, min } from "./builtins";

export function lowestBit(bits: number): number {
  return 31 - clz32(bits & -bits);
}

/** A fixed number of bits, all clear at first. */
export class BitSet {
  private readonly words: Int32Array;

  constructor(count: number) {
    this.words = new Int32Array(Math.ceil(count / 32));
  }

  has(index: number): boolean {
    return (this.words[index >>> 5] & (1 << index)) !== 0;
  }

  add(index: number): void {
    this.words[index >>> 5] |= 1 << index;
  }

  /** The first clear bit from `start` up to `end`, else `end`. */
  firstClear(start: number, end: number): number {
    for (let index = start; index < end; index += 32 - (index & 31)) {
      const clear = ~this.words[index >>> 5] >>> index;
      if (clear !== 0) return min(end, index + lowestBit(clear));
    }
    return end;
  }
}
