import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { h264Track } from "./h264.js";
import { writeMp4 } from "./mp4.js";
import { ripples } from "./ripples.js";

const example = {
  name: "mp4",
  about: "Writes a film of ripples on water as MP4.",
  defaultPath: "out/ripples.mp4",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "be", (w) => writeMp4(w, h264Track(ripples())), options),
);
