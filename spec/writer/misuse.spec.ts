import { runInNewContext } from "node:vm";
import { BufferSink, Label, Section, u8, uleb128, via, writeBytes, Writer } from "backpatch";
import type * as Web from "backpatch/web";
import { onEveryTarget, wrong } from "../support/behaviour";
import { bundle } from "../support/bundle";
import { hex, thrownBy, writerError } from "../support/expect";

it.each([new Section("le"), new Writer(new BufferSink(), "le")])(
  "endian cannot be assigned, even outside strict mode",
  (w) => {
    expect(() => runInNewContext('w.endian = "be"', { w })).toThrow("endian cannot be assigned");
    expect(w.endian).toBe("le");
  },
);

onEveryTarget(({ fails, keeps }) => {
  describe("a label in a section whose start is never set blames that start", () => {
    const blame = (label: string) =>
      writerError(
        "ERR_UNRESOLVED",
        `waits for label "${label}", which depends on the start of section ".data"`,
      );

    it.each<[string, string, (w: Writer, label: Label) => unknown]>([
      ["a field", "x", (w, label) => w.u8(label)],
      ["a difference", "x - ?", (w, label) => w.u8(label.minus(w.start))],
      ["a map", "x", (w, label) => w.u8(label.map((n) => n))],
      ["a slot", "x", (w, label) => w.resolve(w.writeDeferred(u8), label)],
      ["a table", "x", (w, label) => w.resolve(w.writeDeferredTable(u8, 1).at(0), label)],
      ["a delay", "x", (w, label) => w.delay(u8, [label], (n) => n)],
    ])("from %s", (_, name, use) =>
      fails(blame(name), (w) => {
        const [section, label] = [w.section(".data"), new Label("x")];
        use(w, label);
        section.prefixed(uleb128, () => section.mark(label));
        w.append(section, { place: false });
      }),
    );

    it("from its pointer", () =>
      fails(blame(".data"), (w) => w.append(w.pointer(u8, ".data"), { place: false })));
  });

  describe("a prefix that overflows", () => {
    it("says that it is one", () =>
      keeps(
        writerError("ERR_VALUE", /^at byte 0: u8 holds 0 to 255, got 256, in a size prefix$/),
        (w) => w.prefixed(u8, () => w.skip(256)),
      ));

    it("gives its name", () =>
      keeps(writerError("ERR_VALUE", 'got 256, in the size prefix "length"'), (w) =>
        w.prefixed(u8, () => w.skip(255), { name: "length", inclusive: true }),
      ));

    it("does so at its own position if its size is variable", () =>
      keeps(writerError("ERR_VALUE", 'got -2, in the size prefix "n"', { position: 1 }), (w) =>
        w.u8(0).prefixed(
          via(uleb128, (n: number) => -n),
          () => w.u16(0),
          { name: "n" },
        ),
      ));
  });
});

describe("something from a second copy of the package", () => {
  let other: typeof Web;
  beforeAll(async () => void (other = runInNewContext(`${await bundle("web.ts")}; backpatch`)));

  it.each<[string, (w: Writer) => unknown]>([
    ["a label", (w) => w.u8(new other.Label())],
    ["a label", (w) => w.mark(new other.Label())],
    ["a label", (w) => w.uleb128(wrong(other.Label.of(1)))],
    ["a label", (w) => w.start.plus(new other.Label())],
    ["a section", (w) => w.append(new other.Section("le"))],
    ["a slot", (w) => w.resolve(new other.Section("le").deferred(other.u8), 1)],
    [
      "a deferred section",
      (w) => w.resolve(new other.Section("le").writeDeferredSection(1), new Section("le")),
    ],
  ])("is refused as %s from there (%#)", (noun, act) => {
    expect(thrownBy(() => writeBytes("le", act))).toEqual(
      writerError("ERR_VALUE", `got ${noun} from another copy of backpatch`),
    );
  });

  it("serves if it is a pack or an algorithm", () => {
    const bytes = writeBytes("be", (w) =>
      w.checksum(w.writeDeferred(other.u32), other.crc32, () => w.ascii("123456789")),
    );
    expect(hex(bytes.subarray(0, 4))).toBe("cbf43926");
  });
});
