import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { writeNpz } from "./npz.js";

const x = Float64Array.from({ length: 301 }, (_, column) => (column - 150) / 10);
const y = Float64Array.from({ length: 201 }, (_, row) => (row - 100) / 10);
const z = Float32Array.from({ length: y.length * x.length }, (_, index) =>
  Math.cos(Math.hypot(x[index % x.length], y[Math.floor(index / x.length)])),
);
const arrays = {
  x: { elements: x },
  y: { elements: y },
  z: { elements: z, shape: [y.length, x.length] },
};

const example = {
  name: "npz",
  about: "Writes a surface and its axes for numpy.load.",
  defaultPath: "out/surface.npz",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "le", (w) => writeNpz(w, arrays), options),
);
