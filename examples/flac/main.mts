// npx tsx examples/flac/main.mts [OUT.flac]
// Rings a chime, by default to out/chime.flac.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { chime } from "./chime.js";
import { writeFlac } from "./flac.js";

const path = process.argv[2] ?? "out/chime.flac";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "be", (w) => writeFlac(w, chime));
console.log(`Wrote ${path}`);
