import * as fs from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { root } from "./support/compile";

/** The files that are in a circle of imports, or that lead into one. */
function circlesIn(graph: Map<string, string[]>): string[] {
  const left = new Map(graph);
  for (let size = 0; size !== left.size;) {
    size = left.size;
    for (const [file, imports] of left)
      if (!imports.some((path) => left.has(path))) left.delete(file);
  }
  return [...left.keys()];
}

// The linter keeps imports between folders pointing down. This covers those within a folder.
it("no file of the library imports itself, however indirectly, but for types", () => {
  const lib = join(root, "lib");
  const files = (fs.readdirSync(lib, { recursive: true }) as string[]).filter((f) =>
    f.endsWith(".ts"),
  );
  const importsOf = (file: string) =>
    ts
      .preProcessFile(fs.readFileSync(join(lib, file), "utf8").replace(/^import type [^;]*;/gm, ""))
      .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
      .map(({ fileName }) => `${join(dirname(file), fileName)}.ts`);
  const graph = new Map(files.map((file) => [file, importsOf(file)]));
  expect([...graph.values()].flat().filter((path) => !graph.has(path))).toEqual([]);
  expect(graph.get(join("fragment", "place.ts"))).toContain(join("fragment", "scope.ts"));
  expect(circlesIn(graph)).toEqual([]);
});

it("the check finds a circle", () => {
  const graph = new Map(Object.entries({ a: ["b", "c"], b: ["a"], c: [] }));
  expect(circlesIn(graph)).toEqual(["a", "b"]);
});
