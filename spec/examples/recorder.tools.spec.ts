import * as fs from "node:fs";
import { folderForEachTest } from "../support/folder";
import { binaryOutputOf, noise, outputOf } from "./example";
import { runRecorder, SECOND, startRecorder, untilStated } from "./recorder-process";

const folder = folderForEachTest();
const audio = noise("audio", 3.5 * SECOND);

const samplesOf = (path: string) => binaryOutputOf("sox", path, "-L", "-t", "raw", "-");
function probe(path: string) {
  const fields = "stream=codec_name,sample_rate,channels,duration_ts:format_tags=encoder";
  return outputOf("ffprobe", ["-v", "warning", "-show_entries", fields, "-of", "csv=p=0", path]);
}

describe("the recorder", () => {
  it("is read by sox and ffprobe after a kill, and after it has gone on", async () => {
    const path = folder.path("take.wav");
    const { child, send, outcome } = startRecorder([path]);
    await send(audio.subarray(0, 2.5 * SECOND));
    await untilStated(path, 2 * SECOND);
    child.kill("SIGKILL");
    await outcome;
    fs.appendFileSync(path, audio.subarray(0, 1001)); // As if the kill had torn a write.
    expect(samplesOf(path).equals(audio.subarray(0, 2 * SECOND))).toBe(true);
    expect(probe(path)).toBe("pcm_s16le,48000,2,96000\nbackpatch recorder\n");

    await runRecorder(["--continue", path], audio.subarray(2 * SECOND));
    expect(samplesOf(path).equals(audio)).toBe(true);
    expect(probe(path)).toBe("pcm_s16le,48000,2,168000\nbackpatch recorder\n");
  });

  it.each([
    "sox -D -n -r 48000 -c 2 -b 16 x.wav synth 0.1 sine 440 vol 0.5",
    "ffmpeg -v error -f lavfi -i sine=d=0.1:r=48000 -ac 2 -rf64 auto x.wav",
    "ffmpeg -v error -f lavfi -i sine=d=0.1:r=48000 -ac 2 -rf64 always -bitexact x.wav",
  ])("does not continue the file of %s", async (line) => {
    const [command, ...args] = line.split(" ");
    outputOf(command, args, folder.path());
    const before = folder.hex("x.wav");
    expect(await runRecorder(["--continue", folder.path("x.wav")], audio)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/did not write it/),
    });
    expect(folder.hex("x.wav")).toBe(before);
  });
});
