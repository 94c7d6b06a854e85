import { createReadStream, fstatSync } from "node:fs";
import { runCommand, STOP_SIGNALS, UsageError } from "../command.js";
import { printable } from "../messages.js";
import { Capture } from "./capture.js";
import { createRecording, FORMAT, record } from "./recorder.js";

const usage = `SOURCE | npx tsx examples/recorder/main.mts [--continue] OUT.wav

Records stdin until it ends or Ctrl-C is pressed. --continue goes on with an earlier recording.
SOURCE gives 16-bit little-endian stereo PCM at 48 kHz with no header, as "arecord -f dat -t raw" does.`;

const REASONS: Partial<Record<string, string>> = {
  EEXIST: "it exists; to go on with a recording, pass --continue",
  ERR_CONFLICT: "another recorder or program is writing to it",
};

await runCommand(
  { name: "recorder", usage, argumentCount: [1, 1], options: { continue: "boolean" } },
  async ({ args: [path], options }) => {
    if (process.stdin.isTTY) throw new UsageError("stdin is a terminal: pipe audio into it");
    await recordStdin(path, options.has("continue")).catch((cause: NodeJS.ErrnoException) => {
      throw new Error(`${path}: ${REASONS[cause.code ?? ""] ?? cause.message}`, { cause });
    });
  },
);

async function recordStdin(path: string, continues: boolean): Promise<void> {
  // For a folder or a disk, `process.stdin` is empty without a word.
  const kind = fstatSync(0);
  const isUnusual = kind.isDirectory() || kind.isBlockDevice();
  const audio = new Capture(isUnusual ? createReadStream("", { fd: 0 }) : process.stdin);
  // However often one comes, the audio that has arrived is still written.
  for (const name of STOP_SIGNALS) process.on(name, () => audio.stop());

  if (!continues) createRecording(path);
  const { earlierFrameCount, frameCount, tornByteCount } = await record(path, audio);
  const seconds = (frameCount / FORMAT.sampleRate).toFixed(2);
  const earlier = earlierFrameCount > 0 ? `, of which ${earlierFrameCount} were there` : "";
  const name = printable(path);
  console.log(`${name}: ${seconds} s, ${frameCount} frames${earlier}`);
  if (tornByteCount > 0) {
    console.error(`warning: ${name}: the input ended within a frame, which is left out`);
  }
  if (audio.failure) {
    throw new Error(`finished early, since the input failed: ${audio.failure.message}`);
  }
}
