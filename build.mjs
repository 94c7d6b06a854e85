// Builds dist/: CommonJS and its declarations, which Node loads; ES modules for bundlers in esm/;
// and declarations for TypeScript before 5.7 in ts5.0/.
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, posix, sep } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const read = (path) => fs.readFileSync(path, "utf8");

function write(path, text) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, text);
}

function writeModule(name, compilerOptions) {
  const path = `dist/esm/${name}.mjs`;
  const file = posix.basename(path);
  const { outputText, sourceMapText } = ts.transpileModule(read(`lib/${name}.ts`), {
    compilerOptions: { ...compilerOptions, module: "es2022" },
  });
  const code = outputText
    .replace(/^((?:import|export) (?:.* from )?"\.[^"]*)";/gm, '$1.mjs";')
    .replace(/(?<=^\/\/# sourceMappingURL=).*/m, `${file}.map`);
  const sources = [posix.relative(posix.dirname(path), `lib/${name}.ts`)];
  write(path, code);
  write(`${path}.map`, JSON.stringify({ ...JSON.parse(sourceMapText), file, sources }));
}

// Built in since TypeScript 5.4.
const NO_INFER = "type NoInfer<T> = [T][T extends unknown ? 0 : never];\n";

// In a library since TypeScript 5.2, with which this merges.
const DISPOSABLE = `declare global {
    interface SymbolConstructor { readonly asyncDispose: unique symbol; }
    interface AsyncDisposable { [Symbol.asyncDispose](): PromiseLike<void>; }
}`;

function writeOldDeclarations(name) {
  const text = read(`dist/${name}.d.ts`)
    .replace(/\b((?:Big)?(?:Uint|Int|Float)\d+Array|DataView)<[\w |]+>/g, "$1")
    .replace(/^\/\/\/ <reference lib="esnext.disposable".*/m, DISPOSABLE);
  write(`dist/ts5.0/${name}.d.ts`, text.includes("NoInfer<") ? text + NO_INFER : text);
}

fs.rmSync("dist", { recursive: true, force: true });
const tsc = fileURLToPath(import.meta.resolve("typescript/bin/tsc"));
execFileSync(process.execPath, [tsc], { stdio: "inherit" });

// Each use of an import such as `u32` would call two getters, which takes longer than the write.
for (const path of ["dist/index.js", "dist/web.js"]) {
  const getter =
    /^Object\.defineProperty\(exports, "(\w+)", \{ enumerable: true, get: function \(\) \{ return ([\w.]+); \} \}\);$/gm;
  write(path, read(path).replace(getter, "exports.$1 = $2;"));
}

const { compilerOptions } = ts.readConfigFile("tsconfig.json", read).config;
for (const file of fs.readdirSync("lib", { recursive: true })) {
  if (!file.endsWith(".ts")) continue;
  const name = file.slice(0, -".ts".length).replaceAll(sep, "/");
  writeModule(name, compilerOptions);
  writeOldDeclarations(name);
}

// Under `browser`, `import` and `require` differ, and publint then wants types of each format.
for (const folder of ["dist", "dist/ts5.0"]) {
  write(`${folder}/web.d.mts`, 'export * from "./web.js";\n');
}
