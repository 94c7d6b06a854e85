import * as fs from "node:fs";
import { join } from "node:path";
import { writeFile } from "backpatch";
import { h264Track, type Video } from "../../examples/mp4/h264";
import { writeMp4 } from "../../examples/mp4/mp4";
import { ripples } from "../../examples/mp4/ripples";
import { inFolder } from "../support/sinks";
import { binaryOutputOf, outputOf, runMain } from "./example";
import { boxesOf, trickyVideo } from "./mp4-files";

const decode = (...input: string[]) =>
  binaryOutputOf(
    "ffmpeg",
    "-v",
    "warning",
    "-err_detect",
    "explode",
    ...input,
    "-f",
    "rawvideo",
    "-",
  );

function withFile(video: Video, room: number, check: (path: string) => void) {
  return inFolder(async (folder) => {
    const path = join(folder, "video.mp4");
    await writeFile(path, "be", (w) => writeMp4(w, h264Track(video), { room }));
    check(path);
  });
}

describe.each([
  { place: "first", room: 1000, index: 1 },
  { place: "last", room: 100, index: 4 },
])("an MP4 file with moov $place", ({ room, index }) => {
  const video = trickyVideo(80, 48);

  it("shows ffprobe its track", () =>
    withFile(video, room, (path) => {
      expect(boxesOf(fs.readFileSync(path))[index].type).toBe("moov");
      const report = outputOf("ffprobe", ["-v", "warning", "-of", "json", "-show_streams", path]);
      expect(JSON.parse(report).streams).toMatchObject([
        {
          codec_name: "h264",
          profile: "Constrained Baseline",
          width: 80,
          height: 48,
          pix_fmt: "yuv420p",
          avg_frame_rate: "30/1",
          duration_ts: 5,
          nb_frames: "5",
          tags: { language: "und" },
        },
      ]);
    }));

  it("gives ffmpeg the pixels that went in", () =>
    withFile(video, room, (path) => {
      expect(decode("-i", path).equals(Buffer.concat(video.frames))).toBe(true);
    }));

  it("lets ffmpeg seek", () =>
    withFile(video, room, (path) => {
      const fromFourth = Buffer.concat(video.frames.slice(3));
      expect(decode("-ss", "0.1", "-i", path).equals(fromFourth)).toBe(true);
    }));
});

it("plays the MP4 example's own film without seeking, as during a download", () =>
  inFolder((folder) => {
    runMain("mp4", folder);
    const pixels = decode("-seekable", "0", "-i", join(folder, "out/ripples.mp4"));
    expect(pixels.equals(Buffer.concat([...ripples().frames]))).toBe(true);
  }));
