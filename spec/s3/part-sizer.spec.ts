import { PartSizer } from "../../lib/s3/parts";
import { GIB, MIB } from "../support/large-bytes";

const sizer = new PartSizer(8 * MIB, false, GIB);

it.each([
  [1, 0, { full: 8, cut: 5, leastCopy: 5, usualCopy: 64 }],
  [5000, 25 * GIB, { full: 32, cut: 5, leastCopy: 5, usualCopy: 64 }],
  [5001, 25 * GIB, { full: 512, cut: 5, leastCopy: 512, usualCopy: 512 }],
  [1200, 100 * GIB, { full: 128, cut: 5, leastCopy: 5, usualCopy: 128 }],
])("part %d at byte %d has the sizes %j in MiB", (number, position, expected) => {
  const sizes = Object.entries(sizer.sizesOf(number, position));
  expect(Object.fromEntries(sizes.map(([name, size]) => [name, size / MIB]))).toEqual(expected);
});

it.each([
  [69 * MIB - 1, 69 * MIB - 1],
  [69 * MIB, 64 * MIB],
])("of %d bytes, a copy takes %d, and leaves nothing too short to copy", (rest, expected) => {
  expect(sizer.copySize(rest, sizer.sizesOf(1, 0))).toBe(expected);
});
