import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { writeWav } from "./format.js";
import { tone, TONE_FORMAT } from "./tone.js";

const example = {
  name: "wav",
  about: "Writes a tone as WAV, by default two seconds. 30000 pass 4 GiB, and make it RF64.",
  defaultPath: "out/tone.wav",
  amount: { name: "SECONDS", pattern: /^(?=.)\d{0,9}(\.\d+)?$/ },
};

await runGenerator(example, (path, options, seconds = 2) => {
  const frames = tone(Math.round(seconds * TONE_FORMAT.sampleRate));
  return writeFile(path, "le", (w) => writeWav(w, TONE_FORMAT, frames), options);
});
