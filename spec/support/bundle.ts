import { join } from "node:path";
import { build } from "esbuild";

/** A file of `lib/` bundled for a browser, as a script that defines the global `backpatch`. */
export async function bundle(entry: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [join(__dirname, "../../lib", entry)],
    bundle: true,
    platform: "browser",
    format: "iife",
    globalName: "backpatch",
    write: false,
    logLevel: "silent",
  });
  return outputFiles[0].text;
}
