import { writeBytes } from "backpatch";
import { PNG } from "pngjs";
import { type Picture, writePng } from "../../examples/png/png";
import { sunset } from "../../examples/png/sunset";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { itIsTheSameEverywhere, itRunsAsACommand } from "./example";

const tiny: Picture = { title: "Café", width: 3, height: 2, colorAt: (x, y) => [x, y, 200] };
const encode = (picture: Picture) => Buffer.from(writeBytes("be", (w) => writePng(w, picture)));

describe("the PNG example", () => {
  it("is read by pngjs, pixel for pixel", () => {
    const { width, height, data } = PNG.sync.read(encode(tiny), { checkCRC: true });
    expect([width, height]).toEqual([3, 2]);
    expect(hex(data)).toBe(bytesOf("0000c8ff 0100c8ff 0200c8ff 0001c8ff 0101c8ff 0201c8ff"));
  });

  it("counts only the data in a length, and the type too in a CRC", () => {
    const bytes = encode(tiny);
    expect(hex(bytes.subarray(0, 16))).toBe(bytesOf("89504e470d0a1a0a 0000000d 49484452"));
    expect(bytes.toString("latin1")).toContain("\0\0\0\x0atEXtTitle\0Caf\xe9");
    expect(hex(bytes.subarray(-12))).toBe(bytesOf("00000000 49454e44 ae426082"));
  });

  it("refuses a title outside Latin-1, and names the chunk", () => {
    expect(thrownBy(() => encode({ ...tiny, title: "夕日" }))).toEqual(
      writerError("ERR_VALUE", /tEXt.*latin1/),
    );
  });

  itIsTheSameEverywhere("be", (w) => writePng(w, { ...tiny, width: 20, height: 20 }));
  itRunsAsACommand("png", "out/sunset.png", (bytes) => {
    const { width, height, data } = PNG.sync.read(bytes);
    expect([width, height]).toEqual([480, 270]);
    expect([...data.subarray(-4)]).toEqual([...sunset.colorAt(479, 269), 255]);
  });
});
