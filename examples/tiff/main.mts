// npx tsx examples/tiff/main.mts [OUT]
// Draws a Julia set in tiles, by default to out/julia.tif.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { julia } from "./julia.js";
import { writeTiff } from "./tiff.js";

const path = process.argv[2] ?? "out/julia.tif";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "le", (w) => writeTiff(w, julia(1200, 750)));
console.log(`Wrote ${path}`);
