import { randomBytes } from "node:crypto";
import { openS3Input } from "backpatch/s3";
import { MIB } from "../support/large-bytes";
import type { MockClient } from "./mock-client";

/** What objects are cut from. It never repeats, so any misplaced byte shows. */
export const noise = randomBytes(40 * MIB);

/** Stores `bytes` as an object, and opens that. */
export function stored(s3: MockClient, bytes: Uint8Array, Key = "source") {
  s3.objects.put(Key, bytes);
  return openS3Input({ ...s3.target, Key });
}

/** Compares two lists of chunks as if each were joined, which would take long. */
export function compare(actual: Uint8Array[] | undefined, expected: Uint8Array[]): string {
  if (actual === undefined) return "no object";
  const [left, right] = [actual, expected].map((all) => all.filter(({ length }) => length > 0));
  for (let position = 0; left.length + right.length > 0;) {
    const count = Math.min(left[0]?.length ?? 0, right[0]?.length ?? 0);
    if (count === 0) return `only one ends at byte ${position}`;
    const [a, b] = [left, right].map((chunks) => {
      const first = chunks.shift() as Uint8Array;
      if (first.length > count) chunks.unshift(first.subarray(count));
      return first.subarray(0, count);
    });
    if (Buffer.compare(a, b) !== 0) return `different in the ${count} bytes from ${position}`;
    position += count;
  }
  return "equal";
}

export function expectObject(s3: MockClient, ...expected: Uint8Array[]): void {
  expect(compare(s3.object, expected)).toBe("equal");
  expect(s3.misuse).toEqual([]);
}

/** Checks that there is neither an object nor an open upload. */
export function expectNothingStored({ object, parts, misuse }: MockClient): void {
  expect({ object: object?.length, parts: parts?.size, misuse }).toEqual({ misuse: [] });
}
