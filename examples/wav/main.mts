// Writes a tone as WAV: by default two seconds of it, to out/tone.wav.
//
//   npx tsx examples/wav/main.mts [OUT.wav [SECONDS]]
//
// 30000 seconds pass 4 GiB, and make the file RF64.
import { mkdirSync } from "node:fs";
import { writeFile } from "backpatch";
import { writeWav } from "./format.js";
import { tone, TONE_FORMAT } from "./tone.js";

const args = process.argv.slice(2);
const [path = "out/tone.wav", seconds = "2"] = args;
const frameCount = Math.round(Number(seconds) * TONE_FORMAT.sampleRate);
if (
  args.length > 2 ||
  path.startsWith("-") ||
  !Number.isSafeInteger(frameCount) ||
  frameCount < 0
) {
  console.error("Usage: npx tsx examples/wav/main.mts [OUT.wav [SECONDS]]");
  process.exit(2);
}

// On exit the library removes its temporary file, which death by a signal would leave behind.
process.on("SIGINT", () => process.exit(130));

if (args.length === 0) mkdirSync("out", { recursive: true });
await writeFile(path, "le", (w) => writeWav(w, TONE_FORMAT, tone(frameCount)));
console.log(`${path}: ${frameCount} frames`);
