import { writeBytes } from "backpatch";
import { writeFont } from "../../examples/font/font";
import { letters } from "../../examples/font/letters";
import { outputOn } from "./example";

const bytes = () => writeBytes("be", (w) => writeFont(w, letters));

// With checkChecksums=2, reading a table whose checksum is wrong raises an exception.
const OPEN = `
import io, json, sys
from fontTools.ttLib import TTFont, sfnt
font = TTFont(sys.argv[1], checkChecksums=2)
`;

const fontTools = async (script: string) =>
  JSON.parse(await outputOn(bytes(), "/usr/bin/python3", "-c", OPEN + script));

describe("fontTools", () => {
  it("decompiles every table with no warning, and accepts its checksum", async () => {
    const found = await fontTools(`
font.saveXML(io.StringIO())
print(json.dumps([len(font.reader.keys()), "".join(map(chr, font.getBestCmap()))]))`);
    expect(found).toEqual([10, " abchkpt"]);
  });

  it("writes the same file, checksums included, when given only the tables", async () => {
    const rewritten = await fontTools(`
out = io.BytesIO()
writer = sfnt.SFNTWriter(out, len(font.reader.keys()), font.sfntVersion)
for tag in sorted(font.reader.keys()):
    table = font.reader[tag]
    writer[tag] = table[:8] + bytes(4) + table[12:] if tag == "head" else table
writer.close()
print(json.dumps(out.getvalue().hex()))`);
    expect(rewritten).toBe(Buffer.from(bytes()).toString("hex"));
  });

  it("works out the same bounds and maxima from the outlines", async () => {
    const [stated, computed] = await fontTools(`
def fields():
    return [{k: v for k, v in vars(font[tag]).items() if k != "flags"} for tag in ("head", "hhea", "maxp")]
stated = fields()
for name in font.getGlyphOrder():
    font["glyf"][name].recalcBounds(font["glyf"])
font["maxp"].recalc(font)
font["hhea"].recalc(font)
print(json.dumps([stated, fields()]))`);
    expect(stated[0]).toMatchObject({ yMin: -240, yMax: 750 });
    expect(stated).toEqual(computed);
  });
});
