// Records stdin, which is 16-bit stereo PCM at 48 kHz, until it ends or Ctrl-C is pressed.
//
//   arecord -f dat -t raw | npx tsx examples/recorder/main.mts [--continue] OUT.wav
import { createReadStream, fstatSync } from "node:fs";
import { Capture } from "./capture.js";
import { createRecording, FORMAT, record } from "./recorder.js";

const USAGE = `Usage: SOURCE | npx tsx examples/recorder/main.mts [--continue] OUT.wav
SOURCE gives 16-bit little-endian stereo PCM at 48 kHz, with no header.`;
const REASONS: Partial<Record<string, string>> = {
  EEXIST: "it exists; to go on with a recording, pass --continue",
  ERR_CONFLICT: "another recorder or program is writing to it",
};

const args = process.argv.slice(2);
const [path, ...others] = args.filter((arg) => arg !== "--continue");
if (!path || path.startsWith("-") || others.length > 0 || process.stdin.isTTY) {
  console.error(USAGE);
  process.exit(2);
}

// For a folder or a disk, `process.stdin` is empty without a word.
const kind = fstatSync(0);
const isUnusual = kind.isDirectory() || kind.isBlockDevice();
const audio = new Capture(isUnusual ? createReadStream("", { fd: 0 }) : process.stdin);
// Not `once`: Ctrl-C can arrive twice, from the terminal and again through npx.
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => audio.stop());

function fail(reason: string): void {
  console.error(`recorder: ${path}: ${reason}`);
  process.exitCode = 1;
}

try {
  if (!args.includes("--continue")) createRecording(path);
  const { earlierFrameCount, frameCount, tornByteCount } = await record(path, audio);
  const seconds = (frameCount / FORMAT.sampleRate).toFixed(2);
  const earlier = earlierFrameCount > 0 ? `, of which ${earlierFrameCount} were there` : "";
  console.log(`${path}: ${seconds} s, ${frameCount} frames${earlier}`);
  if (tornByteCount > 0) {
    console.error(`warning: ${path}: the input ended within a frame, which is left out`);
  }
  if (audio.failure) fail(`finished early, since the input failed: ${audio.failure.message}`);
} catch (error) {
  const { code = "", message } = error as NodeJS.ErrnoException;
  fail(REASONS[code] ?? message);
}
