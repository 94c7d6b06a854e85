import { inspect } from "node:util";
import {
  array,
  BufferSink,
  crc32,
  f32,
  fixedBytes,
  Label,
  measure,
  Section,
  struct,
  u8,
  u16,
  u32,
  u64,
  uleb128,
  via,
  writeBytes,
  Writer,
} from "backpatch";
import { Layout, type LayoutJson } from "backpatch/inspect";
import { hex } from "../support/expect";
import { targets } from "../support/sinks";
import { nest, record, UNRULY, UNRULY_SHOWN, writeEntries } from "./record";

/** A line for each part: `name start..end = value -> target`. */
function outline({ children }: LayoutJson, indent = ""): string[] {
  return children.flatMap((part) => [
    `${indent}${part.name ?? part.kind} ${part.start}..${part.end}` +
      (part.value === undefined ? "" : ` = ${JSON.stringify(part.value)}`) +
      (part.target === undefined ? "" : ` -> ${part.target}`),
    ...outline(part, `${indent}  `),
  ]);
}

const outlineOf = (build: (w: Writer<"le">) => void) => outline(record(build).layout.toJSON());
const tableOf = (build: (w: Writer<"le">) => void) => String(record(build).layout).split("\n");

describe("toJSON", () => {
  it("gives regions, placeholders, tables and padding, with only the members that apply", () => {
    const { layout } = record((w) => {
      const body = new Label("body");
      w.subregion("header", () => w.u16(body).align(4));
      const index = w.writeDeferredTable(u8, 2, { name: "index", optional: true });
      w.mark(body).resolve(index.at(1), 9);
    });
    const leaf = { children: [] };
    expect(layout.toJSON()).toStrictEqual({
      kind: "output",
      start: 0,
      end: 6,
      children: [
        {
          kind: "region",
          name: "header",
          start: 0,
          end: 4,
          children: [
            {
              ...leaf,
              kind: "placeholder",
              name: "body",
              start: 0,
              end: 2,
              pack: "u16",
              value: 6,
              target: 6,
            },
            { ...leaf, kind: "padding", start: 2, end: 4 },
          ],
        },
        { ...leaf, kind: "table", name: "index", start: 4, end: 6, pack: "u8", value: [null, 9] },
      ],
    });
  });

  it.each(targets)("has final values on $name", async ({ run }) => {
    const layout = new Layout();
    await run("be", { layout, pageSize: 16 }, (w) => {
      const crc = w.writeDeferred(u32, { name: "crc" });
      w.skip(40);
      w.prefixed(u8, () =>
        w.checksum(crc, crc32, () => w.subregion("text", () => w.ascii("123456789"))),
      );
    });
    expect(outline(layout.toJSON())).toEqual([
      `crc 0..4 = ${0xcbf43926}`,
      "padding 4..44",
      "placeholder 44..45 = 9",
      "text 45..54",
    ]);
  });

  describe.each([
    ["section()", (w: Writer<"le">) => w.section()],
    ["new Section", () => new Section("le")],
  ])("through append of a %s", (_, make) => {
    function fill(section: Section<"le">) {
      const text = new Label("text");
      section.subregion("body", () => section.u16(text).mark(text).ascii("hi"));
      return section;
    }

    it("moves parts and targets to where they land", () => {
      const lines = outlineOf((w) => {
        const outer = make(w);
        outer.u8(0).append(fill(make(w)));
        w.u32(0).subregion("tail", () => w.append(outer));
      });
      expect(lines).toEqual(["tail 4..9", "  body 5..9", "    text 5..7 = 7 -> 7"]);
    });

    it("gives an address as the value and a position as the target with place: false", () => {
      const lines = outlineOf((w) => {
        const section = fill(make(w));
        w.u32(0).append(section, { place: false });
        section.start.set(1000);
      });
      expect(lines).toEqual(["body 4..8", "  text 4..6 = 1002 -> 6"]);
    });
  });

  it("moves parts past nested variable-size prefixes", () => {
    const lines = outlineOf((w) => {
      const inner = new Label("inner");
      w.u8(inner).subregion("module", () =>
        w.prefixed(uleb128, () =>
          w.prefixed(uleb128, () => w.mark(inner).subregion("code", () => w.fill(1, 127))),
        ),
      );
    });
    expect(lines).toEqual([
      "inner 0..1 = 4 -> 4",
      "module 1..131",
      "  placeholder 1..3 = 128",
      "  placeholder 3..4 = 127",
      "  code 4..131",
    ]);
  });

  it("counts from the position of a measured output", () => {
    const layout = new Layout();
    const build = (w: Writer<"le">) => {
      const end = new Label("end");
      w.subregion("all", () => w.u64(end).fill(0, 2 ** 33));
      w.mark(end);
    };
    measure("le", build, { layout, position: 100 });
    const end = 2 ** 33 + 108;
    expect(layout.toJSON()).toMatchObject({ start: 100, end });
    expect(outline(layout.toJSON())).toEqual([
      `all 100..${end}`,
      `  end 100..108 = ${end} -> ${end}`,
    ]);
  });

  it("shows an unfinished output as it stands", () => {
    const layout = new Layout();
    const w = new Writer(new BufferSink(), "le", { layout });
    const size = w.writeDeferred(u8, { name: "size" });
    expect(outline(layout.toJSON())).toEqual(["size 0..1"]);
    w.resolve(size, 5);
    expect(outline(layout.toJSON())).toEqual(["size 0..1 = 5"]);
  });

  it("shows how far a failed output came", () => {
    const layout = new Layout();
    const build = (w: Writer<"le">) =>
      w.u8(0).subregion("body", () => w.prefixed(u8, () => w.u16(1).u8(256)));
    expect(() => writeBytes("le", build, { layout })).toThrow("u8 holds 0 to 255, got 256");
    expect(outline(layout.toJSON())).toEqual(["body 1..4", "  placeholder 1..2"]);
  });

  it("is empty at first, and then shows the newest output", () => {
    const layout = new Layout();
    expect(layout.toJSON()).toEqual({ kind: "output", start: 0, end: 0, children: [] });
    writeBytes("le", (w) => w.subregion("old", () => w.u32(0)), { layout });
    expect(outline(layout.toJSON())).toEqual(["old 0..4"]);
    writeBytes("le", (w) => w.subregion("new", () => w.u8(0)), { layout });
    expect(outline(layout.toJSON())).toEqual(["new 0..1"]);
  });

  it("carries bigints, bytes and NaN through JSON.stringify", () => {
    const { layout } = record((w) => {
      w.resolve(w.writeDeferred(u64), 2n ** 64n - 1n);
      w.resolve(w.writeDeferred(u64), 5n);
      w.resolve(w.writeDeferred(fixedBytes(2)), Buffer.from([0xca, 0x0e]));
      w.resolve(w.writeDeferred(f32), NaN);
      w.resolve(w.writeDeferred(struct({ id: u64, at: u8 })), { id: 2n ** 53n, at: w.here() });
    });
    const parsed = JSON.parse(JSON.stringify(layout)) as LayoutJson;
    expect(parsed).toEqual(layout.toJSON());
    expect(parsed.children.map(({ value }) => value)).toEqual([
      "18446744073709551615",
      5,
      "ca0e",
      "NaN",
      { id: "9007199254740992", at: 31 },
    ]);
  });

  it("shows a value as it was written, with the labels inside it as integers", () => {
    const lines = outlineOf((w) => {
      const [id, end] = [Uint8Array.of(1, 2), new Label()];
      const pack = struct({ id: fixedBytes(2), ends: array(u8, 1) });
      w.resolve(w.writeDeferred(pack), { id, ends: [end] });
      id.fill(9);
      w.mark(end);
    });
    expect(lines).toEqual(['placeholder 0..3 = {"id":"0102","ends":[3]}']);
  });

  it("gives the targets of a table's labels", () => {
    const { layout } = record((w) => {
      const table = w.writeDeferredTable(u8, 2);
      w.resolve(table.at(0), 9);
      w.resolve(table.at(1), w.here());
    });
    expect(layout.toJSON().children[0]).toMatchObject({ value: [9, 2], targets: [null, 2] });
  });

  it("makes a region of a named section", () => {
    const lines = outlineOf((w) => w.append(w.pointer(u8, "strings").cstring("a")));
    expect(lines).toEqual([expect.stringMatching(/ 0\.\.1 = 1 -> 1$/), "strings 1..3"]);
  });

  class Ring {
    id = 1n;
    next = this;
  }
  const refuse = () => {
    throw new Error("no");
  };

  it.each<[string, unknown, unknown]>([
    ["a date", new Date(0), "1970-01-01T00:00:00.000Z"],
    ["a map", new Map([["a", 1n]]), [["a", 1]]],
    ["a set", new Set([true, null]), [true, null]],
    ["a typed array", BigInt64Array.of(-1n), [-1]],
    ["a function and a symbol", [refuse, Symbol()], ["[function]", "[symbol]"]],
    ["a ring", new Ring(), { id: 1, next: "[circular]" }],
    ["a toJSON that throws", { toJSON: refuse }, "[unreadable]"],
  ])("takes %s as a value of the user's own", (_, value, expected) => {
    const { layout } = record((w) => w.resolve(w.writeDeferred(via(u8, (_: unknown) => 1)), value));
    expect(JSON.parse(JSON.stringify(layout)).children[0].value).toEqual(expected);
  });

  it("holds a table of a million entries", () => {
    const { layout } = record((w) => {
      const table = w.writeDeferredTable(u32, 1e6, { initial: 1, optional: true });
      w.resolve(table.at(999_999), 7);
    });
    const values = layout.toJSON().children[0].value as number[];
    expect([values.length, values[0], values[999_999]]).toEqual([1e6, 1, 7]);
  });

  it("survives JSON.stringify at 1024 levels", () => {
    expect(JSON.stringify(record((w) => nest(w, 1024)).layout).match(/"level"/g)).toHaveLength(
      1024,
    );
  });

  it("keeps names as they are, and leaves the bytes alone", () => {
    const { bytes, layout } = record((w) =>
      w.subregion(UNRULY, () => w.prefixed(u16, () => w.u8(9))),
    );
    expect(layout.toJSON().children[0].name).toBe(UNRULY);
    expect(hex(bytes)).toBe("010009");
  });
});

