import { platform } from "../base/platform";
import { Adler32Corrections, updateAdler32 } from "./adler32";
import type { Corrections } from "./corrections";
import { Corrector, type HashedRegion } from "./corrector";
import { crcCorrections } from "./crc-corrections";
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

/** What the engine knows of the library's own algorithms, which are all linear. */
export interface BuiltIn<D = unknown> {
  readonly start: ChecksumAlgorithm<D>;
  /** The digest of `bytes[start..end)`, with no hasher in between. `view` shows the same memory. */
  readonly oneShot: (bytes: Uint8Array, start: number, end: number, view?: DataView) => D;
  /** It is made here, so that a bundle without these algorithms holds none of its code. */
  readonly startCorrector: (region: HashedRegion) => Corrector;
}

const BUILT_IN = /* @__PURE__ */ Symbol("built in");

/** Any value but a built-in algorithm gives nothing. */
export function builtInOf(algorithm: unknown): BuiltIn | undefined {
  return (algorithm as { [BUILT_IN]?: BuiltIn } | null | undefined)?.[BUILT_IN];
}

export function toAlgorithm<D>(
  { start, oneShot }: Pick<BuiltIn<D>, "start" | "oneShot">,
  startCorrections: () => Corrections<D>,
): ChecksumAlgorithm<D> {
  const startCorrector = (region: HashedRegion): Corrector =>
    new Corrector(region, startCorrections);
  return Object.defineProperty(start, BUILT_IN, { value: { start, oneShot, startCorrector } });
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
function algorithm32(
  initial: number,
  update: Update,
  toDigest: (state: number) => number,
  startCorrections: () => Corrections<number>,
): ChecksumAlgorithm<number> {
  return toAlgorithm(
    {
      start: () => new Hasher32(initial, update, toDigest),
      oneShot: (bytes, start, end, view) => toDigest(update(initial, bytes, start, end, view)),
    },
    startCorrections,
  );
}

const ZLIB_POLY = 0x04c11db7n;

// On a short chunk, calling zlib costs more than it saves, and on an empty one it can lose the seed.
// It takes a length modulo 2^32.
const suitsZlib = (byteCount: number): boolean => byteCount >= 384 && byteCount < 2 ** 32;

/** Advances the register of a CRC of up to 32 bits, in native code where the host has it. */
function crcUpdate(polynomial: Polynomial): Update {
  let table: Int32Array | undefined; // Made on first use, so that the package loads sooner.
  const isZlibs = polynomial.width === 32 && polynomial.poly === ZLIB_POLY && polynomial.refin;
  return (register, bytes, start, end, view) =>
    suitsZlib(end - start) && isZlibs && platform.crc32
      ? ~platform.crc32(bytes.subarray(start, end), ~register >>> 0)
      : view !== undefined && end - start < WORDS_FROM
        ? updateShortCrc32((table ??= crcTable(polynomial)[0]), register, view, start, end)
        : updateCrc32((table ??= crcTable(polynomial)[0]), register, bytes, start, end);
}

/** A CRC of up to 32 bits, whose register begins as `initial`. */
export function crc32Bits(
  polynomial: Polynomial,
  initial: number,
  toDigest: (register: number) => number,
): ChecksumAlgorithm<number> {
  const corrections = crcCorrections<number>(
    polynomial,
    (digest, register) => (digest ^ toDigest(register.getInt32(0, true)) ^ toDigest(0)) >>> 0,
  );
  return algorithm32(initial, crcUpdate(polynomial), toDigest, corrections);
}

function reflectedCrc32(poly: bigint): ChecksumAlgorithm<number> {
  return crc32Bits({ width: 32, poly, refin: true }, -1, (register) => ~register >>> 0);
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
  () => new Adler32Corrections(),
);
