import { integer } from "./label";
import type { Output } from "./output";
import { demand, whole } from "./refusal";

export class BitWriter {
  bitCount = 0;
  hasEnded = false;
  /** The bits of a byte that is not full yet, in the order written. */
  private readonly waiting: number[] = [];

  constructor(
    private readonly output: Output,
    private readonly little: boolean,
  ) {}

  u(bitCount: number, value: unknown): this {
    return this.put(bitCount, integer(value), BigInt.asUintN);
  }

  i(bitCount: number, value: unknown): this {
    return this.put(bitCount, integer(value), BigInt.asIntN);
  }

  align(bit = 0): number {
    const count = (8 - this.waiting.length) % 8;
    this.u(count, whole(bit, 0, 1) * (2 ** count - 1));
    return count;
  }

  private put(bitCount: number, n: bigint, wrap: (bitCount: number, n: bigint) => bigint): this {
    const { waiting, little } = this;
    demand(wrap(whole(bitCount, 0, 64), n) === n);
    demand(!this.hasEnded, "ERR_STATE");
    for (let i = 0; i < bitCount; i++) {
      waiting.push(Number((n >> BigInt(little ? i : bitCount - 1 - i)) & 1n));
      if (waiting.length < 8) continue;
      const bits = waiting.splice(0);
      this.output.push([parseInt((little ? bits.reverse() : bits).join(""), 2)]);
    }
    this.bitCount += bitCount;
    return this;
  }
}
