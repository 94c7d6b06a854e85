import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { julia } from "./julia.js";
import { writeTiff } from "./tiff.js";

const example = {
  name: "tiff",
  about: "Draws a Julia set as a tiled BigTIFF.",
  defaultPath: "out/julia.tif",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "le", (w) => writeTiff(w, julia(1200, 750)), options),
);
