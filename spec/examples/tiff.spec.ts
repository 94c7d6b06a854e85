import { type Endian, writeBytes } from "backpatch";
import { julia } from "../../examples/tiff/julia";
import { type Raster, writeTiff } from "../../examples/tiff/tiff";
import { bytesOf, hex } from "../support/expect";
import { itIsTheSameEverywhere, itRunsAsACommand, outputOn } from "./example";

// geotiff loads ES modules, which Jest cannot.
const READER = `
  import { fromFile } from "geotiff";
  const image = await (await fromFile(process.argv[1])).getImage();
  const pixels = await image.readRasters({ interleave: true });
  const list = async (tag) => Array.from(await image.fileDirectory.loadValue(tag), Number);
  console.log(JSON.stringify({
    size: [image.getWidth(), image.getHeight()],
    tileSize: [image.getTileWidth(), image.getTileHeight()],
    offsets: await list("TileOffsets"),
    byteCounts: await list("TileByteCounts"),
    lastPixels: Array.from(pixels.subarray(-30_000)),
  }));`;

const read = async (bytes: Uint8Array) =>
  JSON.parse(await outputOn(bytes, process.execPath, "--input-type=module", "-e", READER));

const gradient = (width: number, height: number): Raster => ({
  width,
  height,
  colorAt: (x, y) => [x, y, x ^ y],
});
const encode = (endian: Endian, raster: Raster) =>
  writeBytes(endian, (w) => writeTiff(w, raster, 16));

describe("the BigTIFF example", () => {
  it.each([
    { endian: "le", header: "4949 2b00 0800 0000 1000000000000000 0e00000000000000" },
    { endian: "be", header: "4d4d 002b 0008 0000 0000000000000010 000000000000000e" },
  ] as const)("starts with the header and 14 entries, $endian", async ({ endian, header }) => {
    expect(hex((await encode(endian, gradient(1, 1))).subarray(0, 24))).toBe(bytesOf(header));
  });

  it.each([
    { endian: "le", width: 50, height: 35, kind: "tiles that overhang the edges" },
    { endian: "be", width: 32, height: 16, kind: "big-endian tiles" },
    { endian: "le", width: 5, height: 3, kind: "one tile, indexed inside the entries" },
  ] as const)("is read by geotiff with $kind", async ({ endian, width, height }) => {
    const raster = gradient(width, height);
    const pixels = Array.from({ length: width * height }, (_, index) =>
      raster.colorAt(index % width, Math.floor(index / width)),
    );
    expect(await read(await encode(endian, raster))).toMatchObject({
      size: [width, height],
      tileSize: [16, 16],
      lastPixels: pixels.flat(),
    });
  });

  it("has its whole index before the tiles, which fill the rest of the file", async () => {
    const bytes = await encode("le", gradient(50, 35));
    const { offsets, byteCounts }: Record<string, number[]> = await read(bytes);
    // The header, a directory of 14 entries, and two tables of 12.
    expect(offsets[0]).toBe(16 + (8 + 14 * 20 + 8) + 2 * 12 * 8);
    const ends = offsets.map((offset, index) => offset + byteCounts[index]);
    expect(ends).toEqual([...offsets.slice(1), bytes.length]);
  });

  itIsTheSameEverywhere("le", (w) => writeTiff(w, gradient(33, 17), 16), { awaits: true });
  itRunsAsACommand("tiff", "out/julia.tif", async (bytes) => {
    const { size, offsets, lastPixels } = await read(bytes);
    expect(size).toEqual([1200, 750]);
    expect(offsets).toHaveLength(15);
    expect(lastPixels.slice(-3)).toEqual(julia(1200, 750).colorAt(1199, 749));
  });
});
