// npx tsx examples/png/main.mts [OUT]
// Paints a sunset, by default to out/sunset.png.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { writePng } from "./png.js";
import { sunset } from "./sunset.js";

const path = process.argv[2] ?? "out/sunset.png";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "be", (w) => writePng(w, sunset));
console.log(`Wrote ${path}`);
