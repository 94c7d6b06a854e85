import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { writeFont } from "./font.js";
import { letters } from "./letters.js";

const example = {
  name: "font",
  about: 'Writes a TrueType font with the letters of "backpatch".',
  defaultPath: "out/backpatch.ttf",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "be", (w) => writeFont(w, letters), options),
);
