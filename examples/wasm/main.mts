// npx tsx examples/wasm/main.mts [OUT]
// Writes a module that greets and finds common divisors, by default to out/hello.wasm.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { writeWasm } from "./wasm.js";

const path = process.argv[2] ?? "out/hello.wasm";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "le", writeWasm);
console.log(`Wrote ${path}`);
