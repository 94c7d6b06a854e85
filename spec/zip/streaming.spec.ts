// Archives on an output that cannot seek.
import { randomBytes } from "node:crypto";
import { measure, toInput, type Writer, type WriterOptions, writeTo } from "backpatch";
import { readZip, writeZip, type ZipContent, type ZipOptions } from "backpatch/zip";
import { hex } from "../support/expect";
import { fingerprint, KIB, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";
import { watchTempFiles } from "../support/temp-files";
import { type BuildZip, reusedChunks, unzip, zipOf } from "./archives";

const FLOWING = { level: 0, dataDescriptors: true };

const kinds: [string, (bytes: Buffer) => ZipContent][] = [
  ["bytes", (bytes) => bytes],
  ["an input", toInput],
  ["chunks of unknown size", (bytes) => reusedChunks(bytes, 70_000)],
  ["a callback", (bytes) => (entry) => entry.writeFrom(bytes)],
];

async function streamed(build: BuildZip, options?: ZipOptions, more?: WriterOptions) {
  const chunks: Uint8Array[] = [];
  const sink = { write: (bytes: Uint8Array) => (chunks.push(bytes.slice()), nextTurn()) };
  await writeTo(sink, "le", (w) => writeZip(w, build, options), more);
  return Buffer.concat(chunks);
}

describe.each(kinds)("%s", (_, contentOf) => {
  describe("of level 0 under dataDescriptors", () => {
    it.each([
      [0, 0],
      [MIB, 0],
      [MIB + 1, 8],
      [2 * MIB, 8],
      [MIB + 65535, 8],
    ])("of %i bytes has the method %i, the same on any output", async (size, method) => {
      const content = pattern(size);
      const build: BuildZip = (zip) => zip.add("a", contentOf(content));
      const bytes = await streamed(build, FLOWING);
      const [{ local, content: found }] = await unzip(bytes);
      expect([local.compressionMethod, local.generalPurposeBitFlag & 8]).toEqual([method, method]);
      expect(fingerprint(found)).toBe(fingerprint(content));
      expect(fingerprint(await zipOf(build, FLOWING))).toBe(fingerprint(bytes));
      expect(await measure("le", (w) => writeZip(w, build, FLOWING))).toBe(bytes.length);
    });

    it("needs no temporary file, and little memory", async () => {
      const calls: string[] = [];
      const build: BuildZip = (zip) => zip.add("a", contentOf(Buffer.alloc(20 * MIB)));
      await watchTempFiles(
        (name) => void calls.push(name),
        () => streamed(build, FLOWING, { maxBuffered: MIB }),
      );
      expect(calls).toEqual([]);
    });

    it("stays stored if it is aligned", async () => {
      const build: BuildZip = (zip) => zip.add("a", contentOf(pattern(2 * MIB)), { align: 64 });
      const [{ local }] = await unzip(await streamed(build, FLOWING));
      expect([local.compressionMethod, local.fileDataStart]).toEqual([0, 64]);
    });
  });

  describe.each([MIB, 64 * KIB])("under a maxBuffered of %i", (maxBuffered) => {
    it.each<ZipOptions>([{}, { level: 0 }, { dataDescriptors: true }, FLOWING])(
      "may have a million random bytes, under %j",
      async (options) => {
        const contents = [1_000_000, 15_000, 15_000, 250_000, MIB].map((size) => randomBytes(size));
        const build: BuildZip = (zip) => contents.map((c, i) => zip.add(`${i}`, contentOf(c)));
        const bytes = await streamed(build, options, { maxBuffered });
        expect((await unzip(bytes)).map(({ content }) => fingerprint(content))).toEqual(
          contents.map((content) => fingerprint(content)),
        );
      },
    );
  });
});

it("copies pass under a small maxBuffered", async () => {
  const sizes = [16_000, 1_000_000];
  const source = await zipOf((zip) => sizes.map((size) => zip.add(`${size}`, randomBytes(size))));
  const { entries } = await readZip(source);
  const build: BuildZip = (zip) => entries.map((entry) => zip.copy(entry, { mtime: 0 }));
  const bytes = await streamed(build, {}, { maxBuffered: 8 * KIB });
  expect((await unzip(bytes)).map(({ content }) => content.length)).toEqual(sizes);
});

it("uncompressed blocks have the headers of RFC 1951", async () => {
  const bytes = await zipOf((zip) => zip.add("a", Buffer.alloc(MIB + 2, 0xaa)), FLOWING);
  expect(hex(bytes.subarray(31, 37))).toBe("00ffff0000aa");
  expect(hex(bytes.subarray(31 + MIB + 85).subarray(0, 11))).toBe("010200fdffaaaa504b0708");
});

it("the first MiB of a stored stream leaves before the stream has ended", async () => {
  let sentCount = 0;
  async function* film() {
    yield Buffer.alloc(2 * MIB);
    while (sentCount < MIB) await nextTurn();
  }
  const sink = { write: async ({ length }: Uint8Array) => void (sentCount += length) };
  await writeTo(sink, "le", (w) => writeZip(w, (zip) => zip.add("a", film()), FLOWING));
  expect(sentCount).toBeGreaterThan(2 * MIB);
});

it.each([
  [2 ** 32 - 400_000, 31 + 16],
  [2 ** 32 - 2, 31 + 20 + 24],
])("measure reads nothing of a flowing input of %i bytes", async (size, overhead) => {
  const input = toInput({ size, read: () => Promise.reject(new Error("read")) });
  let end = 0;
  const build = (w: Writer) =>
    writeZip(w, (zip) => zip.add("a", input).then(() => (end = w.position)), FLOWING);
  await measure("le", build);
  const blockCount = 17 * 4095 + Math.ceil((size - 4095 * MIB) / 65535);
  expect(end).toBe(size + 5 * blockCount + overhead);
});
