import { copyOfBytes } from "./packs";
import { whole } from "./refusal";

type Encode = (
  piece: Uint8Array,
  info: { index: number; inputStart: number; last: boolean },
) => unknown;

const join = (results: unknown[]) => Buffer.concat(results.map((result) => copyOfBytes(result)));

/** Cuts a whole body, and encodes all of its pieces at once. */
export class Frames {
  /** For the census, as is `concurrency`. */
  hasWaited = false;

  constructor(
    readonly byteCount: number,
    private readonly encode: Encode,
    readonly concurrency: number,
  ) {}

  readonly convert = (body: Uint8Array): unknown => {
    const { byteCount } = this;
    const length = Math.max(1, Math.ceil(body.length / byteCount));
    const results = Array.from({ length }, (_, index) => {
      const inputStart = index * byteCount;
      const piece = new Uint8Array(body.subarray(inputStart, inputStart + byteCount));
      return this.encode(piece, { index, inputStart, last: index === length - 1 });
    });
    this.hasWaited = results.some((result) => result instanceof Promise);
    return this.hasWaited ? Promise.all(results).then(join) : join(results);
  };
}

export const framed = (byteCount: number, encode: Encode, { concurrency = 1 } = {}) =>
  new Frames(whole(byteCount, 1), encode, whole(concurrency, 1));
