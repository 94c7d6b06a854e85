import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { writeBytes } from "backpatch";
import { WaveFile } from "wavefile";
import { type PcmFormat, writeWav } from "../../examples/wav/format";
import { exampleArguments } from "../support/example-command";
import { bytesOf, hex } from "../support/expect";
import { inFolder, targets } from "../support/sinks";

const mono8: PcmFormat = { channelCount: 1, sampleRate: 8000, bitsPerSample: 8 };
const stereo16: PcmFormat = { channelCount: 2, sampleRate: 44_100, bitsPerSample: 16 };

const wavOf = (format: PcmFormat, ...chunks: number[][]) =>
  writeBytes("le", (w) => writeWav(w, format, chunks));

const runExample = (...args: string[]) =>
  spawnSync(process.execPath, [...exampleArguments("wav"), ...args], {
    cwd: join(__dirname, "../.."),
    encoding: "utf8",
  });

describe("the WAV example", () => {
  it.each(targets.filter(({ awaits }) => awaits))(
    "pads odd-sized data on $name",
    async (target) => {
      const bytes = await target.run("le", { pageSize: 16 }, (w) =>
        writeWav(w.le, mono8, [1, 2, 3]),
      );
      expect(hex(bytes)).toBe(
        bytesOf(
          "52494646 4c000000 57415645" +
            `4a554e4b 1c000000 ${"00".repeat(28)}` +
            "666d7420 10000000 0100 0100 401f0000 401f0000 0100 0800" +
            "64617461 03000000 010203 00",
        ),
      );
    },
  );

  it("gives wavefile the format and the samples, with no pad byte after even data", async () => {
    const bytes = await wavOf(stereo16, [0x01, 0x00, 0xff], [0xff, 0xff, 0x7f, 0x00, 0x80]);
    const wav = new WaveFile(bytes);
    expect(wav).toMatchObject({
      container: "RIFF",
      chunkSize: bytes.length - 8,
      fmt: { numChannels: 2, sampleRate: 44_100, byteRate: 176_400, blockAlign: 4 },
    });
    expect([...wav.getSamples(true)]).toEqual([1, -1, 32_767, -32_768]);
    expect(hex(bytes).endsWith("0080")).toBe(true);
  });

  it("writes a file with no samples", async () => {
    expect(new WaveFile(await wavOf(mono8))).toMatchObject({ data: { chunkSize: 0 } });
  });

  it("refuses a partial frame", async () => {
    await expect(wavOf(stereo16, [1, 2, 3])).rejects.toThrow(
      "3 bytes are no whole number of 4-byte frames",
    );
  });

  it("writes a tone when run", () =>
    inFolder((folder) => {
      expect(runExample(join(folder, "x.wav"), "1.5").status).toBe(0);
      const samples = [...new WaveFile(fs.readFileSync(join(folder, "x.wav"))).getSamples(true)];
      expect(samples).toHaveLength(72_000);
      const cycleEnds = samples.filter((sample, i) => sample < 0 && !(samples[i + 1] < 0));
      expect(cycleEnds).toHaveLength(440 * 1.5);
    }));

  it("refuses a length that is no number", () => {
    expect(runExample("out/x.wav", "long")).toMatchObject({
      status: 2,
      stderr: "wav: SECONDS cannot be long (see --help)\n",
    });
  });
});
