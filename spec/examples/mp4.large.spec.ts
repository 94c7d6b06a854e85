import * as fs from "node:fs";
import { join } from "node:path";
import { writeFile } from "backpatch";
import { h264Track } from "../../examples/mp4/h264";
import { writeMp4 } from "../../examples/mp4/mp4";
import { inFolder } from "../support/sinks";
import { binaryOutputOf, noise, outputOf } from "./example";
import { boxesIn } from "./mp4-files";

const [WIDTH, HEIGHT, FRAME_RATE, SECONDS] = [640, 480, 10, 930];
const frames = ["a", "b", "c", "d", "e"].map((seed) => noise(seed, 1.5 * WIDTH * HEIGHT));

describe("the MP4 example", () => {
  it.each([
    { room: 1 << 17, types: ["ftyp", "moov", "free", "mdat"] },
    { room: 1 << 16, types: ["ftyp", "free", "mdat", "moov"] },
  ])("passes 4 GiB as $types, and ffmpeg finds the last frames", ({ room, types }) =>
    inFolder(async (folder) => {
      // Two frames take turns, and three others end the film.
      const track = h264Track({ width: WIDTH, height: HEIGHT, frameRate: FRAME_RATE, frames });
      const [even, odd, ...ending] = track.samples as Iterable<Uint8Array>;
      const body = Array.from({ length: SECONDS * FRAME_RATE }, (_, i) => (i % 2 ? odd : even));
      const samples = [...body, ...ending];
      const path = join(folder, "long.mp4");
      await writeFile(path, "be", (w) => writeMp4(w, { ...track, samples }, { room }));

      const fd = fs.openSync(path, "r");
      const boxes = boxesIn(fs.statSync(path).size, (position) => {
        const header = Buffer.alloc(16);
        fs.readSync(fd, header, 0, 16, position);
        return header;
      });
      fs.closeSync(fd);
      expect(boxes.map(({ type }) => type)).toEqual(types);
      const mdat = boxes[types.indexOf("mdat")];
      expect(mdat.size).toBe(samples.reduce((sum, { length }) => sum + length, 16));

      const late = ["-read_intervals", `${SECONDS}%`, "-show_entries", "packet=pos"];
      const report = outputOf("ffprobe", ["-v", "warning", "-of", "csv=p=0", ...late, path]);
      const positions = report.trim().split("\n").map(Number);
      expect(positions).toHaveLength(3);
      expect(positions[0]).toBeGreaterThan(2 ** 32);
      expect(positions[2] + ending[2].length).toBe(mdat.start + mdat.size);

      const input = ["-v", "warning", "-ss", String(SECONDS), "-i", path];
      const pixels = binaryOutputOf("ffmpeg", ...input, "-f", "rawvideo", "-");
      expect(pixels.equals(Buffer.concat(frames.slice(2)))).toBe(true);
    }),
  );
});
