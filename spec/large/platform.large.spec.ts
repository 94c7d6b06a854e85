// Each call into the platform, at the largest size that it can be given.
import { constants } from "node:buffer";
import { crc32 as zlibCrc32 } from "node:zlib";
import { quietly } from "../support/child-process";
import { GIB, MIB } from "../support/large-bytes";
import { largeOutputs } from "./outputs";

const { run, outputAt, sizeOfOutput } = largeOutputs();

const gives = async (script: string, value: unknown) =>
  expect(await run(script)).toMatchObject({ ...quietly, value });

describe("a hasher given 2^32 bytes at once", () => {
  const data = "const data = new Uint8Array(2 ** 32); data[2 ** 32 - 1] = 1;";

  it("gives zlib's CRC-32", async () => {
    const piece = new Uint8Array(MIB);
    let expected = 0;
    for (let i = 1; i < 4096; i++) expected = zlibCrc32(piece, expected);
    piece[MIB - 1] = 1;
    await gives(`${data} return crc32().update(data).digest();`, zlibCrc32(piece, expected));
  });

  it("gives the Adler-32 of RFC 1950", async () => {
    // The first sum is 1 until the last byte makes it 2, and the second adds it up at each byte.
    const expected = ((2 ** 32 + 1) % 65521) * 65536 + 2;
    await gives(`${data} return adler32().update(data).digest();`, expected);
  });
});

describe.each([
  ["utf8", "c3a9"],
  ["latin1", "e9"],
  ["utf16", "00e9"],
])("text in %s", (encoding, character) => {
  it("lands right across 2^31 and at the end of 2^32 bytes", async () => {
    const size = 50 * character.length;
    await gives(
      `const text = "é".repeat(100);
      const bytes = writeBytes("be", (w) => {
        w.skip(2 ** 31 - 50);
        w.string(text, "${encoding}");
        w.skip(2 ** 32 - ${size} - w.position);
        w.string(text, "${encoding}");
      }, { capacity: 2 ** 32 });
      return [2 ** 31 - 50, 2 ** 32 - ${size}].map((at) => Buffer.from(bytes.buffer, at, ${size}).toString("hex"));`,
      [character.repeat(100), character.repeat(100)],
    );
  });

  it("may be as long as a string can be", async () => {
    const length = constants.MAX_STRING_LENGTH;
    await gives(
      `const bytes = writeBytes("be", (w) => w.cstring("é".repeat(${length}), "${encoding}"));
      const size = ${(length * character.length) / 2};
      return Buffer.from(bytes.buffer, 0, size).equals(Buffer.alloc(size, "${character}", "hex")) && bytes[size];`,
      0,
    );
  });
});

it("swaps the bytes of a typed array of 2^32 bytes", async () => {
  await gives(
    `const words = new Uint32Array(2 ** 30);
    words[2 ** 29] = words[2 ** 30 - 1] = 0x01020304;
    const bytes = writeBytes("be", (w) => w.typedArray(words));
    return [...bytes.subarray(2 ** 31, 2 ** 31 + 4), ...bytes.subarray(-4)];`,
    [1, 2, 3, 4, 1, 2, 3, 4],
  );
});

describe("more than 2^31 bytes", () => {
  const SIZE = 2 * GIB + 8;
  const section = `const section = new Section("be").bytes(new Uint8Array(${SIZE - 1})).u8(7);`;

  it("go to a file as one section, and are read back in one call", async () => {
    await gives(
      `${section}
      return writeFile("out", "be", (w) =>
        w.derive(w.subregion(() => w.append(section)), async (reader) => (await reader.bytes()).at(-1)),
      );`,
      7,
    );
    expect([sizeOfOutput(), outputAt(SIZE - 2, 2)]).toEqual([SIZE, "0007"]);
  });

  it("wait in the temporary file as one section", async () => {
    await gives(
      `${section}
      let size = 0, last;
      const sink = { write: (bytes) => void ((size += bytes.length), (last = bytes.at(-1))) };
      await writeTo(sink, "be", (w) => w.prefixed(u32, () => w.append(section)), { tempDir: "." });
      return [size, last];`,
      [SIZE + 4, 7],
    );
  });

  it("reach an access handle, and come back from it, in smaller calls", async () => {
    await gives(
      `${section}
      let longest = 0;
      const take = ({ length }) => ((longest = Math.max(longest, length)), length);
      const handle = { write: take, read: take, getSize: () => 0, truncate() {}, flush() {} };
      const { length } = await writeTo(handle, "be", (w) =>
        w.derive(w.subregion(() => w.append(section)), (reader) => reader.bytes()),
      );
      return [length, longest < 2 ** 31];`,
      [SIZE, true],
    );
  });
});
