import { readZip } from "backpatch/zip";
import fc from "fast-check";
import { NameSet } from "../../lib/zip/names";
import { hex, thrownBy, writerError } from "../support/expect";
import { copyOf, unzip, zipOf } from "./archives";
import { byHand } from "./by-hand";

const namesIn = async (bytes: Uint8Array) => (await unzip(bytes)).map(({ name }) => name);

it.each([
  ["./a", "a"],
  [".//a/./b//c", "a/b/c"],
  ["a/.//", "a/"],
  ["./.a/..b/c.", ".a/..b/c."],
])("add writes %p as %p, in text or bytes", async (given, name) => {
  for (const form of [given, Buffer.from(given)])
    expect(await namesIn(await zipOf((zip) => zip.add(form, "")))).toEqual([name]);
});

it("add drops segments from a name that is not UTF-8, and keeps its other bytes", async () => {
  const [{ central }] = await unzip(
    await zipOf((zip) => zip.add(Buffer.from("./\xe9//\xff", "latin1"), "")),
  );
  expect(hex(central.fileNameRaw)).toBe("e92fff");
});

describe.each([
  ["a.txt", "./a.txt", "already"],
  ["a/b", "a//b", "already"],
  ["a/", "./a/", "already"],
  ["a", "a/", "a file would be a folder"],
  ["a", "a/b", "a file would be a folder"],
  ["a/b", "a/b/c/d/", "a file would be a folder"],
])("%p and %p conflict", (one, other, message) => {
  const conflict = writerError("ERR_CONFLICT", message);

  it.each([[[one, other]], [[other, one]]])("under add, as %p", async ([first, second]) => {
    const bytes = await zipOf((zip) => {
      void zip.add(first, "");
      expect(thrownBy(() => zip.add(second, ""))).toEqual(conflict);
    });
    expect(await namesIn(bytes)).toHaveLength(1);
  });

  it("under copy", async () => {
    await expect(copyOf(byHand([{ name: one }, { name: other }]))).rejects.toEqual(conflict);
  });
});

it("a backslash is a separator only in an entry from Windows", async () => {
  const pair = (mode?: number) => byHand([{ name: "a\\b", mode }, { name: "a/b" }]);
  await expect(copyOf(pair())).rejects.toEqual(writerError("ERR_CONFLICT", "already"));
  expect(await namesIn(await copyOf(pair(0o100644)))).toEqual(["a\\b", "a/b"]);
});

it("copy keeps the root's entry, and one with no name", async () => {
  for (const name of ["./", ""]) {
    const { entries } = await readZip(await copyOf(byHand([{ name }, { name: "./a" }])));
    expect(entries.map((entry) => entry.name)).toEqual([name, "./a"]);
  }
});

it("the set of names refuses what a comparison of each pair refuses", () => {
  const segment = fc.constantFrom("a", "ab", "a.", "b", "é", "😀", "\uffff", "\x01");
  const name = fc
    .tuple(fc.array(segment, { minLength: 1, maxLength: 3 }), fc.constantFrom("", "/"))
    .map(([segments, end]) => segments.join("/") + end);
  const holds = (file: string, other: string) => other.startsWith(`${file}/`);
  fc.assert(
    fc.property(fc.array(fc.tuple(name, fc.nat(5)), { size: "large" }), (steps) => {
      const [set, names] = [new NameSet(), [] as string[]];
      for (const [next, turn] of steps) {
        if (turn === 0 && names.length > 0) set.delete(names.shift()!);
        if (names.some((old) => old === next || holds(old, next) || holds(next, old)))
          expect(thrownBy(() => set.add(next))).toMatchObject({ code: "ERR_CONFLICT" });
        else set.add(names[names.push(next) - 1]);
      }
    }),
    { seed: 31, numRuns: 40 },
  );
});
