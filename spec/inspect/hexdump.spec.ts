import { stripVTControlCharacters } from "node:util";
import {
  array,
  fixedBytes,
  fixedString,
  Label,
  measure,
  tuple,
  u8,
  u32,
  uleb128,
  type Writer,
} from "backpatch";
import { hexdump, type HexdumpOptions, Layout } from "backpatch/inspect";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { nest, record, UNRULY, UNRULY_SHOWN, writeEntries } from "./record";

function dump(build: (w: Writer<"le">) => void, options?: HexdumpOptions) {
  const { bytes, layout } = record(build);
  return hexdump(bytes, layout, options);
}

/** The lines, with each run of spaces as one. */
const squeezed = (text: string) => text.replace(/ +/g, " ").split("\n");
const ramp = (length: number) => Uint8Array.from({ length }, (_, i) => i >> 4);

function scene(w: Writer<"le">) {
  const body = new Label("body");
  w.subregion("header", () => w.ascii("SCN1").u32(body));
  w.subregion("nothing", () => {});
  w.align(12);
  w.mark(body).subregion("body", () => w.ascii("a body"));
  w.u8(0xff);
}

describe("hexdump", () => {
  it("starts a row for each part, keeps bytes in their columns and names them", () => {
    expect(dump(scene).split("\n")).toEqual([
      "00000000  53 43 4e 31                                      SCN1              header",
      "00000004              0c 00 00 00                              ....          header/body: u32 = 12 (0xc) → 0000000c",
      "00000008  (empty)                                                            nothing",
      "00000008                          00 00 00 00                      ....      (padding)",
      "0000000c                                      61 20 62 6f              a bo  body",
      "00000010  64 79                                            dy",
      "00000012        ff                                           .",
    ]);
  });

  it("needs no layout, and shows only printable ASCII as text", () => {
    expect(squeezed(hexdump([0x1b, 0x5b, 0x7e, 0x7f, 0x9b, 0x0a]))).toEqual([
      "00000000 1b 5b 7e 7f 9b 0a .[~...",
    ]);
    expect(hexdump(new ArrayBuffer(0))).toBe("");
  });

  it("leaves out the middle of a long run", () => {
    expect(squeezed(hexdump(ramp(66), undefined, { maxRows: 2 }))).toEqual([
      `00000000 ${"00 ".repeat(16)}................`,
      "00000010 … 48 bytes not shown",
      "00000040 04 04 ..",
    ]);
    expect(squeezed(hexdump(ramp(256)))).toHaveLength(16);
    expect(squeezed(hexdump(ramp(4096)))[8]).toBe("00000080 … 3,840 bytes not shown");
  });

  it("folds repeated rows, up to the first that differs", () => {
    const bytes = new Uint8Array(80).fill(0x41, 79);
    expect(squeezed(hexdump(bytes)).slice(1)).toEqual([
      "00000010 … 48 bytes repeat the row above",
      `00000040 ${"00 ".repeat(15)}41 ...............A`,
    ]);
  });

  it("shows every row with maxRows: Infinity", () => {
    expect(squeezed(hexdump(new Uint8Array(1600), undefined, { maxRows: Infinity }))).toHaveLength(
      100,
    );
  });

  it("shows each byte once, in order, when nothing is left out", () => {
    const { bytes, layout } = record((w) => {
      const end = new Label("end");
      const section = w.pointer(u8);
      section.prefixed(uleb128, () => section.subregion("a", () => section.u8(end).skip(200, 3)));
      w.write(tuple(u8, uleb128, array(u32), u8), [end, 300, [end, 5, end], end]);
      w.prefixed(uleb128, () => w.append(section));
      w.writeDeferredTable(u32, 9, { fill: 4, optional: true });
      end.set(w.size - 100);
    });
    const lines = hexdump(bytes, layout, { maxRows: Infinity, maxParts: Infinity }).split("\n");
    expect(bytesOf(lines.map((line) => line.slice(10, 58)).join(""))).toBe(hex(bytes));
  });

  it("shows the first and last entries of a table of a million", () => {
    const build = (w: Writer<"le">) => {
      const table = w.writeDeferredTable(u8, 1e6, { name: "index", optional: true });
      w.resolve(table.at(999_999), w.start.plus(7));
    };
    expect(squeezed(dump(build, { maxRows: 2 }))).toEqual([
      "00000000 00 . index/[0]: u8",
      "00000001 … 999,998 bytes not shown index/(999,998 more entries)",
      "000f423f 07 . index/[999999]: u8 = 7 → 00000007",
    ]);
  });

  it("shows an empty table", () => {
    expect(squeezed(dump((w) => w.writeDeferredTable(u32, 0)))).toEqual([
      "00000000 (empty) (table): u32 × 0 entries",
    ]);
  });

  it("keeps the first, the last and the large ones of many parts", () => {
    const build = (w: Writer<"le">) => {
      writeEntries(w, 500);
      w.subregion("large", () => w.fill(1, 1600));
      writeEntries(w, 500);
    };
    const notes = dump(build, { maxParts: 2 })
      .split("\n")
      .map((line) => line.slice(77));
    expect(notes.filter(Boolean)).toEqual([
      "entry/header",
      "entry/data",
      "(999 more parts)",
      "large",
      "(999 more parts)",
      "(padding)",
    ]);
  });

  it("shows the end of a path that is 1024 deep", () => {
    expect(squeezed(dump((w) => nest(w, 1024)))).toEqual([`00000000 07 . …${"/level".repeat(6)}`]);
  });

  it("shows bytes and text as values, and escapes what a terminal would obey", () => {
    const text = dump((w) => {
      w.resolve(w.writeDeferred(fixedBytes(1), { name: UNRULY }), Uint8Array.of(0xab));
      w.resolve(w.writeDeferred(fixedString(4), { name: "tag" }), "\x1b\u202e");
    });
    const [first, second] = squeezed(text);
    expect(first).toBe(`00000000 ab . ${UNRULY_SHOWN}: fixedBytes(1) = ab`);
    expect(second).toContain(String.raw`= "\u001b\u{202e}"`);
  });

  it("adds colour and nothing else with color: true", () => {
    const colored = dump(scene, { color: true });
    expect(colored).toContain("\x1b[2m00000000\x1b[0m  \x1b[36m53 43");
    expect(stripVTControlCharacters(colored)).toBe(dump(scene));
  });

  describe("of an output that starts past 0", () => {
    function layoutAt(position: number) {
      const layout = new Layout();
      measure("le", (w) => w.subregion("tag", () => w.ascii("AB")), { layout, position });
      return layout;
    }

    it("takes its own bytes, also past 2^32", () => {
      expect(squeezed(hexdump([65, 66], layoutAt(2 ** 36 - 1)))).toEqual([
        "0fffffffff 41 A tag",
        "1000000000 42 B",
      ]);
    });

    it("takes those of the whole file", () => {
      expect(squeezed(hexdump([1, 2, 3, 65, 66], layoutAt(3)))).toEqual(["00000003 41 42 AB tag"]);
    });

    it("refuses any other length", () => {
      expect(thrownBy(() => hexdump([1, 2, 3], layoutAt(3)))).toEqual(
        writerError("ERR_VALUE", "it takes 2, or 5 with those before it, got 3"),
      );
    });
  });

  const { layout } = record((w) => w.u16(0));
  it.each<[string, unknown[]]>([
    ["the bytes do not match the layout: it takes 2, got 1", [[0], layout]],
    ["the bytes do not match the layout: it takes 2, got 3", [[0, 0, 0], layout]],
    ["the layout is empty: pass it as a writer's layout option", [[0], new Layout()]],
    ["layout must be a Layout, got an object", [[0], { color: true }]],
    ["layout must be a Layout, got null", [[0], null]],
    ["expected a byte array", ["text"]],
    ["color must be true or false, got 1", [[0], undefined, { color: 1 }]],
    ["maxRows must be an integer from 2", [[0], undefined, { maxRows: 1 }]],
    ["maxParts must be an integer from 2", [[0], undefined, { maxParts: NaN }]],
  ])("refuses with: %s", (message, args) => {
    expect(thrownBy(() => Reflect.apply(hexdump, undefined, args))).toEqual(
      writerError("ERR_VALUE", message),
    );
  });
});
