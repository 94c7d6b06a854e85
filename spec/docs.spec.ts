import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { root, typeErrors } from "./support/compile";
import { inFolder } from "./support/sinks";

const pages = ["README.md", ...fs.readdirSync(join(root, "docs")).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith(".md"))
  .map((page) => ({ page, text: fs.readFileSync(join(root, page), "utf8") }));

// A `text` block straight after a `ts` block is what that block prints.
const blocks = pages.flatMap(({ page, text }) =>
  [...text.matchAll(/^```ts\n([^]*?)^```\n(?:\n```text\n([^]*?)^```\n)?/gm)].map((match) => ({
    place: `${page}:${text.slice(0, match.index).split("\n").length}`,
    code: match[1],
    output: match[2] as string | undefined,
  })),
);

it("finds every TypeScript block", () => {
  const fences = pages.flatMap(({ text }) => text.match(/```(ts|typescript)\b/g) ?? []);
  expect(blocks.length).toBe(fences.length);
  expect(blocks.length).toBeGreaterThan(10);
});

it("compiles every block under strict settings", () => {
  const sources = new Map(
    blocks.map((b) => [join(root, `${b.place.replace(":", "-")}.mts`), b.code]),
  );
  expect(typeErrors(sources)).toBe("");
}, 300_000);

it.each(blocks)("runs the block at $place", ({ code, output }) =>
  inFolder(async (folder) => {
    await build({
      stdin: { contents: code, loader: "ts", resolveDir: root },
      tsconfig: join(root, "tsconfig.json"),
      outfile: join(folder, "block.mjs"),
      bundle: true,
      format: "esm",
      platform: "node",
      target: "node20",
      banner: {
        js: `const require = process.getBuiltinModule("module").createRequire(import.meta.url);`,
      },
    });
    const { stdout, stderr } = await promisify(execFile)(process.execPath, ["block.mjs"], {
      cwd: folder,
    });
    expect(stderr).toBe("");
    if (output !== undefined) expect(stdout).toBe(output);
  }),
);

it("links only to files and headings that exist", () => {
  const broken = pages.flatMap(({ page, text }) =>
    [...text.matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)]
      .filter(([, file, anchor]) => {
        const path = file ? join(root, dirname(page), file) : join(root, page);
        if (!fs.existsSync(path) || !anchor) return !fs.existsSync(path);
        const headings = fs.readFileSync(path, "utf8").match(/(?<=^#+ ).*/gm) ?? [];
        return !headings.some(
          (h) =>
            h
              .toLowerCase()
              .replace(/[^\w -]/g, "")
              .replaceAll(" ", "-") === anchor,
        );
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});
