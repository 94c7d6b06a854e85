import { execFileSync } from "node:child_process";
import { buildSync } from "esbuild";

/**
 * Turns a script of this folder into plain JavaScript, so that no loader adds to time or memory.
 * The result runs it in a new process, on the built package, and gives its lines of JSON.
 */
export function bundle<T>(name: string): (...args: string[]) => T[] {
  const outfile = `out/bench/${name}.mjs`;
  buildSync({
    entryPoints: [`spec/bench/${name}.ts`],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    banner: {
      js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);",
    },
    external: ["backpatch", "@aws-sdk/*"],
  });
  return (...args) =>
    execFileSync(process.execPath, [outfile, ...args], { encoding: "utf8" })
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
}
