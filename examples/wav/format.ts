// Writes PCM audio of unknown length as WAV. If it turns out to pass 4 GiB, the header is patched
// into that of RF64 (EBU Tech 3306), and no sample moves.
import { fixedString, type Slot, type Source, struct, u16, u32, u64, type Writer } from "backpatch";

/** In RF64, a 32-bit size of all ones means "see the ds64 chunk". */
const MAX_32 = 0xffffffff;
const WAVE_FORMAT_PCM = 1;
const WAVE_FORMAT_EXTENSIBLE = 0xfffe;
/** By the number of channels: front center, or front left and right. */
const USUAL_SPEAKERS: Partial<Record<number, number>> = { 1: 0b100, 2: 0b011 };

const fourCC = fixedString(4, { encoding: "ascii" });
const ds64 = struct({ riffSize: u64, dataSize: u64, sampleCount: u64, tableLength: u32 });

/** The shape of the samples. */
export interface PcmFormat {
  readonly channelCount: number;
  readonly sampleRate: number;
  /** Samples of 8 bits are unsigned; wider ones are signed and little-endian. */
  readonly bitsPerSample: 8 | 16 | 24 | 32;
  /** A bit for each channel's speaker. By default, more than two channels are assigned to none. */
  readonly channelMask?: number;
}

/** A header that has been written, and waits for the size in bytes of the samples behind it. */
export interface Header {
  /** States the size so far, for a checkpoint. */
  update(dataSize: number): void;
  /** States the final size. */
  resolve(dataSize: number): void;
}

/** Writes a whole file. `samples` gives the bytes of the frames, with channels interleaved. */
export async function writeWav(w: Writer<"le">, format: PcmFormat, samples: Source): Promise<void> {
  const header = writeHeader(w, format);
  const data = await w.subregion("data", () => w.writeFrom(samples));
  w.skip(data.length % 2); // the pad byte
  header.resolve(data.length);
}

/** Writes all that precedes the samples. `software` names the program in an INFO list. */
export function writeHeader(w: Writer<"le">, format: PcmFormat, software?: string): Header {
  const riffId = w.writeDeferred(fourCC); // ckID
  const riffSize = w.writeDeferred(u32, { name: "RIFF size" }); // ckSize
  const riffStart = w.position;
  w.ascii("WAVE"); // formType

  // Plain WAV has a JUNK chunk here, which readers pass over.
  const ds64Id = w.writeDeferred(fourCC); // ckID
  w.u32(ds64.byteLength); // ckSize
  const longSizes = w.writeDeferred(ds64);

  w.ascii("fmt ").prefixed(u32, () => writeFormat(w, format));
  if (software !== undefined) {
    w.ascii("LIST").prefixed(u32, () => {
      w.ascii("INFO"); // listType
      const text = w.ascii("ISFT").prefixed(u32, () => w.cstring(software, "ascii"));
      w.skip(text.length % 2); // the pad byte
    });
  }

  w.ascii("data"); // ckID
  const dataSize = w.writeDeferred(u32, { name: "data size" }); // ckSize
  const lengthBeforeData = w.position - riffStart;

  function state(size: number, set: <T>(slot: Slot<T>, value: T) => unknown): void {
    const frameLength = frameLengthOf(format);
    if (size % frameLength !== 0) {
      throw new RangeError(`${size} bytes are no whole number of ${frameLength}-byte frames`);
    }
    // The pad byte counts in the RIFF chunk's size, but not in the data chunk's.
    const riffLength = lengthBeforeData + size + (size % 2);
    const isRf64 = riffLength >= MAX_32;
    set(riffId, isRf64 ? "RF64" : "RIFF");
    set(riffSize, isRf64 ? MAX_32 : riffLength);
    set(ds64Id, isRf64 ? "ds64" : "JUNK");
    set(longSizes, {
      riffSize: isRf64 ? riffLength : 0,
      dataSize: isRf64 ? size : 0,
      sampleCount: isRf64 ? size / frameLength : 0,
      tableLength: 0,
    });
    set(dataSize, isRf64 ? MAX_32 : size);
  }
  return {
    update: (size) => state(size, (slot, value) => w.update(slot, value)),
    resolve: (size) => state(size, (slot, value) => w.resolve(slot, value)),
  };
}

/** The size of the samples, as the whole of what {@link writeHeader} wrote states it. */
export function statedDataSize(header: Buffer): number {
  return header.toString("latin1", 0, 4) === "RF64"
    ? Number(header.readBigUInt64LE(28)) // dataSize of the ds64 chunk
    : header.readUInt32LE(header.length - 4); // ckSize of the data chunk
}

/** The plain form serves only mono and stereo of up to 16 bits, and cannot name speakers. */
function writeFormat(w: Writer<"le">, format: PcmFormat): void {
  const { channelCount, sampleRate, bitsPerSample, channelMask } = format;
  const isExtensible = bitsPerSample > 16 || channelCount > 2 || channelMask !== undefined;
  w.u16(isExtensible ? WAVE_FORMAT_EXTENSIBLE : WAVE_FORMAT_PCM); // wFormatTag
  w.u16(channelCount); // nChannels
  w.u32(sampleRate); // nSamplesPerSec
  w.u32(sampleRate * frameLengthOf(format)); // nAvgBytesPerSec
  w.u16(frameLengthOf(format)); // nBlockAlign
  w.u16(bitsPerSample); // wBitsPerSample
  if (!isExtensible) return;
  // cbSize
  w.prefixed(u16, () => {
    w.u16(bitsPerSample); // wValidBitsPerSample
    w.u32(channelMask ?? USUAL_SPEAKERS[channelCount] ?? 0); // dwChannelMask
    w.u32(WAVE_FORMAT_PCM).u16(0x0000).u16(0x0010).be.u64(0x8000_00aa_0038_9b71n); // SubFormat
  });
}

/** The bytes of one sample of every channel. */
export function frameLengthOf({ channelCount, bitsPerSample }: PcmFormat): number {
  return (channelCount * bitsPerSample) / 8;
}
