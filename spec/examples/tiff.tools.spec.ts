import { writeBytes } from "backpatch";
import { julia } from "../../examples/tiff/julia";
import { writeTiff } from "../../examples/tiff/tiff";
import { outputOn } from "./example";

describe("tiffinfo", () => {
  it.each([
    { endian: "le", tileSize: 32, tileCount: 12 },
    { endian: "be", tileSize: 32, tileCount: 12 },
    { endian: "be", tileSize: 128, tileCount: 1 },
  ] as const)(
    "decodes $tileCount tile(s) with no warning, $endian",
    async ({ endian, tileSize, tileCount }) => {
      const bytes = await writeBytes(endian, (w) => writeTiff(w, julia(100, 70), tileSize));
      const report = await outputOn(bytes, "tiffinfo", "-D", "-s");
      expect(report).toContain("TIFF Directory at offset 0x10");
      expect(report).toContain("Image Width: 100 Image Length: 70");
      expect(report).toContain(`Tile Width: ${tileSize} Tile Length: ${tileSize}`);
      expect(report).toContain("Resolution: 72, 72 pixels/inch");
      expect(report).toContain(` ${tileCount} Tiles:`);
    },
  );
});