describe("toString", () => {
  it("folds interleaved siblings, and their children", () => {
    const lines = tableOf((w) => {
      w.subregion("a", () => w.subregion("x", () => w.u8(0)));
      w.subregion("b", () => w.subregion("x", () => w.prefixed(u8, () => w.u8(0))));
      w.subregion("a", () => {
        w.subregion("y", () => w.u8(0));
        w.subregion("x", () => w.u32(0));
      });
      w.writeDeferredTable(u8, 2, { name: "index", optional: true });
      w.subregion("b", () => {});
    });
    expect(lines).toEqual([
      "offset  size   share  name",
      "     0    10  100.0%  (output)",
      "     0     6   60.0%    a ×2",
      "     0     5   50.0%      x ×2",
      "     3     1   10.0%      y",
      "     1     2   20.0%    b ×2",
      "     1     2   20.0%      x",
      "     8     2   20.0%    index",
    ]);
  });

  it("folds 70,000 entries", () => {
    expect(tableOf((w) => writeEntries(w, 70_000))).toEqual([
      "offset       size   share  name",
      "     0  1,120,000  100.0%  (output)",
      "     0    910,000   81.3%    entry ×70,000",
      "     0    280,000   25.0%      header ×70,000",
      "     4    630,000   56.3%      data ×70,000",
      "    13    210,000   18.8%    (padding) ×70,000",
    ]);
  });

  it("takes shares of the output's own size, and never rounds them to all or nothing", () => {
    const layout = new Layout();
    const build = (w: Writer<"le">) => {
      w.subregion("empty", () => {});
      w.subregion("tiny", () => w.u8(0));
      w.subregion("rest", () => w.fill(0, 9999));
    };
    measure("le", build, { layout, position: 50_000 });
    expect(String(layout).split("\n").slice(1)).toEqual([
      "50,000  10,000  100.0%  (output)",
      "50,000       0    0.0%    empty",
      "50,000       1   <0.1%    tiny",
      "50,001   9,999  >99.9%    rest",
    ]);
  });

  it("has no share for an empty output", () => {
    expect(String(new Layout())).toBe("offset  size  share  name\n     0     0      -  (output)");
  });

  it("states a depth that it does not indent", () => {
    const lines = tableOf((w) => nest(w, 1024));
    expect(lines).toHaveLength(1026);
    expect(lines.at(-1)).toMatch(/100\.0% {50}\[1024\] level$/);
  });

  it("escapes what a terminal would obey, and cuts long names between characters", () => {
    const lines = tableOf((w) => {
      for (const name of [UNRULY, "größe", "😀".repeat(81)]) w.subregion(name, () => w.u8(0));
    });
    const names = lines.slice(2).map((line) => line.split("%    ")[1]);
    expect(names).toEqual([UNRULY_SHOWN, "größe", `${"😀".repeat(80)}…`]);
  });

  it("is what console.log shows", () => {
    expect(inspect(record((w) => w.skip(2)).layout)).toMatch(/^offset .*\n.*\n.* \(padding\)$/);
  });
});
