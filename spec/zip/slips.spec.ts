// Slips that would give an entry the wrong content.
import { readFile } from "node:fs/promises";
import { Readable } from "node:stream";
import { measure, openInput, type Writer } from "backpatch";
import { writeZip, type ZipContent, type ZipWriter } from "backpatch/zip";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";
import { textsIn, zipOf } from "./archives";

const folder = folderForEachTest();

function* chunks() {
  yield Buffer.from("abc");
}

/** An input of the user's own, which states `size` and gives three bytes. */
function stating(size: number) {
  const input = {
    size,
    slice: () => input,
    bytes: async () => Buffer.from("abc"),
    async *[Symbol.asyncIterator]() {
      yield* chunks();
    },
  };
  return input;
}

describe.each([
  { level: 0, dataDescriptors: false },
  { level: 0, dataDescriptors: true },
  { level: 6, dataDescriptors: false },
  { level: 6, dataDescriptors: true },
])("at level $level, with dataDescriptors $dataDescriptors,", (options) => {
  const archiveOf = (content: ZipContent) => zipOf((zip) => zip.add("a", content), options);

  describe("a callback that writes nothing is refused if it returns", () => {
    it.each<[string, () => unknown]>([
      ["a promise of bytes", () => readFile(folder.put("in", "abc"))],
      ["bytes", () => Buffer.from("abc")],
      ["a string", () => "abc"],
      ["a Blob", () => new Blob(["abc"])],
      ["a stream", () => Readable.from(chunks())],
      ["a generator", chunks],
    ])("%s", async (_, callback) => {
      await expect(archiveOf(callback)).rejects.toMatchObject({ code: "ERR_VALUE" });
    });

    it("an input", async () => {
      await using input = await openInput(folder.put("in", "abc"));
      await expect(archiveOf(() => input)).rejects.toMatchObject({ code: "ERR_VALUE" });
    });
  });

  describe("a source is refused that", () => {
    it.each([0, 2, 10])("states %i bytes and gives 3", async (size) => {
      await expect(archiveOf(stating(size))).rejects.toMatchObject({ code: "ERR_SINK" });
    });

    it.each<[string, () => ZipContent]>([
      ["generator", chunks],
      ["Node stream", () => Readable.from(chunks())],
      ["web stream", () => new Blob(["abc"]).stream()],
    ])("is a %s which an earlier archive has used up", async (_, open) => {
      const source = open();
      expect(await textsIn(await archiveOf(source))).toEqual(["a=abc"]);
      await expect(archiveOf(source)).rejects.toMatchObject({ code: "ERR_STATE" });
    });
  });

  it.each<[string, ZipContent, string]>([
    ["a callback that writes, and returns content", (entry) => (entry.ascii("abc"), "x"), "a=abc"],
    ["a callback that returns empty bytes", () => Buffer.alloc(0), "a="],
    ["a callback that returns its writer", (entry) => entry, "a="],
    ["a source that gives the size that it states", stating(3), "a=abc"],
  ])("%s is no slip", async (_, content, text) => {
    expect(await textsIn(await archiveOf(content))).toEqual([text]);
  });

  it("measure needs no checksum, whatever the content", async () => {
    const addAll = async (zip: ZipWriter) => {
      for (const [i, content] of [Buffer.alloc(MIB + 1), "x".repeat(MIB + 1), chunks()].entries())
        await zip.add(`${i}`, content);
    };
    const size = await measure("le", (w) => writeZip(w, addAll, options));
    expect(size).toBe((await zipOf(addAll, options)).length);
  });
});

it("the callback of writeZip may return content, which is its result", async () => {
  const size = await measure("le", async (w) => expect(await writeZip(w, () => "abc")).toBe("abc"));
  expect(size).toBe(22);
});

it("a source that grows to 4 GiB while it waits for its turn fails the archive", async () => {
  const source = {
    size: MIB,
    slice() {},
    *[Symbol.iterator]() {
      const chunk = new Uint8Array(MIB);
      for (let count = 0; count < source.size; count += MIB) yield chunk;
    },
  };
  const build = (w: Writer) =>
    writeZip(w, (zip) => {
      void zip.add("first", () => void (source.size = 4096 * MIB));
      void zip.add("a", source, { level: 0 });
    });
  await expect(measure("le", build)).rejects.toEqual(writerError("ERR_CONFLICT", "ZIP64"));
});
