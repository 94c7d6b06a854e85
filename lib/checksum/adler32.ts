import type { Corrections } from "./corrections";

const MODULUS = 65521;

// From here on, reading words repays the view. Fewer bytes cannot take a sum past 31 bits.
const WORDS_FROM = 256;

// Sixteen words: the most, as a power of two, whose sums of sums fit in 16 bits.
const BLOCK_SIZE = 64;

/** The Adler-32 after `bytes[start..end)`, as a signed number. */
export function updateAdler32(
  adler: number,
  bytes: Uint8Array,
  start: number,
  end: number,
): number {
  let state = adler | 0;
  let at = start;
  if (end - at >= WORDS_FROM) {
    at = end - ((end - at) % BLOCK_SIZE);
    state = updateByWords(state, new DataView(bytes.buffer, bytes.byteOffset + start, at - start));
  }
  let a = state & 0xffff;
  let b = state >>> 16;
  for (; at < end; at++) b += a += bytes[at];
  return ((b % MODULUS) << 16) | (a % MODULUS);
}

/** Keeps both sums for each of a word's four bytes, two to an integer, and joins them every block. */
function updateByWords(adler: number, words: DataView): number {
  let a = adler & 0xffff;
  let b = adler >>> 16;
  for (let at = 0, end = words.byteLength; at < end;) {
    let even = 0;
    let odd = 0;
    let evenSums = 0;
    let oddSums = 0;
    for (const blockEnd = at + BLOCK_SIZE; at < blockEnd; at += 8) {
      const first = words.getInt32(at, true);
      const second = words.getInt32(at + 4, true);
      evenSums = (evenSums + (even += first & 0xff00ff)) | 0;
      oddSums = (oddSums + (odd += (first >> 8) & 0xff00ff)) | 0;
      evenSums = (evenSums + (even += second & 0xff00ff)) | 0;
      oddSums = (oddSums + (odd += (second >> 8) & 0xff00ff)) | 0;
    }
    // That counts each byte as if it were its word's first.
    const excess = (odd & 0xffff) + 2 * (even >>> 16) + 3 * (odd >>> 16);
    b = (b + BLOCK_SIZE * a + 4 * (addHalves(evenSums) + addHalves(oddSums)) - excess) % MODULUS;
    a = (a + addHalves(even + odd)) % MODULUS;
  }
  return (b << 16) | a;
}

const addHalves = (pair: number): number => (pair & 0xffff) + (pair >>> 16);

/** Of `n` bytes, the one at offset `i` counts once in the first sum, and `n - i` times in the second. */
export class Adler32Corrections implements Corrections<number> {
  /** The sum of the bytes' changes, and that of each change times its offset. Both may be negative. */
  private change = 0;
  private weighted = 0;

  add(offset: number, before: Uint8Array, after: Uint8Array, start: number, end: number): void {
    let { change, weighted } = this;
    for (let weight = offset % MODULUS; start < end; start++) {
      const difference = after[start] - before[start];
      change += difference;
      weighted += difference * weight;
      if (++weight < MODULUS) continue;
      weight = 0;
      weighted %= MODULUS;
    }
    this.change = change % MODULUS;
    this.weighted = weighted % MODULUS;
  }

  correct(digest: number, byteCount: number): number {
    const reduce = (sum: number): number => ((sum % MODULUS) + MODULUS) % MODULUS;
    const second = (digest >>> 16) + (byteCount % MODULUS) * this.change - this.weighted;
    return reduce(second) * 0x10000 + reduce((digest & 0xffff) + this.change);
  }
}
