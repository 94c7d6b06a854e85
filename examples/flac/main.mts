import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { chime } from "./chime.js";
import { writeFlac } from "./flac.js";

const example = {
  name: "flac",
  about: "Writes a chime as FLAC.",
  defaultPath: "out/chime.flac",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "be", (w) => writeFlac(w, chime), options),
);
