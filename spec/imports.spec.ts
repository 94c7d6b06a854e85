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

/** What each file of the library imports, once the text that matches `without` is taken out. */
function graphOfLibrary(without = /$^/g) {
  const lib = join(root, "lib");
  const files = (fs.readdirSync(lib, { recursive: true }) as string[]).filter((f) =>
    f.endsWith(".ts"),
  );
  const importsOf = (file: string) =>
    ts
      .preProcessFile(fs.readFileSync(join(lib, file), "utf8").replace(without, ""))
      .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
      .map(({ fileName }) => `${join(dirname(file), fileName)}.ts`);
  return new Map(files.map((file) => [file, importsOf(file)]));
}

// The linter keeps imports between folders pointing down. This covers those within a folder.
it("no file of the library imports itself, however indirectly, but for types", () => {
  const graph = graphOfLibrary(/^import type [^;]*;/gm);
  expect([...graph.values()].flat().filter((path) => !graph.has(path))).toEqual([]);
  expect(graph.get(join("fragment", "place.ts"))).toContain(join("fragment", "scope.ts"));
  expect(circlesIn(graph)).toEqual([]);
});

it("the check finds a circle", () => {
  const graph = new Map(Object.entries({ a: ["b", "c"], b: ["a"], c: [] }));
  expect(circlesIn(graph)).toEqual(["a", "b"]);
});

it("no circle has more than 12 files, with types", () => {
  const graph = graphOfLibrary();
  const reach = new Map([...graph].map(([file, imports]) => [file, new Set(imports)]));
  for (const files of reach.values())
    for (const file of files) graph.get(file)!.forEach((next) => files.add(next));
  const circles = [...reach].map(([file, files]) =>
    [...files].filter((f) => reach.get(f)!.has(file)),
  );
  expect(circles.some((circle) => circle.length > 1)).toBe(true);
  expect(circles.find((circle) => circle.length > 12)).toBeUndefined();
});
