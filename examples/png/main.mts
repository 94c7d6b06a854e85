import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { writePng } from "./png.js";
import { sunset } from "./sunset.js";

const example = {
  name: "png",
  about: "Paints a sunset as PNG.",
  defaultPath: "out/sunset.png",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "be", (w) => writePng(w, sunset), options),
);
