/**
 * One loop serves every CRC, because the register is kept in the order in which it meets the input:
 * its lowest byte goes with the next byte. That is the bits reversed for a reflected model, and the
 * bytes reversed for any other.
 *
 * The loops take several bytes a step ("slicing"). Entry `256 * n + byte` of a table is what `byte`
 * adds to the register when `n` more bytes follow it.
 */

/** The parameters that a table depends on. */
export interface Polynomial {
  readonly width: number;
  readonly poly: bigint;
  readonly refin: boolean;
}

/** The low and the high 32 bits of each entry. */
export type CrcTable = readonly [low: Int32Array, high: Int32Array];

const ENTRY_COUNT = 16 * 256;

/** The low `bitCount` bits of `value`, with their groups of `groupSize` in the opposite order. */
export function reverse(value: bigint, bitCount: number, groupSize = 1): bigint {
  let result = 0n;
  for (let bit = 0; bit < bitCount; bit += groupSize) {
    result = (result << BigInt(groupSize)) | BigInt.asUintN(groupSize, value >> BigInt(bit));
  }
  return result;
}

/** The low and the high 32 bits of the register that holds `remainder`. */
export function toRegister(remainder: bigint, { width, refin }: Polynomial): [number, number] {
  const bits = refin ? reverse(remainder, width) : reverse(remainder << BigInt(64 - width), 64, 8);
  return [Number(BigInt.asIntN(32, bits)), Number(bits >> 32n) | 0];
}

export function crcTable(polynomial: Polynomial): CrcTable {
  const { width, poly, refin } = polynomial;
  const low = new Int32Array(ENTRY_COUNT);
  const high = new Int32Array(ENTRY_COUNT);
  // A CRC is linear, so a byte's entry is the sum of its bits' entries.
  for (let power = 0, remainder = poly; power < 8; power++) {
    const bit = refin ? 128 >> power : 1 << power;
    const [bitLow, bitHigh] = toRegister(remainder, polynomial);
    for (let byte = bit; byte < 256; byte = (byte + 1) | bit) {
      low[byte] ^= bitLow;
      high[byte] ^= bitHigh;
    }
    remainder = BigInt.asUintN(width, remainder << 1n) ^ ((remainder >> BigInt(width - 1)) * poly);
  }
  for (let from = 0; from < ENTRY_COUNT - 256; from++) {
    const byte = low[from] & 255;
    low[from + 256] = low[byte] ^ (low[from] >>> 8) ^ (high[from] << 24);
    high[from + 256] = high[byte] ^ (high[from] >>> 8);
  }
  return [low, high];
}

// From here on, reading words repays the view and the copy of the table.
export const WORDS_FROM = 1024;

/** The register of a CRC of up to 32 bits, after `bytes[start..end)`. */
export function updateCrc32(
  table: Int32Array,
  register: number,
  bytes: Uint8Array,
  start: number,
  end: number,
): number {
  let crc = register | 0;
  let at = start;
  if (end - at >= WORDS_FROM) {
    at = end - ((end - at) & 15);
    const words = new DataView(bytes.buffer, bytes.byteOffset + start, at - start);
    crc = updateByWords(table, crc, words);
  }
  for (; at < end - 7; at += 8) {
    crc =
      table[bytes[at + 7]] ^
      table[0x100 + bytes[at + 6]] ^
      table[0x200 + bytes[at + 5]] ^
      table[0x300 + bytes[at + 4]] ^
      table[0x400 + (bytes[at + 3] ^ (crc >>> 24))] ^
      table[0x500 + (bytes[at + 2] ^ ((crc >>> 16) & 255))] ^
      table[0x600 + (bytes[at + 1] ^ ((crc >>> 8) & 255))] ^
      table[0x700 + (bytes[at] ^ (crc & 255))];
  }
  for (; at < end; at++) crc = table[bytes[at] ^ (crc & 255)] ^ (crc >>> 8);
  return crc;
}

/** The same for a short run that has a view already, from which words are read. */
export function updateShortCrc32(
  table: Int32Array,
  register: number,
  view: DataView,
  start: number,
  end: number,
): number {
  let crc = register | 0;
  let at = start;
  for (; at < end - 15; at += 16) {
    crc =
      lookUp(table, 0x000, view.getInt32(at + 12, true)) ^
      lookUp(table, 0x400, view.getInt32(at + 8, true)) ^
      lookUp(table, 0x800, view.getInt32(at + 4, true)) ^
      lookUp(table, 0xc00, view.getInt32(at, true) ^ crc);
  }
  for (; at < end - 3; at += 4) crc = lookUp(table, 0, view.getInt32(at, true) ^ crc);
  for (; at < end; at++) crc = table[view.getUint8(at) ^ (crc & 255)] ^ (crc >>> 8);
  return crc;
}

const lookUp = (table: Int32Array, base: number, word: number): number =>
  table[base + (word >>> 24)] ^
  table[base + 0x100 + ((word >>> 16) & 255)] ^
  table[base + 0x200 + ((word >>> 8) & 255)] ^
  table[base + 0x300 + (word & 255)];

// Holds nothing between calls. V8 checks no index into a constant array whose size it knows, which
// saves a quarter of the time.
const scratch = /* @__PURE__ */ new Int32Array(ENTRY_COUNT);

function updateByWords(table: Int32Array, register: number, words: DataView): number {
  scratch.set(table);
  let crc = register | 0;
  for (let at = 0, end = words.byteLength; at < end; at += 16) {
    crc =
      lookUpWord(0x000, words.getInt32(at + 12, true)) ^
      lookUpWord(0x400, words.getInt32(at + 8, true)) ^
      lookUpWord(0x800, words.getInt32(at + 4, true)) ^
      lookUpWord(0xc00, words.getInt32(at, true) ^ crc);
  }
  return crc;
}

const lookUpWord = (base: number, word: number): number =>
  scratch[base + (word >>> 24)] ^
  scratch[base + 0x100 + ((word >>> 16) & 255)] ^
  scratch[base + 0x200 + ((word >>> 8) & 255)] ^
  scratch[base + 0x300 + (word & 255)];

/** Advances a CRC of up to 64 bits, whose register is 8 little-endian bytes, over `bytes[start..end)`. */
export function updateCrc64(
  table: CrcTable,
  register: DataView,
  bytes: Uint8Array,
  start: number,
  end: number,
): void {
  const lows = table[0];
  const highs = table[1];
  let low = register.getInt32(0, true);
  let high = register.getInt32(4, true);
  let at = start;
  for (; at < end - 3; at += 4) {
    const a = 0x300 + (bytes[at] ^ (low & 255));
    const b = 0x200 + (bytes[at + 1] ^ ((low >>> 8) & 255));
    const c = 0x100 + (bytes[at + 2] ^ ((low >>> 16) & 255));
    const d = bytes[at + 3] ^ (low >>> 24);
    low = high ^ lows[a] ^ lows[b] ^ lows[c] ^ lows[d];
    high = highs[a] ^ highs[b] ^ highs[c] ^ highs[d];
  }
  for (; at < end; at++) {
    const byte = bytes[at] ^ (low & 255);
    low = lows[byte] ^ (low >>> 8) ^ (high << 24);
    high = highs[byte] ^ (high >>> 8);
  }
  register.setInt32(0, low, true);
  register.setInt32(4, high, true);
}
