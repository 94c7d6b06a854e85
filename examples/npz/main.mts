// npx tsx examples/npz/main.mts [OUT]
// Writes a surface and its axes for `numpy.load`, by default to out/surface.npz.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { writeNpz } from "./npz.js";

const x = Float64Array.from({ length: 301 }, (_, column) => (column - 150) / 10);
const y = Float64Array.from({ length: 201 }, (_, row) => (row - 100) / 10);
const z = Float32Array.from({ length: y.length * x.length }, (_, index) =>
  Math.cos(Math.hypot(x[index % x.length], y[Math.floor(index / x.length)])),
);

const path = process.argv[2] ?? "out/surface.npz";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "le", (w) =>
  writeNpz(w, {
    x: { elements: x },
    y: { elements: y },
    z: { elements: z, shape: [y.length, x.length] },
  }),
);
console.log(`Wrote ${path}`);
