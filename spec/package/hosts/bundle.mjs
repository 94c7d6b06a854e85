// node bundle.mjs vite|webpack node|browser ENTRY...: bundles each ENTRY.mjs for production.
import { resolve } from "node:path";

const [bundler, platform, ...entries] = process.argv.slice(2);
const folder = resolve(`${bundler}-${platform}`);
const sdk = "@aws-sdk/client-s3";

async function vite(entry) {
  const { build } = await import("vite");
  const input = `${entry}.mjs`;
  const output = { entryFileNames: input, format: platform === "node" ? "es" : "iife" };
  await build({
    logLevel: "warn",
    ssr: { noExternal: true },
    build: {
      ssr: platform === "node",
      outDir: folder,
      emptyOutDir: false,
      rolldownOptions: { input, output, external: [sdk] },
    },
  });
}

async function webpack(entry) {
  const { default: compile } = await import("webpack");
  const config = {
    mode: "production",
    target: platform === "node" ? "node" : "web",
    entry: `./${entry}.mjs`,
    externals: { [sdk]: `commonjs ${sdk}` },
    output: { path: folder, filename: `${entry}.js` },
  };
  const stats = await new Promise((resolve, reject) =>
    compile(config, (error, stats) => (error ? reject(error) : resolve(stats))),
  );
  if (stats.hasErrors() || stats.hasWarnings()) throw new Error(stats.toString());
}

for (const entry of entries) await { vite, webpack }[bundler](entry);
