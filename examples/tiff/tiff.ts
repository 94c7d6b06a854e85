// A tiled BigTIFF whose index comes first, so that a reader finds any tile after one small read.
// Shows slot tables: where a tile lies is known only once those before it are compressed.
import { deflateSync } from "node:zlib";
import { array, type DeferredTable, type FixedPack, type Integer, Label } from "backpatch";
import { tuple, u16, u32, u64, type Writer } from "backpatch";

export interface Raster {
  readonly width: number;
  readonly height: number;
  /** Red, green and blue, each an integer from 0 to 255. */
  readonly colorAt: (x: number, y: number) => number[];
}

interface FieldType<T> {
  readonly code: number;
  readonly pack: FixedPack<T>;
}

interface TileIndex {
  readonly offsets: DeferredTable<Integer>;
  readonly byteCounts: DeferredTable<Integer>;
}

const SHORT = { code: 3, pack: u16 };
const LONG = { code: 4, pack: u32 };
const RATIONAL = { code: 5, pack: tuple(u32, u32) };
const LONG8 = { code: 16, pack: u64 };

/** The room for values in a directory entry. Longer ones go elsewhere, and it has their offset. */
const VALUE_SIZE = 8;

/** Writes `raster` in either byte order, a tile at a time. `tileSize` is a multiple of 16. */
export async function writeTiff(w: Writer, raster: Raster, tileSize = 256): Promise<void> {
  const across = Math.ceil(raster.width / tileSize);
  const tileCount = across * Math.ceil(raster.height / tileSize);
  const firstDirectory = new Label("first IFD");

  w.ascii(w.endian === "le" ? "II" : "MM"); // Byte order
  w.u16(43); // Version: BigTIFF
  w.u16(8); // Size of offsets
  w.u16(0); // Reserved
  w.u64(firstDirectory); // Offset of the first IFD

  w.mark(firstDirectory);
  const { offsets, byteCounts } = writeDirectory(w, raster, tileSize, tileCount);

  for (let index = 0; index < tileCount; index++) {
    const [left, top] = [(index % across) * tileSize, Math.floor(index / across) * tileSize];
    const tile = w.subregion("tile", () =>
      w.through(deflateSync, (z) => writeTile(z, raster, left, top, tileSize)),
    );
    w.resolve(offsets.at(index), tile.start);
    w.resolve(byteCounts.at(index), tile.length);
    await w.drain();
  }
}

function writeDirectory(w: Writer, raster: Raster, tileSize: number, tileCount: number): TileIndex {
  const longValues = w.section();
  let entryCount = 0;

  /** Starts an entry, and gives the writer that takes its values. */
  function entry<T>(tag: number, { code, pack }: FieldType<T>, count: number): Writer {
    entryCount++;
    w.u16(tag); // Tag
    w.u16(code); // Type
    w.u64(count); // Count
    if (count * pack.byteLength <= VALUE_SIZE) return w;
    w.u64(longValues.here()); // Offset
    return longValues;
  }
  function field<T>(tag: number, type: FieldType<T>, ...values: NoInfer<T>[]): void {
    const byteCount = entry(tag, type, values.length).write(array(type.pack), values);
    if (byteCount < VALUE_SIZE) w.skip(VALUE_SIZE - byteCount);
  }
  function table(tag: number, name: string): DeferredTable<Integer> {
    return entry(tag, LONG8, tileCount).writeDeferredTable(LONG8.pack, tileCount, { name });
  }

  const numberOfEntries = w.writeDeferred(u64, { name: "number of entries" });
  field(256, LONG, raster.width); // ImageWidth
  field(257, LONG, raster.height); // ImageLength
  field(258, SHORT, 8, 8, 8); // BitsPerSample
  field(259, SHORT, 8); // Compression: Deflate
  field(262, SHORT, 2); // PhotometricInterpretation: RGB
  field(277, SHORT, 3); // SamplesPerPixel
  field(282, RATIONAL, [72, 1]); // XResolution
  field(283, RATIONAL, [72, 1]); // YResolution
  field(284, SHORT, 1); // PlanarConfiguration: chunky
  field(296, SHORT, 2); // ResolutionUnit: inch
  field(322, LONG, tileSize); // TileWidth
  field(323, LONG, tileSize); // TileLength
  const offsets = table(324, "TileOffsets");
  const byteCounts = table(325, "TileByteCounts");
  w.resolve(numberOfEntries, entryCount);
  w.u64(0); // Offset of the next IFD: none
  w.append(longValues);
  return { offsets, byteCounts };
}

/** A tile is always whole: what lies past the raster's edge is black. */
function writeTile(w: Writer, raster: Raster, left: number, top: number, size: number): void {
  for (let y = top; y < top + size; y++) {
    for (let x = left; x < left + size; x++) {
      w.bytes(x < raster.width && y < raster.height ? raster.colorAt(x, y) : [0, 0, 0]);
    }
  }
}
