import { min } from "../base/builtins";
import { allocate, EMPTY } from "../base/bytes";

/** Gathers bytes into pieces that end at the multiples of one size, however the bytes arrive. */
export class Cutter {
  private piece: Uint8Array<ArrayBuffer> = EMPTY;
  private length = 0;
  /** How many bytes are missing up to the next multiple. */
  private missing: number;

  constructor(private readonly size: number) {
    this.missing = size;
  }

  get isFull(): boolean {
    return this.missing === 0;
  }

  /** Copies as much of `bytes` as the piece takes, and gives the rest. */
  fill(bytes: Uint8Array): Uint8Array {
    const { length, missing } = this;
    const count = min(bytes.length, missing);
    if (length + count > this.piece.length) {
      const larger = allocate(min(length + missing, 2 * (length + bytes.length)));
      larger.set(this.piece);
      this.piece = larger;
    }
    this.piece.set(bytes.subarray(0, count), length);
    this.length += count;
    this.missing -= count;
    return bytes.subarray(count);
  }

  /** Hands over the piece as far as it is gathered, in memory of its own. */
  take(): Uint8Array<ArrayBuffer> {
    const { piece, length } = this;
    this.piece = EMPTY;
    this.length = 0;
    this.missing ||= this.size;
    return length === piece.length && length > 0 ? piece : piece.slice(0, length);
  }
}
