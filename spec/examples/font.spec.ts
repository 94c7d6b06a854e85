import { writeBytes } from "backpatch";
import { writeFont } from "../../examples/font/font";
import { letters } from "../../examples/font/letters";
import { itIsTheSameEverywhere, itRunsAsACommand, outputOn } from "./example";

// fontkit is an ES module, which Jest cannot load.
const READER = `
  import { openSync } from "fontkit";
  const font = openSync(process.argv[1]);
  const { glyphs } = font.layout("backpatch ?");
  console.log(JSON.stringify({
    names: [font.familyName, font.subfamilyName, font.postscriptName],
    metrics: [font.unitsPerEm, font.ascent, font.descent],
    ids: glyphs.map((glyph) => glyph.id),
    advances: glyphs.map((glyph) => glyph.advanceWidth),
    outlines: glyphs.map((glyph) => glyph.path.toSVG()),
  }));`;

const read = async (bytes: Uint8Array) =>
  JSON.parse(await outputOn(bytes, process.execPath, "--input-type=module", "-e", READER));

const encode = () => Buffer.from(writeBytes("be", (w) => writeFont(w, letters)));

function wordSum(bytes: Buffer) {
  const padded = Buffer.concat([bytes, Buffer.alloc(3)]);
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 4) sum += padded.readUInt32BE(at);
  return sum % 2 ** 32;
}

function directoryOf(file: Buffer) {
  return Array.from({ length: file.readUInt16BE(4) }, (_, index) => {
    const at = 12 + 16 * index;
    const [checksum, offset, length] = [4, 8, 12].map((field) => file.readUInt32BE(at + field));
    const table = Buffer.from(file.subarray(offset, offset + length));
    return { tag: file.toString("latin1", at, at + 4), checksum, offset, table };
  });
}

describe("the TrueType example", () => {
  it("is read by fontkit, with its names, metrics and outlines", async () => {
    const { outlines, ...font } = await read(encode());
    expect(font).toEqual({
      names: ["Backpatch Sans", "Regular", "BackpatchSans"],
      metrics: [1000, 800, -250],
      ids: [3, 2, 4, 6, 7, 2, 8, 4, 5, 1, 0],
      advances: [600, 620, 530, 500, 600, 620, 320, 530, 540, 280, 500],
    });
    expect(outlines[6]).toBe("M110 0L110 660L200 660L200 0ZM10 415L10 500L310 500L310 415Z");
    expect(outlines[2].match(/Q/g)).toHaveLength(16);
    expect(outlines[9]).toBe("");
  });

  it("lists its tables in order, each on a 4-byte boundary", () => {
    const directory = directoryOf(encode());
    expect(directory.map(({ tag }) => tag).join(" ")).toBe(
      "OS/2 cmap glyf head hhea hmtx loca maxp name post",
    );
    expect(directory.filter(({ offset }) => offset % 4 !== 0)).toEqual([]);
    expect(
      Object.fromEntries(directory.map(({ tag, table }) => [tag, table.length])),
    ).toMatchObject({ "OS/2": 86, head: 54, hhea: 36, maxp: 32, post: 32 });
  });

  it("sums each table, with the adjustment in head counted as zero", () => {
    expect.assertions(10);
    for (const { tag, checksum, table } of directoryOf(encode())) {
      if (tag === "head") table.writeUInt32BE(0, 8);
      expect({ tag, checksum }).toEqual({ tag, checksum: wordSum(table) });
    }
  });

  it("adjusts the sum of the whole file to 0xB1B0AFBA", () => {
    expect(wordSum(encode())).toBe(0xb1b0afba);
  });

  itIsTheSameEverywhere("be", (w) => writeFont(w, letters));
  itRunsAsACommand("font", "out/backpatch.ttf", (bytes) => expect(bytes).toEqual(encode()));
});
