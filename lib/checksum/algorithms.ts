import { buf as adler32Of } from "adler-32";
import { buf as crc32Of } from "crc-32";
import { buf as crc32cOf } from "crc-32/crc32c";
import { platform } from "../base/platform";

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

class Running implements Hasher<number> {
  constructor(
    private readonly step: (bytes: Uint8Array, seed: number) => number,
    private state: number,
  ) {}

  update(bytes: Uint8Array): this {
    this.state = this.step(bytes, this.state) >>> 0;
    return this;
  }

  digest(): number {
    return this.state;
  }
}

// Below this, calling zlib costs more than it saves. It also keeps empty chunks from zlib, which
// can lose the seed on them.
const NATIVE_CRC_FROM = 384;

function crc32Step(bytes: Uint8Array, seed: number): number {
  const step = (bytes.length >= NATIVE_CRC_FROM && platform.crc32) || crc32Of;
  return step(bytes, seed);
}

/** The CRC-32 of ZIP, gzip and PNG, as an unsigned number. */
export const crc32: ChecksumAlgorithm<number> = () => new Running(crc32Step, 0);

/** The Castagnoli CRC-32 of iSCSI, ext4 and LevelDB, as an unsigned number. */
export const crc32c: ChecksumAlgorithm<number> = () => new Running(crc32cOf, 0);

/** The Adler-32 of zlib, as an unsigned number. */
export const adler32: ChecksumAlgorithm<number> = () => new Running(adler32Of, 1);
