import * as fs from "node:fs";
import { bytesOf, hex } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { binaryOutputOf, noise, outputOf } from "./example";
import { HEADER, headerOf, runRecorder, SECOND } from "./recorder-process";
import { startRecorder, untilStated } from "./recorder-process";

const folder = folderForEachTest();
const audio = noise("audio", 4 * SECOND);
/** The most audio whose RIFF size, 112 more, is below 2^32 - 1. */
const MOST_IN_WAV = 2 ** 32 - 116;

/** Makes a recording of `size` bytes of silence, as a hole. */
async function recordSilence(size: number) {
  const path = folder.path("take.wav");
  await runRecorder([path]);
  const header = headerOf(path);
  header.writeUInt32LE(HEADER - 8 + size, 4);
  header.writeUInt32LE(size, HEADER - 4);
  fs.writeFileSync(path, header);
  fs.truncateSync(path, HEADER + size);
  return path;
}

function expectRf64(path: string, size: number) {
  const header = headerOf(path);
  expect(hex(header.subarray(0, 20))).toBe(bytesOf("52463634 ffffffff 57415645 64733634 1c000000"));
  const longSizes = [20, 28, 36].map((offset) => Number(header.readBigUInt64LE(offset)));
  expect(longSizes).toEqual([HEADER - 8 + size, size, size / 4]);
  expect(hex(header.subarray(-8))).toBe(bytesOf("64617461 ffffffff"));
  // Not sox, which takes minutes: it seeks by 32 bits of the size, and reads silence as chunks.
  const probe = ["-v", "error", "-show_entries", "stream=duration_ts", "-of", "csv=p=0", path];
  expect(Number(outputOf("ffprobe", probe))).toBe(size / 4);
}

describe("a recording that passes 4 GiB", () => {
  it("becomes RF64 at a checkpoint, and goes on as that after a kill", async () => {
    const silence = (Math.floor(MOST_IN_WAV / SECOND) - 1) * SECOND;
    const path = await recordSilence(silence);
    const { child, send, outcome } = startRecorder(["--continue", path]);
    await send(audio.subarray(0, SECOND));
    await untilStated(path, silence + SECOND);
    expect(headerOf(path).toString("latin1", 0, 4)).toBe("RIFF");
    await send(audio.subarray(SECOND, 2.5 * SECOND));
    await untilStated(path, silence + 2 * SECOND);
    child.kill("SIGKILL");
    await outcome;
    expectRf64(path, silence + 2 * SECOND);

    await runRecorder(["--continue", path], audio.subarray(2 * SECOND));
    expectRf64(path, silence + audio.length);
    const from = ["-ss", `${silence / SECOND}`, "-i", path];
    const tail = binaryOutputOf("ffmpeg", "-v", "error", ...from, "-f", "s16le", "-");
    expect(tail.equals(audio)).toBe(true);
    expect(fs.statSync(path).size).toBe(HEADER + silence + audio.length);
    expect(fs.statSync(path).blocks * 512).toBeLessThan(2 * audio.length); // The hole is still one.
  });

  it("is WAV up to its last frame that fits, and RF64 from the next", async () => {
    const path = await recordSilence(MOST_IN_WAV - 4);
    await runRecorder(["--continue", path], audio.subarray(0, 4));
    expect(hex(headerOf(path).subarray(0, 8))).toBe(bytesOf("52494646 fcffffff"));
    await runRecorder(["--continue", path], audio.subarray(4, 8));
    expectRf64(path, MOST_IN_WAV + 4);
  });
});
