// npx tsx examples/font/main.mts [OUT]
// Writes a font with the letters of "backpatch", by default to out/backpatch.ttf.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { writeFont } from "./font.js";
import { letters } from "./letters.js";

const path = process.argv[2] ?? "out/backpatch.ttf";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "be", (w) => writeFont(w, letters));
console.log(`Wrote ${path}`);
