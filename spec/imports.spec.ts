import { build } from "esbuild";
import { root } from "./support/compile";

// The linter keeps imports between folders pointing down. This covers those within a folder.
it("no file of the library loads itself, however indirectly", async () => {
  const { metafile } = await build({
    entryPoints: ["lib/index.ts", "lib/s3/index.ts", "lib/inspect/index.ts"],
    absWorkingDir: root,
    bundle: true,
    packages: "external",
    platform: "node",
    metafile: true,
    write: false,
    outdir: "out",
  });
  const left = new Map(Object.entries(metafile.inputs));
  expect(left.has("lib/writer/core.ts")).toBe(true);
  for (let size = 0; size !== left.size;) {
    size = left.size;
    for (const [file, { imports }] of left) {
      if (!imports.some(({ path }) => left.has(path))) left.delete(file);
    }
  }
  expect([...left.keys()]).toEqual([]);
});
