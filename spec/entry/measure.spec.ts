import { truncateSync } from "node:fs";
import { Label, measure, openInput, uleb128, type Writer } from "backpatch";
import { folderForEachTest } from "../support/folder";
import { GIB, MIB } from "../support/large-bytes";

const folder = folderForEachTest();

// 5 GiB is between 2^28 and 2^35, so it takes five groups of seven bits.
it("measures an input of 5 GiB inside a variable-size prefix", async () => {
  truncateSync(folder.put("in", ""), 5 * GIB);
  await using input = await openInput(folder.path("in"));
  expect(await measure("be", (w) => w.prefixed(uleb128, () => w.writeFrom(input)))).toBe(
    5 * GIB + 5,
  );
});

it.each<[string, (w: Writer) => unknown]>([
  ["padding", (w) => w.skip(4 * MIB)],
  ["bytes", (w) => w.bytes(new Uint8Array(4 * MIB))],
  ["numbers", (w) => new Uint32Array(MIB).forEach((zero) => w.u32(zero))],
  ["a section", (w) => w.append(w.section().fill(1, 4 * MIB))],
])("keeps no body of %s inside variable-size prefixes, and places its labels", (_, body) => {
  const end = new Label();
  const inner = (w: Writer) => w.prefixed(uleb128, () => (body(w), w.mark(end)));
  const size = measure("be", (w) => w.prefixed(uleb128, inner), { maxBuffered: MIB });
  expect([size, end.value]).toEqual([4 * MIB + 8, 4 * MIB + 8]);
});
