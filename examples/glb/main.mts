// npx tsx examples/glb/main.mts [OUT]
// Writes a copper ring for any glTF viewer, by default to out/ring.glb.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { writeGlb } from "./glb.js";
import { torus } from "./torus.js";

const path = process.argv[2] ?? "out/ring.glb";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "le", (w) => writeGlb(w, torus()));
console.log(`Wrote ${path}`);
