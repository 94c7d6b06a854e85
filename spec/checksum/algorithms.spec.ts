import { createHash } from "node:crypto";
import { deflateSync, gzipSync } from "node:zlib";
import {
  adler32,
  type ChecksumAlgorithm,
  crc32,
  crc32c,
  fixedBytes,
  u8,
  writeBytes,
} from "backpatch";
import { hex, thrownBy, writerError } from "../support/expect";
import { outputOfScript } from "../support/script";

const SHA256_OF_ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

function digestOf(algorithm: ChecksumAlgorithm<number>, ...chunks: Uint8Array[]) {
  const hasher = algorithm();
  for (const chunk of chunks) hasher.update(chunk);
  return hasher.digest();
}

describe("the built-in algorithms", () => {
  it.each([
    ["crc32 of nothing", crc32, "", 0],
    ["crc32's check value", crc32, "123456789", 0xcbf43926],
    ["crc32 of PNG's IEND", crc32, "IEND", 0xae426082],
    ["crc32c of nothing", crc32c, "", 0],
    ["crc32c's check value", crc32c, "123456789", 0xe3069283],
    ["crc32c of 32 zeros (RFC 3720)", crc32c, "\0".repeat(32), 0x8a9136aa],
    ["crc32c of 32 times 0xff (RFC 3720)", crc32c, "\xff".repeat(32), 0x62a8ab43],
    ["adler32 of nothing", adler32, "", 1],
    ["adler32's check value", adler32, "123456789", 0x091e01de],
  ])("give %s, wherever the input is split", (_, algorithm, text, expected) => {
    const bytes = Buffer.from(text, "latin1");
    expect(text === "" ? digestOf(algorithm) : digestOf(algorithm, bytes)).toBe(expected);
    for (let i = 0; i <= bytes.length; i++) {
      const chunks = [bytes.subarray(0, i), new Uint8Array(0), bytes.subarray(i)];
      expect(digestOf(algorithm, ...chunks)).toBe(expected);
    }
  });

  it.each([100, 383, 384, 5553, 100_000])("agree with zlib's trailers in chunks of %i", (size) => {
    const data = Buffer.alloc(100_000, "\xff\xfe\xfdbackpatch", "latin1");
    const chunks = [];
    for (let i = 0; i < data.length; i += size)
      chunks.push(data.subarray(i, i + size), Buffer.of());
    expect(digestOf(crc32, ...chunks)).toBe(gzipSync(data).subarray(-8).readUInt32LE());
    expect(digestOf(adler32, ...chunks)).toBe(deflateSync(data).subarray(-4).readUInt32BE());
  });
});

describe("another library's algorithm", () => {
  it("works as it is, from node:crypto", () => {
    const bytes = writeBytes("le", (w) =>
      w.checksum(
        w.writeDeferred(fixedBytes(32)),
        () => createHash("sha256"),
        () => w.ascii("abc"),
      ),
    );
    expect(hex(bytes)).toBe(SHA256_OF_ABC + "616263");
  });

  it("works as it is, from @noble/hashes", () => {
    const script = `
      import { sha256 } from "@noble/hashes/sha2.js";
      import { fixedBytes, writeBytes } from "backpatch";
      const build = (w) => w.checksum(w.writeDeferred(fixedBytes(32)), sha256.create, () => w.ascii("abc"));
      console.log(Buffer.from(writeBytes("le", build)).toString("hex"));`;
    expect(outputOfScript(script)).toBe(SHA256_OF_ABC + "616263");
  });

  it("is refused if its update or its digest is asynchronous", () => {
    const write = (hasher: object) => () =>
      writeBytes("le", (w) =>
        w.checksum(
          w.writeDeferred(u8),
          () => hasher as never,
          () => w.u8(1),
        ),
      );
    expect(thrownBy(write({ update: async () => {}, digest: () => 0 }))).toEqual(
      writerError("ERR_VALUE", "an algorithm's update must be synchronous", {
        position: expect.any(Number),
      }),
    );
    expect(thrownBy(write({ update() {}, digest: async () => 0 }))).toEqual(
      writerError("ERR_VALUE", "an algorithm's digest must be synchronous"),
    );
  });
});
