import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { root, typeErrors } from "./support/compile";
import { blocks, pages, runBlock } from "./support/manual";
import { inFolder } from "./support/sinks";
import { itIfWhole } from "./support/sweep";

it("finds every TypeScript block", () => {
  const fences = pages.flatMap(({ text }) => text.match(/```(ts|typescript)\b/g) ?? []);
  expect(blocks.length).toBe(fences.length);
  expect(blocks.length).toBeGreaterThan(10);
});

itIfWhole(
  "compiles every block under strict settings",
  () => {
    const sources = new Map(
      blocks.map((b) => [join(root, `${b.place.replace(":", "-")}.mts`), b.code]),
    );
    expect(typeErrors(sources)).toBe("");
  },
  300_000,
);

it.each(blocks)("runs the block at $place", ({ code, output }) =>
  inFolder(async (folder) => {
    const { stdout, stderr } = await runBlock(code, folder);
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
