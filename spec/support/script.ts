import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { buildSync } from "esbuild";

const root = join(__dirname, "../..");

/**
 * Runs a script that imports "backpatch" in a Node process of its own, and gives what it prints.
 * It is bundled first, so the child needs no loader.
 */
export function outputOfScript(contents: string, flags: string[] = []): string {
  const [bundle] = buildSync({
    stdin: { contents, resolveDir: root },
    alias: { backpatch: "./lib/index.ts" },
    absWorkingDir: root,
    bundle: true,
    platform: "node",
    write: false,
  }).outputFiles;
  return execFileSync(process.execPath, flags, { input: bundle.text, encoding: "utf8" }).trim();
}
