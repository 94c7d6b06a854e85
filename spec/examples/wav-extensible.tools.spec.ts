import { join } from "node:path";
import { writeFile } from "backpatch";
import { writeWav } from "../../examples/wav/format";
import { inFolder } from "../support/sinks";
import { binaryOutputOf, noise, outputOf } from "./example";

describe("an extensible WAV file", () => {
  it.each([
    { channelCount: 1, bitsPerSample: 24, layout: "mono" },
    { channelCount: 2, bitsPerSample: 32, layout: "stereo" },
    { channelCount: 3, bitsPerSample: 8, layout: "unknown" },
    { channelCount: 6, bitsPerSample: 16, channelMask: 0x3f, layout: "5.1" },
  ] as const)("gives sox its samples, and ffprobe the layout $layout", ({ layout, ...format }) =>
    inFolder(async (folder) => {
      const path = join(folder, "noise.wav");
      const samples = noise("wav", (1001 * format.channelCount * format.bitsPerSample) / 8);
      await writeFile(path, "le", (w) => writeWav(w, { ...format, sampleRate: 8000 }, [samples]));
      expect(binaryOutputOf("sox", path, "-L", "-t", "raw", "-").equals(samples)).toBe(true);
      const query = ["-v", "warning", "-of", "csv=p=0", "-show_entries", "stream=channel_layout"];
      expect(outputOf("ffprobe", [...query, path])).toBe(`${layout}\n`);
    }),
  );
});
