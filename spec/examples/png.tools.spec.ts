import { writeBytes } from "backpatch";
import { writePng } from "../../examples/png/png";
import { sunset } from "../../examples/png/sunset";
import { outputOn } from "./example";

describe("pngcheck", () => {
  it("finds no error in any chunk", async () => {
    const bytes = writeBytes("be", (w) => writePng(w, sunset));
    const report = await outputOn(bytes, "pngcheck", "-vt");
    expect(report).toContain("480 x 270 image, 24-bit RGB");
    expect(report).toMatch(/keyword: Title\s+Sunset/);
    expect(report).toMatch(/No errors detected in .* \(4 chunks/);
  });
});
