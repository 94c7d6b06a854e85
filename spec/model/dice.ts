const { imul } = Math;

/** Long runs of bytes repeat after a prime number of them, so that a misplaced page shows. */
const PERIOD = 65_521;

/** A small seeded generator, which turns the one number that fast-check draws into many. */
export class Dice {
  constructor(private state: number) {}

  /** From 0 to `limit - 1`. */
  below(limit: number): number {
    let mixed = (this.state = (this.state + 0x9e3779b9) | 0);
    mixed = imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
    mixed = imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) % limit;
  }

  oneIn(count: number): boolean {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length || 1)];
  }

  /** Favours the last few, so that a program comes back to what it has just made. */
  recent<T>(choices: readonly T[]): T | undefined {
    return this.pick(this.oneIn(2) ? choices : choices.slice(-2));
  }

  list<T>(length: number, draw: () => T): T[] {
    const items: T[] = [];
    while (items.length < length) items.push(draw());
    return items;
  }

  /** Mostly a few bytes, and now and then many small pages. */
  byteCount(): number {
    return this.below(this.pick([4, 12, 12, 40, 40, 140, 400]));
  }

  bytes(length = this.byteCount()): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let i = 0; i < length && i < PERIOD; i++) bytes[i] = this.below(256);
    for (let done = PERIOD; done < length; done *= 2) bytes.copyWithin(done, 0, done);
    return bytes;
  }
}
