import { array, be, bitfield, cstring, f32, i8, i16, Label, le, type Pack } from "backpatch";
import { string, struct, tuple, u8, u16, u32, u64, uleb128, via, writeBytes } from "backpatch";
import { wrong } from "../support/behaviour";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { packed, refusal } from "../support/packs";
import { outputOfScript } from "../support/script";

const point = struct({ x: i16, y: u8 });
const named = struct({ name: cstring(), id: u16 });
const doubled = (n: number) => n * 2;

describe("a composite pack", () => {
  it.each<[string, Pack<never>, unknown, string, string, number | undefined]>([
    ["struct", point, { y: 1, extra: 9, x: -2 }, "fffe 01", "feff 01", 3],
    ["struct with a bigint", point, { x: 1, y: 2n }, "0001 02", "0100 02", 3],
    ["struct with text", named, { name: "a", id: 1 }, "6100 0001", "6100 0100", undefined],
    ["empty struct", struct({}), {}, "", "", 0],
    ["tuple", tuple(u8, u16), [1, 2], "01 0002", "01 0200", 3],
    ["tuple of a typed array", tuple(u8, u16), Uint8Array.of(1, 2), "01 0002", "01 0200", 3],
    ["tuple with a varint", tuple(uleb128, u16), [128, 2], "8001 0002", "8001 0200", undefined],
    ["array", array(u16), [1, 2], "0001 0002", "0100 0200", undefined],
    ["empty array", array(u16), [], "", "", undefined],
    ["array of two", array(u16, 2), Float64Array.of(1, 2), "0001 0002", "0100 0200", 4],
    ["array with a bigint", array(u16, 2), [1, 2n], "0001 0002", "0100 0200", 4],
    ["array of varints", array(uleb128, 2), [1, 128], "01 8001", "01 8001", undefined],
    ["array of structs", array(point, 1), [{ x: 1, y: 2 }], "0001 02", "0100 02", 3],
    ["le", le(u16), 1, "0100", "0100", 2],
    ["be", be(u16), 1n, "0001", "0001", 2],
    ["le around be", le(tuple(u16, be(u16))), [1, 2], "0100 0002", "0100 0002", 4],
    ["be around le", be(le(string("utf16"))), "a", "6100", "6100", undefined],
    ["via", via(u16, doubled), 1, "0002", "0200", 2],
    ["via a varint", via(uleb128, doubled), 64, "8001", "8001", undefined],
  ])("%s has its bytes and its size", (_, pack, value, big, little, byteLength) => {
    const both = writeBytes("be", (w) => {
      for (const view of [w, w, w.le]) view.write(pack, wrong(value));
    });
    expect(hex(both)).toBe(bytesOf(big + big + little));
    expect(pack.size(wrong(value))).toBe(bytesOf(big).length / 2);
    expect((pack as { byteLength?: number }).byteLength).toBe(byteLength);
  });

  it.each<[Pack<never>, unknown, string]>([
    [point, { x: 1 }, "field y: u8 holds 0 to 255, got undefined"],
    [point, null, "struct takes an object, got null"],
    [struct({ length: u8 }), "ab", 'struct takes an object, got "ab"'],
    [named, { name: 1, id: 1 }, "field name: expected a string, got 1"],
    [tuple(u8, u8), [1], "tuple takes exactly 2 items, got 1"],
    [tuple(u8, u8), [1, 2, 3], "tuple takes exactly 2 items, got 3"],
    [tuple(u8), { 0: 1, length: 1 }, "tuple takes an array, got an object"],
    [array(u8, 2), [1, 2, 3], "array(u8, 2) takes exactly 2 items, got 3"],
    [array(u8, 1), { 0: 1, length: 1 }, "array(u8, 1) takes an array, got an object"],
    [array(u8), "ab", 'array(u8) takes an array, got "ab"'],
    [array(u8, 2), [1, 256], "item 1: u8 holds 0 to 255, got 256"],
    [array(uleb128), [1, -1], "item 1: uleb128 holds integers from 0 up, got -1"],
    [
      tuple(array(point)),
      [[{ x: 0.5 }]],
      "item 0: item 0: field x: i16 holds -32768 to 32767, got 0.5",
    ],
    [via(u8, doubled), 128, "u8 holds 0 to 255, got 256"],
  ])("refuses a value that does not fit (%#)", (pack, value, message) => {
    expect(thrownBy(() => writeBytes("be", (w) => w.u8(0).write(pack, wrong(value))))).toEqual(
      writerError("ERR_VALUE", `at byte 1: ${message}`),
    );
  });

  it.each<[() => unknown, string]>([
    [() => struct({ a: u8, 0: u8 }), 'struct cannot have the key "0": JavaScript moves'],
    [() => struct({ 120: u8 }), 'struct cannot have the key "120"'],
    [() => struct(wrong(undefined)), "struct takes an object, got undefined"],
    [() => struct({ a: wrong("u8") }), 'expected a pack, with size and encode, got "u8"'],
    [() => tuple(u8, wrong({ size: () => 1 })), "expected a pack"],
    [() => array(u8, -1), "length must be an integer from 0 to 9007199254740991, got -1"],
    [() => array(u16, 2 ** 52), "the size of array(u16, 4503599627370496) must be an integer"],
    [() => le(wrong(null)), "expected a pack, with size and encode, got null"],
    [() => via(u8, wrong(1)), "convert must be a function, got 1"],
    [() => bitfield(u8, { a: 1, 7: 1 }), 'bitfield cannot have the key "7"'],
    [() => bitfield(u8, { a: 4, b: 5 }), "u8 has room for 8 bits, got 9"],
    [() => bitfield(u8, { a: 0 }), "the bit count of a must be an integer from 1"],
    [() => bitfield(wrong(f32), { a: 1 }), "bitfield needs a fixed-size integer, got f32"],
    [() => bitfield(u8, {}, { msbFirst: wrong(1) }), "msbFirst must be true or false, got 1"],
  ])("cannot be made of wrong parts (%#)", (make, message) => {
    expect(thrownBy(make)).toEqual(writerError("ERR_VALUE", message));
  });

  it("refuses a converter that gives two sizes for one value", () => {
    let calls = 0;
    expect(
      refusal(
        via(uleb128, () => (calls++ === 0 ? 128 : 1)),
        0,
      ),
    ).toEqual(writerError("ERR_VALUE", "via(uleb128) sized a value at 2 bytes, and then stored 1"));
  });
});

