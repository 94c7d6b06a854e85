import { buildSync } from "esbuild";

/**
 * Turns a script of this folder into plain JavaScript, so that no loader adds to time or memory,
 * and gives its path. It runs on the built package.
 */
export function bundle(name: string): string {
  const outfile = `out/bench/${name}.mjs`;
  buildSync({
    entryPoints: [`spec/bench/${name}.ts`],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node20",
    banner: {
      js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);",
    },
    external: ["backpatch", "@aws-sdk/*"],
  });
  return outfile;
}
