// What a user of smart-buffer writes where it has no method.
import type { SmartBuffer } from "smart-buffer";

const ZEROS = Buffer.alloc(4096);

export function zeros(b: SmartBuffer, count: number): SmartBuffer {
  return b.writeBuffer(ZEROS.subarray(0, count));
}

/** Writes a u32 to be patched, and returns its offset. */
export function reserve(b: SmartBuffer): number {
  return b.writeUInt32LE(0).writeOffset - 4;
}

/** Patches the u32 at `offset` with the size of what follows it. */
export function patchSize(b: SmartBuffer, offset: number): void {
  b.writeUInt32LE(b.writeOffset - offset - 4, offset);
}

export function uleb(b: SmartBuffer, value: number): SmartBuffer {
  for (; value > 127; value = Math.floor(value / 128)) b.writeUInt8((value & 127) | 128);
  return b.writeUInt8(value);
}

export function bigUleb(b: SmartBuffer, value: bigint): SmartBuffer {
  for (; value > 127n; value >>= 7n) b.writeUInt8(Number(value & 127n) | 128);
  return b.writeUInt8(Number(value));
}

export function sleb(b: SmartBuffer, value: number): SmartBuffer {
  for (; value > 63 || value < -64; value >>= 7) b.writeUInt8((value & 127) | 128);
  return b.writeUInt8(value & 127);
}

export function bigSleb(b: SmartBuffer, value: bigint): SmartBuffer {
  for (; value > 63n || value < -64n; value >>= 7n) b.writeUInt8(Number(value & 127n) | 128);
  return b.writeUInt8(Number(value & 127n));
}

export function midiNumber(b: SmartBuffer, value: number): SmartBuffer {
  for (let shift = 28; shift > 0; shift -= 7) {
    if (value >>> shift) b.writeUInt8(((value >>> shift) & 127) | 128);
  }
  return b.writeUInt8(value & 127);
}

const single = new Float32Array(1);
const singleBits = new Uint32Array(single.buffer);

/** For normal numbers only, rounded to nearest. */
export function half(b: SmartBuffer, value: number): SmartBuffer {
  single[0] = value;
  const bits = singleBits[0];
  const magnitude = ((bits & 0x7fffffff) - 0x38000000 + 0xfff + ((bits >>> 13) & 1)) >>> 13;
  return b.writeUInt16LE(((bits >>> 16) & 0x8000) | magnitude);
}

export function adler(bytes: Uint8Array): number {
  let [low, high] = [1, 0];
  for (let i = 0; i < bytes.length; i++) {
    low = (low + bytes[i]) % 65521;
    high = (high + low) % 65521;
  }
  return high * 65536 + low;
}

/** The usual loop over a table, for a reflected CRC that starts and ends inverted. */
export function tableCrc(reflectedPoly: number, mask: number): (bytes: Uint8Array) => number {
  const table = Int32Array.from({ length: 256 }, (_, entry) => {
    for (let bit = 0; bit < 8; bit++) entry = (entry >>> 1) ^ (entry & 1 ? reflectedPoly : 0);
    return entry;
  });
  return (bytes) => {
    let state = mask;
    for (let i = 0; i < bytes.length; i++) state = table[(state ^ bytes[i]) & 255] ^ (state >>> 8);
    return (state ^ mask) >>> 0;
  };
}
