import { writeFile } from "backpatch";
import { runGenerator } from "../generator.js";
import { writeWasm } from "./wasm.js";

const example = {
  name: "wasm",
  about: "Writes a WebAssembly module that greets and finds common divisors.",
  defaultPath: "out/hello.wasm",
};

await runGenerator(example, (path, options) => writeFile(path, "le", writeWasm, options));
