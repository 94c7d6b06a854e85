// npx tsx examples/mp4/main.mts [OUT.mp4]
// Films ripples on water, by default to out/ripples.mp4.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { h264Track } from "./h264.js";
import { writeMp4 } from "./mp4.js";
import { ripples } from "./ripples.js";

const path = process.argv[2] ?? "out/ripples.mp4";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "be", (w) => writeMp4(w, h264Track(ripples())));
console.log(`Wrote ${path}`);
