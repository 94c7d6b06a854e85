import { createHash } from "node:crypto";

export const KIB = 2 ** 10;
export const MIB = 2 ** 20;
export const GIB = 2 ** 30;

/** Bytes whose period is a prime, so that a misplaced page or part shows. */
export function pattern(byteCount: number): Buffer {
  const period = Buffer.from(Array.from({ length: 251 }, (_, i) => i + 1));
  return Buffer.alloc(byteCount, period);
}

/** Stands for bytes that are too many to compare or print one by one. */
export function fingerprint(...chunks: Uint8Array[]): string {
  const hash = createHash("sha256");
  for (const chunk of chunks) hash.update(chunk);
  return `${chunks.reduce((sum, { length }) => sum + length, 0)} bytes, ${hash.digest("hex")}`;
}

export function bigEndian32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
