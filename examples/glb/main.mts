import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { writeGlb } from "./glb.js";
import { torus } from "./torus.js";

const example = {
  name: "glb",
  about: "Writes a copper ring for any glTF viewer.",
  defaultPath: "out/ring.glb",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "le", (w) => writeGlb(w, torus()), options),
);
