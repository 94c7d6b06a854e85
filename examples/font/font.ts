// A TrueType font. Shows nested checksums and `ignore`: each table has a checksum, the whole file
// has one that covers those, and that one is stored inside a table.
import { type Hasher, Label, u32, via, type Writer } from "backpatch";
import { tablesOf, type Typeface, writeSearchHints } from "./tables";

/** The sum of big-endian 32-bit words. A chunk may end in the middle of one. */
function wordSum(): Hasher<number> {
  let sum = 0;
  let byteCount = 0;
  return {
    update(bytes) {
      for (const byte of bytes) sum = (sum + (byte << (24 - 8 * (byteCount++ % 4)))) >>> 0;
    },
    digest: () => sum,
  };
}

/** Stores a file's sum as what it lacks to reach the format's magic total. */
const shortfall = via(u32, (sum: number) => (0xb1b0afba - sum) >>> 0);

/** Writes `typeface` as a font file. */
export function writeFont(w: Writer<"be">, typeface: Typeface): void {
  const adjustment = w.deferred(shortfall, { name: "checksumAdjustment" });
  const tables = Object.entries(tablesOf(w, typeface, adjustment)).map(([tag, writeTable]) => ({
    tag,
    writeTable,
    checksum: w.deferred(u32, { name: `${tag} checksum` }),
    start: new Label(tag),
    end: new Label(`${tag} end`),
  }));

  w.checksum(adjustment, wordSum, () => {
    w.subregion("table directory", () => {
      w.u32(0x0001_0000); // sfntVersion
      w.u16(tables.length); // numTables
      writeSearchHints(w, tables.length, 16);
      for (const { tag, checksum, start, end } of tables) {
        w.ascii(tag); // tableTag
        w.writePlaceholder(checksum); // checksum
        w.u32(start); // offset
        w.u32(end.minus(start)); // length
      }
    });
    for (const { tag, writeTable, checksum, start, end } of tables) {
      w.mark(start);
      // Without `ignore`, the checksums of `head` and of the file would wait for each other.
      w.checksum(checksum, wordSum, () => w.subregion(tag, writeTable), { ignore: [adjustment] });
      w.mark(end).align(4);
    }
  });
}
