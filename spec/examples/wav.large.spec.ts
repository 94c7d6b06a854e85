import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { writeFile } from "backpatch";
import { writeWav } from "../../examples/wav/format";
import { tone, TONE_FORMAT } from "../../examples/wav/tone";
import { bytesOf, hex } from "../support/expect";
import { inFolder } from "../support/sinks";

describe("the WAV example", () => {
  it("becomes RF64 past 4 GiB, which sox reads to the last frame", () =>
    inFolder(async (folder) => {
      const path = join(folder, "tone.wav");
      const frameCount = 30_000 * 48_000 + 101;
      await writeFile(path, "le", (w) => writeWav(w, TONE_FORMAT, tone(frameCount)));

      const header = Buffer.alloc(104);
      const fd = fs.openSync(path, "r");
      fs.readSync(fd, header);
      fs.closeSync(fd);
      expect(hex(header.subarray(0, 20))).toBe(
        bytesOf("52463634 ffffffff 57415645 64733634 1c000000"),
      );
      expect([20, 28, 36].map((offset) => Number(header.readBigUInt64LE(offset)))).toEqual([
        fs.statSync(path).size - 8,
        3 * frameCount,
        frameCount,
      ]);
      expect(hex(header.subarray(48, 58))).toBe(bytesOf("666d7420 28000000 feff"));
      expect(hex(header.subarray(96))).toBe(bytesOf("64617461 ffffffff"));
      expect(fs.statSync(path).size).toBe(104 + 3 * frameCount + 1);

      expect(Number(execFileSync("sox", ["--info", "-s", path]))).toBe(frameCount);
      const tail = execFileSync("sox", [path, "-L", "-t", "raw", "-", "trim", "30000"]);
      expect(hex(tail)).toBe(hex(Buffer.concat([...tone(101)])));
    }));
});
