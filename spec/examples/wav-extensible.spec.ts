import { writeBytes } from "backpatch";
import { WaveFile } from "wavefile";
import { type PcmFormat, writeWav } from "../../examples/wav/format";
import { bytesOf, hex } from "../support/expect";

const plain: PcmFormat = { channelCount: 2, sampleRate: 48_000, bitsPerSample: 16 };
const wavOf = (format: Partial<PcmFormat>, samples: number[] = []) =>
  writeBytes("le", (w) => writeWav(w, { ...plain, ...format }, [samples]));

describe("the WAV example's format chunk", () => {
  it("is extensible for 24 bits", async () => {
    const bytes = await wavOf({ bitsPerSample: 24 }, [1, 0, 0, 0, 0, 0x80]);
    expect(hex(bytes.subarray(48))).toBe(
      bytesOf(
        "666d7420 28000000 feff 0200 80bb0000 00650400 0600 1800" +
          "1600 1800 03000000 01000000 0000 1000 800000aa00389b71" +
          "64617461 06000000 010000 000080",
      ),
    );
    expect([...new WaveFile(bytes).getSamples(true)]).toEqual([1, -(2 ** 23)]);
  });

  it.each([
    { format: {}, fmt: { audioFormat: 1, chunkSize: 16 } },
    {
      format: { channelCount: 1, bitsPerSample: 32 },
      fmt: { audioFormat: 0xfffe, dwChannelMask: 4 },
    },
    { format: { channelCount: 3 }, fmt: { audioFormat: 0xfffe, dwChannelMask: 0 } },
    { format: { channelMask: 0x30 }, fmt: { audioFormat: 0xfffe, dwChannelMask: 0x30 } },
  ] as const)("is $fmt for $format", async ({ format, fmt }) => {
    expect(new WaveFile(await wavOf(format)).fmt).toMatchObject(fmt);
  });
});
