import { platform } from "../base/platform";
import { updateAdler32 } from "./adler32";
import { crcTable, type Polynomial, updateCrc32, updateShortCrc32, WORDS_FROM } from "./crc-table";

/** One running checksum. Node's `Hash` and the hashes of `@noble/hashes` have this shape. */
export interface Hasher<D> {
  /** Takes the next chunk. Chunks are split anywhere, and their buffer is reused. */
  update(bytes: Uint8Array): unknown;
  /** Called once, after the last chunk. */
  digest(): D;
}

/**
 * Starts a checksum whose digest is a `D`.
 *
 * @example
 * ```ts
 * const sha256: ChecksumAlgorithm<Uint8Array> = () => createHash("sha256");
 * ```
 */
export type ChecksumAlgorithm<D> = () => Hasher<D>;

/** The digest of `bytes[start..end)`, with no hasher in between. `view` shows the same memory. */
export type OneShot = (
  bytes: Uint8Array,
  start: number,
  end: number,
  view?: DataView,
) => number | bigint;

const ONE_SHOT = /* @__PURE__ */ Symbol("oneShot");

/** The one-call form of a built-in algorithm. Any other value has none. */
export function oneShotOf(algorithm: unknown): OneShot | undefined {
  return (algorithm as { [ONE_SHOT]?: OneShot } | null | undefined)?.[ONE_SHOT];
}

export function withOneShot<D>(
  start: ChecksumAlgorithm<D>,
  oneShot: OneShot,
): ChecksumAlgorithm<D> {
  return Object.defineProperty(start, ONE_SHOT, { value: oneShot });
}

/** The state, a signed 32-bit integer, after `bytes[start..end)`. */
type Update = (
  state: number,
  bytes: Uint8Array,
  start: number,
  end: number,
  view?: DataView,
) => number;

class Hasher32<D> implements Hasher<D> {
  constructor(
    private state: number,
    private readonly step: Update,
    private readonly toDigest: (state: number) => D,
  ) {}

  update(bytes: Uint8Array): this {
    this.state = this.step(this.state, bytes, 0, bytes.length);
    return this;
  }

  digest(): D {
    return this.toDigest(this.state);
  }
}

/** An algorithm whose whole state is 32 bits. */
export function algorithm32<D extends number | bigint>(
  initial: number,
  update: Update,
  toDigest: (state: number) => D,
): ChecksumAlgorithm<D> {
  return withOneShot(
    () => new Hasher32(initial, update, toDigest),
    (bytes, start, end, view) => toDigest(update(initial, bytes, start, end, view)),
  );
}

const ZLIB_POLY = 0x04c11db7n;

// On a short chunk, calling zlib costs more than it saves, and on an empty one it can lose the seed.
// It takes a length modulo 2^32.
const suitsZlib = (byteCount: number): boolean => byteCount >= 384 && byteCount < 2 ** 32;

/** Advances the register of a CRC of up to 32 bits, in native code where the host has it. */
export function crcUpdate(polynomial: Polynomial): Update {
  let table: Int32Array | undefined; // Made on first use, so that the package loads sooner.
  const isZlibs = polynomial.width === 32 && polynomial.poly === ZLIB_POLY && polynomial.refin;
  return (register, bytes, start, end, view) =>
    suitsZlib(end - start) && isZlibs && platform.crc32
      ? ~platform.crc32(bytes.subarray(start, end), ~register >>> 0)
      : view !== undefined && end - start < WORDS_FROM
        ? updateShortCrc32((table ??= crcTable(polynomial)[0]), register, view, start, end)
        : updateCrc32((table ??= crcTable(polynomial)[0]), register, bytes, start, end);
}

function reflectedCrc32(poly: bigint): ChecksumAlgorithm<number> {
  return algorithm32(-1, crcUpdate({ width: 32, poly, refin: true }), (state) => ~state >>> 0);
}

/** The CRC-32 of ZIP, gzip and PNG, as an unsigned number. */
export const crc32: ChecksumAlgorithm<number> = /* @__PURE__ */ reflectedCrc32(ZLIB_POLY);

/** The Castagnoli CRC-32 of iSCSI, ext4 and LevelDB, as an unsigned number. */
export const crc32c: ChecksumAlgorithm<number> = /* @__PURE__ */ reflectedCrc32(0x1edc6f41n);

/** The Adler-32 of zlib, as an unsigned number. */
export const adler32: ChecksumAlgorithm<number> = /* @__PURE__ */ algorithm32(
  1,
  updateAdler32,
  (state) => state >>> 0,
);