describe("struct", () => {
  const names = [
    "",
    "a b",
    '"];throw 1;//',
    "`${x}`\n",
    "__proto__",
    "constructor",
    "01",
    "-1",
    "1a",
    "a1",
  ];

  it("takes any other field name, in the order given", () => {
    const pack = struct(Object.fromEntries(names.map((name) => [name, u8])));
    const value = Object.fromEntries(names.map((name, i) => [name, i]));
    expect(hex(writeBytes("be", (w) => w.u8(0xaa).write(pack, value)))).toBe(
      "aa00010203040506070809",
    );
  });

  it("fails the output if a getter writes to it", () => {
    const write = () =>
      writeBytes("be", (w) => {
        const value = {
          x: 1,
          get y() {
            return w.u8(9).size;
          },
        };
        thrownBy(() => w.u8(0).write(point, value));
      });
    expect(thrownBy(write)).toEqual(writerError("ERR_STATE", "called from its own pack"));
  });

  it("gives the same bytes and errors where code generation is forbidden", () => {
    const script = `
      import { i16, struct, tuple, u8, writeBytes } from "backpatch";
      const pack = struct({ x: i16, "y z": tuple(u8, u8) });
      const write = (value) => writeBytes("be", (w) => w.u8(9).write(pack, value));
      try { new Function(""); } catch (error) { console.log(error.name); }
      console.log(Buffer.from(write({ x: -2, "y z": [1, 2] })).toString("hex"));
      try { write({ x: 0, "y z": [1, 256] }); } catch (error) { console.log(error.code, error.message); }`;
    expect(outputOfScript(script, ["--disallow-code-generation-from-strings"]).split("\n")).toEqual(
      [
        "EvalError",
        "09fffe0102",
        "ERR_VALUE at byte 1: field y z: item 1: u8 holds 0 to 255, got 256",
      ],
    );
  });
});

describe("bitfield", () => {
  it("fills from the lowest bit, as a DOS date does", () => {
    const date = bitfield(u16, { day: 5, month: 4, year: 7 });
    expect(packed(date, { day: 31, month: 12, year: 1999 - 1980 }, "le")).toBe("9f27");
    expect(date.byteLength).toBe(2);
  });

  it("fills from the highest bit with msbFirst, and leaves spare bits zero", () => {
    const fields = { version: 4, flag: 1 };
    expect(packed(bitfield(u8, fields, { msbFirst: true }), { version: 4, flag: true })).toBe("48");
    expect(packed(bitfield(u8, fields), { version: 15, flag: false })).toBe("0f");
  });

  it("reaches the top bit of any carrier", () => {
    expect(packed(bitfield(i8, { low: 7, top: 1 }), { low: 1, top: 1 })).toBe("81");
    expect(packed(bitfield(le(u32), { all: 32 }), { all: 0xfffffffe })).toBe("feffffff");
    const wide = bitfield(u64, { low: 4, high: 60 });
    expect(packed(wide, { low: Label.of(1), high: 2n ** 60n - 1n })).toBe("fffffffffffffff1");
  });

  it.each([8, -1, 0.5, undefined])("refuses %s in three bits", (a) => {
    expect(refusal(bitfield(u8, { a: 3 }), { a })).toEqual(
      writerError("ERR_VALUE", `field a holds 0 to 7, got ${a}`),
    );
  });

  it("refuses a plain number", () => {
    expect(refusal(bitfield(u8, { a: 3 }), 1)).toEqual(
      writerError("ERR_VALUE", "bitfield takes an object, got 1"),
    );
  });
});
