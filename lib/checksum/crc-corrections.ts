// A CRC is linear. So a change of some bytes changes it by the CRC of the difference, moved on by as
// many zeros as bytes follow. zlib's `crc32_combine` rests on the same fact.
//
// A register here is 8 little-endian bytes, as `updateCrc64` has it, whatever the CRC's width.
import { floor } from "../base/builtins";
import type { Corrections } from "./corrections";
import { type CrcTable, crcTable, type Polynomial, updateCrc64 } from "./crc-table";

const newRegister = (): DataView => new DataView(new ArrayBuffer(8));

/**
 * Moves a register over a fixed number of zeros. The entries at `512 * n + 2 * byte` are the two
 * halves of what becomes of that `byte` in the register's place `n`.
 */
type Jump = Int32Array;

/** Moves the registers of one polynomial over any number of zeros, with a step for each hex digit. */
class Zeros {
  readonly table: CrcTable;
  private readonly byteWidth: number;
  /** Element `16 * n + digit` moves over `digit * 16 ** n` zeros. Each is made on first need. */
  private readonly jumps = Array<Jump | undefined>(16 * 14).fill(undefined);

  constructor(polynomial: Polynomial) {
    this.table = crcTable(polynomial);
    this.byteWidth = Math.ceil(polynomial.width / 8);
  }

  skip(register: DataView, byteCount: number): void {
    let low = register.getInt32(0, true);
    let high = register.getInt32(4, true);
    for (let power = 0; byteCount > 0; power++, byteCount = floor(byteCount / 16)) {
      const digit = byteCount & 15;
      if (digit === 0) continue;
      const jump = (this.jumps[16 * power + digit] ??= this.makeJump(digit * 16 ** power));
      let newLow = 0;
      let newHigh = 0;
      for (let place = 0; place < this.byteWidth; place++) {
        const at = 512 * place + 2 * (((place < 4 ? low : high) >>> (8 * place)) & 255);
        newLow ^= jump[at];
        newHigh ^= jump[at + 1];
      }
      low = newLow;
      high = newHigh;
    }
    register.setInt32(0, low, true);
    register.setInt32(4, high, true);
  }

  /** It is made of two shorter jumps. */
  private makeJump(byteCount: number): Jump {
    const half = floor(byteCount / 2);
    const jump = new Int32Array(512 * this.byteWidth);
    for (let place = 0; place < this.byteWidth; place++) {
      for (let bit = 1; bit < 256; bit *= 2) {
        const register = newRegister();
        register.setUint8(place, bit);
        if (byteCount === 1) updateCrc64(this.table, register, new Uint8Array(1), 0, 1);
        else for (const count of [half, byteCount - half]) this.skip(register, count);
        // A byte's entry is the sum of its bits' entries.
        for (let byte = bit; byte < 256; byte = (byte + 1) | bit) {
          jump[512 * place + 2 * byte] ^= register.getInt32(0, true);
          jump[512 * place + 2 * byte + 1] ^= register.getInt32(4, true);
        }
      }
    }
    return jump;
  }
}

/** Adds a register, which began as zero, to a digest. */
type AddRegister<D> = (digest: D, register: DataView) => D;

/** Holds nothing between calls. */
const difference = /* @__PURE__ */ new Uint8Array(1024);

class CrcCorrections<D> implements Corrections<D> {
  /** The CRC of the differences of the newest patches, which are neighbours and end at `gatheredEnd`. */
  private readonly gathered = newRegister();
  private gatheredEnd = 0;
  /** The same for all earlier patches, of which the furthest ends at `sumEnd`. */
  private readonly sum = newRegister();
  private sumEnd = 0;

  constructor(
    private readonly zeros: Zeros,
    private readonly addRegister: AddRegister<D>,
  ) {}

  add(offset: number, before: Uint8Array, after: Uint8Array, start: number, end: number): void {
    if (offset !== this.gatheredEnd) this.addGathered();
    this.gatheredEnd = offset + end - start;
    while (start < end) {
      let count = 0;
      for (; count < difference.length && start < end; start++)
        difference[count++] = before[start] ^ after[start];
      updateCrc64(this.zeros.table, this.gathered, difference, 0, count);
    }
  }

  correct(digest: D, byteCount: number): D {
    this.addGathered();
    this.zeros.skip(this.sum, byteCount - this.sumEnd);
    return this.addRegister(digest, this.sum);
  }

  private addGathered(): void {
    const { gathered, gatheredEnd, sum, sumEnd } = this;
    if (gatheredEnd < sumEnd) this.zeros.skip(gathered, sumEnd - gatheredEnd);
    else this.zeros.skip(sum, (this.sumEnd = gatheredEnd) - sumEnd);
    for (let half = 0; half < 8; half += 4) {
      sum.setInt32(half, sum.getInt32(half) ^ gathered.getInt32(half));
      gathered.setInt32(half, 0);
    }
  }
}

/** Gives a function that starts the corrections of one checksum. They all share their tables. */
export function crcCorrections<D>(
  polynomial: Polynomial,
  addRegister: AddRegister<D>,
): () => Corrections<D> {
  let zeros: Zeros | undefined;
  return () => new CrcCorrections((zeros ??= new Zeros(polynomial)), addRegister);
}
