import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { writeFile } from "backpatch";
import { writeWav } from "../../examples/wav/format";
import { tone, TONE_FORMAT } from "../../examples/wav/tone";
import { inFolder } from "../support/sinks";

describe("the WAV example", () => {
  it.each([48_000, 48_001])("gives sox the same %d frames, with no warning", (frameCount) =>
    inFolder(async (folder) => {
      const path = join(folder, "tone.wav");
      await writeFile(path, "le", (w) => writeWav(w, TONE_FORMAT, tone(frameCount)));
      const { status, stdout, stderr } = spawnSync("sox", [path, "-L", "-t", "raw", "-"]);
      expect({ status, stderr: String(stderr) }).toEqual({ status: 0, stderr: "" });
      expect(stdout.length).toBe(3 * frameCount);
      expect(stdout.equals(Buffer.concat([...tone(frameCount)]))).toBe(true);
    }),
  );
});
