import { Section, u8, uleb128, writeBytes } from "backpatch";
import { Layout } from "backpatch/inspect";
import { onEveryTarget, wrong } from "../support/behaviour";
import { writerError } from "../support/expect";

onEveryTarget(({ writes, fails, refuses, keeps }) => {
  describe.each([
    ["fixed", u8],
    ["variable", uleb128],
  ])("a %s prefix with exclude", (_, pack) => {
    it("leaves out a tag, and still gives the whole body's range", () =>
      writes("02 5447 0102 03 5447 0102 00 5447", (w) => {
        const body = () => w.ascii("TG").u16(0x0102);
        expect(w.prefixed(pack, body, { exclude: 2 })).toEqual({ start: 1, end: 5, length: 4 });
        w.prefixed(pack, body, { exclude: 2, inclusive: true });
        w.prefixed(pack, () => w.ascii("TG"), { exclude: 2 });
      }));

    it("fails on a body that is shorter than the tag", () =>
      keeps(writerError("ERR_VALUE", "cannot exclude 2 bytes from a body of 1"), (w) =>
        w.prefixed(pack, () => w.u8(1), { exclude: 2 }),
      ));

    it("refuses a negative count", () =>
      refuses("ERR_VALUE", "exclude must be", (w) => w.prefixed(pack, () => {}, { exclude: -1 })));
  });

  it("a range from inside a variable-size prefix spreads like any other afterwards", () =>
    writes("02 01 02", (w) => {
      let inner;
      w.prefixed(uleb128, () => (inner = w.u8(1).subregion(() => w.u8(2))));
      expect({ ...inner! }).toEqual({ start: 2, end: 3, length: 1 });
    }));

  describe("a section's name", () => {
    it("shows when it is never appended", () =>
      fails(
        writerError("ERR_UNRESOLVED", /label "names"[^]*section "names" .* never appended/),
        (w) => w.pointer(u8, "names"),
      ));

    it("joins the path of an error that comes after append", () =>
      fails(
        writerError("ERR_UNRESOLVED", "a slot", { path: ["file", ".text"], position: 1 }),
        (w) => {
          const text = w.section(".text");
          text.writeDeferred(u8);
          w.u8(0).subregion("file", () => w.append(text));
        },
      ));

    it("must be a string", () =>
      refuses("ERR_VALUE", "a name must be", (w) => w.section(wrong(1))));
  });
});

it("a layout shows a named section as a region, and names its labels and a prefix", () => {
  const layout = new Layout();
  const data = new Section("le", { name: "data" });
  data.prefixed(u8, () => data.u16(1), { name: "size" });
  writeBytes("le", (w) => w.u8(data.start).u8(data.finalSize).append(data), { layout });
  expect(layout.toJSON().children).toMatchObject([
    { name: "data", start: 0, value: 2, target: 2 },
    { name: "data size", start: 1, value: 3 },
    { kind: "region", name: "data", start: 2, end: 5, children: [{ name: "size", value: 2 }] },
  ]);
});
