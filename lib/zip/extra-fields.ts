// The extra fields of a header (4.5.1). Each is an ID, and then its data after the size of that.
import { concat } from "../base/bytes";
import { u16, type Writer, writeBytes } from "../web";

export const EXTRA = {
  /** The zeros with which older versions of zipalign pad. */
  padding: 0x0000,
  zip64: 0x0001,
  ntfsTimes: 0x000a,
  pkwareUnix: 0x000d,
  timestamp: 0x5455,
  /** Info-ZIP's first one, which macOS's Finder still writes. */
  oldUnix: 0x5855,
  unicodeComment: 0x6375,
  unicodePath: 0x7075,
  /** Microsoft's padding, which its spreadsheets have. */
  growthHint: 0xa220,
  /** Android's padding before aligned data. */
  alignment: 0xd935,
} as const;

export function makeField(id: number, writeData: (w: Writer<"le">) => unknown): Uint8Array {
  return writeBytes("le", (w) => void w.u16(id).prefixed(u16, () => void writeData(w)));
}

/** The data of the first field with this ID. */
export function findField(extra: Uint8Array, id: number): Uint8Array | undefined {
  for (let start = 0, end; (end = endOfField(extra, start)) <= extra.length; start = end) {
    if (u16At(extra, start) === id) return extra.subarray(start + 4, end);
  }
  return undefined;
}

/** It leaves out bytes at the end that make no whole field, since they would swallow a later one. */
export function changedFields(
  extra: Uint8Array,
  removed: readonly number[],
  added: readonly Uint8Array[],
): Uint8Array {
  const kept: Uint8Array[] = [];
  for (let start = 0, end; (end = endOfField(extra, start)) <= extra.length; start = end) {
    if (!removed.includes(u16At(extra, start))) kept.push(extra.subarray(start, end));
  }
  return concat([...kept, ...added]);
}

function endOfField(extra: Uint8Array, start: number): number {
  return start + 4 > extra.length ? Infinity : start + 4 + u16At(extra, start + 2);
}

export function u16At(bytes: Uint8Array, offset: number): number {
  return bytes[offset] | (bytes[offset + 1] << 8);
}

export function u32At(bytes: Uint8Array, offset: number): number {
  return u16At(bytes, offset) + u16At(bytes, offset + 2) * 0x10000;
}

/** A value past 2^53 is rounded, and still fails every check against an archive's size. */
export function u64At(bytes: Uint8Array, offset: number): number {
  return u32At(bytes, offset) + u32At(bytes, offset + 4) * 2 ** 32;
}
