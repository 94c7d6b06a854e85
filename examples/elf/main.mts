import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { writeElf } from "./elf.js";

const example = {
  name: "elf",
  about: "Writes a program for x86-64 Linux. Run it and it prints a greeting.",
  defaultPath: "out/hello",
};

await runGenerator(example, (path, options) =>
  writeFile(path, "le", writeElf, { ...options, mode: 0o755 }),
);
