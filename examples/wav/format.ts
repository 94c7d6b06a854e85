// Writes PCM audio of unknown length as WAV. If it turns out to pass 4 GiB, the header is patched
// into that of RF64 (EBU Tech 3306), and no sample moves.
import { fixedString, type Range, type Source, struct, u32, u64, type Writer } from "backpatch";

/** In RF64, a 32-bit size of all ones means "see the ds64 chunk". */
const MAX_32 = 0xffffffff;
const WAVE_FORMAT_PCM = 1;

const fourCC = fixedString(4, { encoding: "ascii" });
const ds64 = struct({ riffSize: u64, dataSize: u64, sampleCount: u64, tableLength: u32 });

/** The shape of the samples. */
export interface PcmFormat {
  readonly channelCount: number;
  readonly sampleRate: number;
  /** Samples of 8 bits are unsigned; wider ones are signed and little-endian. */
  readonly bitsPerSample: 8 | 16 | 24 | 32;
}

/** Writes a whole file. `samples` gives the bytes of the frames, with channels interleaved. */
export async function writeWav(w: Writer<"le">, format: PcmFormat, samples: Source): Promise<void> {
  const { channelCount, sampleRate, bitsPerSample } = format;
  const frameLength = (channelCount * bitsPerSample) / 8;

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
    w.prefixed(u32, () => {
      w.u16(WAVE_FORMAT_PCM); // wFormatTag
      w.u16(channelCount); // nChannels
      w.u32(sampleRate); // nSamplesPerSec
      w.u32(sampleRate * frameLength); // nAvgBytesPerSec
      w.u16(frameLength); // nBlockAlign
      w.u16(bitsPerSample); // wBitsPerSample
    });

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
