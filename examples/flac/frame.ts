// A FLAC frame (RFC 9639, section 9). Shows `crc`, with one checksum inside another.
import { crc, u8, u16, type Writer } from "backpatch";
import { writeSubframe } from "./subframe";

export interface SampleFormat {
  /** From 1 to 8. */
  readonly channelCount: number;
  readonly sampleRate: number;
  readonly bitsPerSample: 8 | 16 | 24;
}

/** The samples of one frame, for each channel. */
export type Block = readonly (readonly number[])[];

/** How many samples of each channel a frame holds. The last may have fewer. */
export const BLOCK_SIZE = 4096;

const BLOCK_SIZE_BITS = { full: 0b1100, uncommon: 0b0111 };
const BIT_DEPTH_BITS = { 8: 0b001, 16: 0b100, 24: 0b110 };
/** These have the codes from 1 up. Code 0 says that the rate is only in STREAMINFO. */
const SAMPLE_RATES = [88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000];

const crc8 = crc({ width: 8, poly: 0x07 });
const crc16 = crc({ width: 16, poly: 0x8005 });

/** Writes the frame of that `number`, with each channel coded by itself. */
export function writeFrame(
  w: Writer<"be">,
  format: SampleFormat,
  number: number,
  block: Block,
): void {
  const headerCrc = w.deferred(u8, { name: "CRC-8" });
  const frameCrc = w.deferred(u16, { name: "CRC-16" });
  w.checksum(frameCrc, crc16, () => {
    w.checksum(headerCrc, crc8, () => writeHeader(w, format, number, block[0].length));
    w.writePlaceholder(headerCrc); // frame header CRC
    w.bits((b) => {
      for (const samples of block) writeSubframe(b, samples, format.bitsPerSample);
      b.align();
    });
  });
  w.writePlaceholder(frameCrc); // frame footer
}

function writeHeader(w: Writer<"be">, format: SampleFormat, number: number, size: number): void {
  const isFull = size === BLOCK_SIZE;
  w.bits((b) => {
    b.u(15, 0b111_1111_1111_1100); // sync code
    b.u(1, 0); // blocking strategy: fixed
    b.u(4, isFull ? BLOCK_SIZE_BITS.full : BLOCK_SIZE_BITS.uncommon); // block size bits
    b.u(4, SAMPLE_RATES.indexOf(format.sampleRate) + 1); // sample rate bits
    b.u(4, format.channelCount - 1); // channels bits
    b.u(3, BIT_DEPTH_BITS[format.bitsPerSample]); // bit depth bits
    b.u(1, 0); // reserved
  });
  writeCodedNumber(w, number); // coded number
  if (!isFull) w.u16(size - 1); // uncommon block size
}

/** Writes a frame's number, of up to 31 bits, as UTF-8 would write a code point. */
export function writeCodedNumber(w: Writer<"be">, number: number): void {
  const bitCount = 32 - Math.clz32(number);
  w.bits((b) => {
    if (bitCount <= 7) return b.u(8, number);
    const tailCount = Math.ceil((bitCount - 6) / 5);
    b.i(tailCount + 2, -2); // a one for each byte, then a zero
    b.u(6 - tailCount, number >> (6 * tailCount));
    for (let tail = tailCount - 1; tail >= 0; tail--) {
      b.u(2, 0b10).u(6, (number >> (6 * tail)) & 0b11_1111);
    }
  });
}
