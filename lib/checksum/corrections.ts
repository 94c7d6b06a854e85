/**
 * What patches change in a linear checksum that has hashed their bytes already. Offsets count from
 * the start of its region.
 */
export interface Corrections<D = unknown> {
  /** From `offset` on, the bytes `before[start..end)` have become `after[start..end)`. */
  add(offset: number, before: Uint8Array, after: Uint8Array, start: number, end: number): void;
  /** Given the digest of all `byteCount` bytes as they were hashed, gives that of the patched ones. */
  correct(digest: D, byteCount: number): D;
}
