// Writes PCM audio of unknown length as WAV. If it turns out to pass 4 GiB, the header is patched
// into that of RF64 (EBU Tech 3306), and no sample moves.
import {
  fixedString,
  type Range,
  type Source,
  struct,
  u16,
  u32,
  u64,
  type Writer,
} from "backpatch";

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

/** Writes a whole file. `samples` gives the bytes of the frames, with channels interleaved. */
export async function writeWav(w: Writer<"le">, format: PcmFormat, samples: Source): Promise<void> {
  const frameLength = frameLengthOf(format);

  // These stand as they are in a plain WAV file, whose readers pass over a JUNK chunk.
  const riffId = w.deferred(fourCC, { initial: "RIFF", optional: true });
  const ds64Id = w.deferred(fourCC, { initial: "JUNK", optional: true });
  const longSizes = w.deferred(ds64, { optional: true });
  const riffSize = w.deferred(u32, { name: "RIFF size" });
  const dataSize = w.deferred(u32, { name: "data size" });
  let data!: Range;

  w.writePlaceholder(riffId); // ckID
  w.writePlaceholder(riffSize); // ckSize
  const riff = await w.subregion("riff", async () => {
    w.ascii("WAVE"); // formType

    w.writePlaceholder(ds64Id); // ckID
    w.prefixed(u32, () => w.writePlaceholder(longSizes));

    w.ascii("fmt "); // ckID
    w.prefixed(u32, () => writeFormat(w, format));

    w.ascii("data"); // ckID
    w.writePlaceholder(dataSize); // ckSize
    data = await w.subregion("data", () => w.writeFrom(samples));
    w.align(2); // the pad byte: it counts in the RIFF chunk's size, but not in the data chunk's
  });

  if (data.length % frameLength !== 0) {
    throw new RangeError(`${data.length} bytes are no whole number of ${frameLength}-byte frames`);
  }
  const isRf64 = riff.length >= MAX_32;
  w.resolve(riffSize, isRf64 ? MAX_32 : riff.length);
  w.resolve(dataSize, isRf64 ? MAX_32 : data.length);
  if (isRf64) {
    w.resolve(riffId, "RF64");
    w.resolve(ds64Id, "ds64");
    w.resolve(longSizes, {
      riffSize: riff.length,
      dataSize: data.length,
      sampleCount: data.length / frameLength,
      tableLength: 0,
    });
  }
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

function frameLengthOf({ channelCount, bitsPerSample }: PcmFormat): number {
  return (channelCount * bitsPerSample) / 8;
}
