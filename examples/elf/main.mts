// npx tsx examples/elf/main.mts [OUT]
// Writes a program for x86-64 Linux, by default to out/hello. Run it and it prints a greeting.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { writeFile } from "backpatch";
import { writeElf } from "./elf.js";

const path = process.argv[2] ?? "out/hello";
await mkdir(dirname(path), { recursive: true });
await writeFile(path, "le", writeElf, { mode: 0o755 });
console.log(`Wrote ${path}`);
