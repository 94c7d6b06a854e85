// Builds dist/: CommonJS and its declarations, which Node loads; ES modules for bundlers in esm/;
// and declarations for TypeScript before 5.7 in ts5.0/.
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { transform } from "esbuild";
import { rollup } from "rollup";
import ts from "typescript";

const ENTRIES = ["index", "web", "s3/index", "inspect/index", "zip/index"];

const read = (path) => fs.readFileSync(path, "utf8");

function write(path, text) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, text);
}

/** A Rollup plugin that finds and compiles the files of lib/. */
function typescript(options) {
  const { config } = ts.readConfigFile("tsconfig.json", read);
  const compilerOptions = { ...config.compilerOptions, ...options, module: "es2022" };
  return {
    name: "typescript",
    resolveId: (path, importer) => importer && resolve(dirname(importer), `${path}.ts`),
    transform(source) {
      const { outputText, sourceMapText } = ts.transpileModule(source, { compilerOptions });
      const code = outputText.slice(0, outputText.lastIndexOf("//# sourceMappingURL="));
      return { code, map: sourceMapText };
    },
  };
}

async function bundle(compilerOptions, output) {
  const build = await rollup({
    input: Object.fromEntries(ENTRIES.map((name) => [name, resolve(`lib/${name}.ts`)])),
    external: /^(node:|@aws-sdk\/)/,
    plugins: [typescript(compilerOptions)],
    treeshake: false, // What ships is the code that the tests ran.
    onwarn(warning) {
      throw new Error(warning.message);
    },
  });
  await build.write({ sourcemap: true, ...output });
}

/**
 * Puts `backpatch/web` and all that it imports in one file, which every entry shares. So each class exists
 * once, and calls within the engine go to constants and not through an `exports` object.
 */
function chunkOf(id, { getModuleInfo }) {
  const portable = new Set([resolve("lib/web.ts")]);
  for (const file of portable) getModuleInfo(file).importedIds.forEach((to) => portable.add(to));
  return portable.has(id) ? "core" : undefined;
}

// Built in since TypeScript 5.4.
const NO_INFER = "type NoInfer<T> = [T][T extends unknown ? 0 : never];\n";

// In a library since TypeScript 5.2, with which this merges.
const DISPOSABLE = `declare global {
    interface SymbolConstructor { readonly asyncDispose: unique symbol; }
    interface AsyncDisposable { [Symbol.asyncDispose](): PromiseLike<void>; }
}`;

function writeOldDeclarations(file) {
  const text = read(`dist/${file}`)
    .replace(/\b((?:Big)?(?:Uint|Int|Float)\d+Array|DataView)<[\w |]+>/g, "$1")
    .replace(/^\/\/\/ <reference lib="esnext.disposable".*/m, DISPOSABLE);
  write(`dist/ts5.0/${file}`, text.includes("NoInfer<") ? text + NO_INFER : text);
}

fs.rmSync("dist", { recursive: true, force: true });
const tsc = fileURLToPath(import.meta.resolve("typescript/bin/tsc"));
execFileSync(process.execPath, [tsc, "--emitDeclarationOnly"], { stdio: "inherit" });
for (const file of fs.readdirSync("dist", { recursive: true })) {
  if (file.endsWith(".d.ts")) writeOldDeclarations(file);
}

// Under `browser`, `import` and `require` differ, and publint then wants types of each format.
for (const folder of ["dist", "dist/ts5.0"]) {
  write(`${folder}/web.d.mts`, 'export * from "./web.js";\n');
}

// Node scans every byte at each start, and ASCII fastest. So comments and white space go, and local
// and #private names get short. Other names stay, for stack traces, and the source maps keep all.
const compact = {
  name: "compact",
  renderChunk: (code) =>
    transform(code, {
      minifyWhitespace: true,
      minifyIdentifiers: true,
      lineLimit: 120,
      sourcemap: true,
    }),
};
await bundle(
  { removeComments: true },
  {
    dir: "dist",
    format: "cjs",
    plugins: [compact],
    manualChunks: chunkOf,
    chunkFileNames: "[name].js",
    hoistTransitiveImports: false,
    esModule: true,
    interop: "esModule",
    generatedCode: { constBindings: true },
  },
);

// One module for each source file, since a bundler leaves out whole modules most reliably.
await bundle(
  {},
  { dir: "dist/esm", format: "es", preserveModules: true, entryFileNames: "[name].mjs" },
);
