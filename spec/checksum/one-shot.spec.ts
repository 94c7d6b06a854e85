import { createHash } from "node:crypto";
import { deflateSync, gzipSync } from "node:zlib";
import { adler32, crc32, crc32c } from "backpatch";
import * as hashWasm from "hash-wasm";
import { builtInOf } from "../../lib/checksum/algorithms";

// Around each size at which another loop takes over.
const sizes = [0, 7, 8, 9, 255, 256, 257, 319, 383, 384, 1023, 1024, 1039, 5553, 300_001];
const inputs = [
  Buffer.alloc(300_010, 0xff), // The largest sums.
  createHash("shake128", { outputLength: 300_010 }).digest().subarray(1),
];

describe("builtInOf", () => {
  it.each([
    ["crc32", crc32, (bytes: Buffer) => gzipSync(bytes).subarray(-8).readUInt32LE()],
    ["adler32", adler32, (bytes: Buffer) => deflateSync(bytes).subarray(-4).readUInt32BE()],
    [
      "crc32c",
      crc32c,
      async (bytes: Buffer) => parseInt(await hashWasm.crc32(bytes, 0x82f63b78), 16),
    ],
  ])("hashes just the range with %s, as its hasher does", async (_, algorithm, independent) => {
    for (const input of inputs) {
      for (const size of sizes) {
        const range = input.subarray(2, 2 + size);
        const expected = await independent(range);
        expect(builtInOf(algorithm)?.oneShot(input, 2, 2 + size)).toBe(expected);
        const hasher = algorithm();
        hasher.update(range.subarray(0, size >> 1));
        hasher.update(range.subarray(size >> 1));
        expect(hasher.digest()).toBe(expected);
      }
    }
  });

  it.each([undefined, null, 1, {}, () => crc32()])("has nothing for %p", (value) => {
    expect(builtInOf(value)).toBeUndefined();
  });
});
