import { array, be, counted, cstring, digits, f64, fixedBytes, i32, le } from "backpatch";
import { type Pack, paddedUleb128, sized, sleb128, string, struct, u8, u16 } from "backpatch";
import { u32, u64, uleb128, via, vlq, writeBytes, zigzag } from "backpatch";
import { wrong } from "../support/behaviour";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { packedEveryWay } from "../support/packs";

const text = (characters: string) => hex(Buffer.from(characters));
const plusTwo = (n: number) => n + 2;

describe("the kit", () => {
  it.each<[string, Pack<never>, unknown, string]>([
    // From the table in the Standard MIDI Files specification.
    ["vlq", vlq, 0, "00"],
    ["vlq", vlq, 0x7f, "7f"],
    ["vlq", vlq, 0x80, "8100"],
    ["vlq", vlq, 0x3fff, "ff7f"],
    ["vlq", vlq, 0x100000, "c08000"],
    ["vlq", vlq, 0xfffffff, "ffffff7f"],
    ["vlq", vlq, 2n ** 63n, "81 8080808080808080 00"],
    ["zigzag", array(zigzag(u8)), [0, -1, 1, -2, 127, -128], "00 01 02 03 fe ff"],
    ["zigzag", zigzag(uleb128), -(2 ** 31), "ffffffff0f"],
    ["zigzag", zigzag(u64), -Number.MAX_SAFE_INTEGER, "003ffffffffffffd"],
    ["zigzag", zigzag(u64), -(2n ** 63n), "ffffffffffffffff"],
    ["zigzag", zigzag(le(u16)), 1, "0200"],
    ["zigzag", zigzag(digits(3)), -500, text("999")],
    ["zigzag", zigzag(via(u16, (n: number | bigint) => n)), -2, "0003"],
    ["digits", digits(10), 17, text("0000000017")],
    ["digits", digits(4, { pad: " " }), 0, text("   0")],
    ["digits", digits(8, { radix: 16 }), 0xdeadbeef, text("deadbeef")],
    ["digits", digits(21), 2n ** 64n, text("018446744073709551616")],
    ["sized", sized(uleb128, string()), "é", "02 c3a9"],
    ["sized", sized(uleb128, string()), "", "00"],
    ["sized", sized(vlq, string()), "a".repeat(128), "8100" + "61".repeat(128)],
    ["sized", sized(sleb128, string()), "a".repeat(64), "c000" + "61".repeat(64)],
    ["sized", sized(zigzag(uleb128), string()), "a".repeat(64), "8001" + "61".repeat(64)],
    ["sized", sized(le(u16), cstring("utf16")), "a", "0400 0061 0000"],
    ["sized", sized(via(u16, plusTwo), string()), "a", "0003 61"],
    ["sized", sized(via(u8, plusTwo), u16), 1, "04 0001"],
    ["sized", sized(digits(2), sized(u8, u16)), 1, text("03") + "02 0001"],
    ["counted", counted(u8, u16), [1, 2], "02 0001 0002"],
    ["counted", counted(u16, u8), Uint8Array.of(7), "0001 07"],
    ["counted", counted(vlq, u8), new Uint8Array(0), "00"],
    ["counted", counted(via(uleb128, plusTwo), cstring()), ["a", ""], "04 6100 00"],
    ["counted", le(counted(u16, counted(be(u16), u16))), [[1]], "0100 0001 0100"],
  ])("%s writes its bytes (%#)", (_, pack, value, bytes) => {
    expect(hex(packedEveryWay(pack, value))).toBe(bytesOf(bytes));
  });

  it.each<[Pack<never>, unknown, string]>([
    [vlq, -1, "vlq holds integers from 0 up, got -1"],
    [vlq, 0.5, "vlq holds integers from 0 up, got 0.5"],
    [digits(3), 1000, "digits(3) holds 0 to 999, got 1000"],
    [digits(3, { radix: 8 }), -1, "digits(3, radix 8) holds 0 to 511, got -1"],
    [digits(3), "1", 'digits(3) holds 0 to 999, got "1"'],
    [zigzag(u8), 128, "zigzag(u8) holds -128 to 127, got 128"],
    [zigzag(paddedUleb128(1)), -65, "zigzag(paddedUleb128(1)) holds -64 to 63, got -65"],
    [zigzag(uleb128), 0.5, "zigzag(uleb128) holds integers, got 0.5"],
    [zigzag(uleb128), 2 ** 53, "zigzag(uleb128) holds integers (past 2^53, as a bigint), got"],
    [counted(u8, u8), new Uint8Array(256), "the item count: u8 holds 0 to 255, got 256"],
    [counted(via(u8, plusTwo), u8), new Uint8Array(254), "the item count: u8 holds 0 to 255"],
    [counted(u8, u8), [1, 256], "item 1: u8 holds 0 to 255, got 256"],
    [counted(u8, u8), "ab", 'counted(u8, u8) takes an array, got "ab"'],
    [sized(u8, string()), "é".repeat(128), "the size prefix: u8 holds 0 to 255, got 256"],
    [sized(via(u8, plusTwo), string()), "a".repeat(254), "the size prefix: u8 holds 0 to 255"],
    [
      struct({ name: sized(digits(1), string()) }),
      { name: "0123456789" },
      "field name: the size prefix: digits(1) holds 0 to 9, got 10",
    ],
    [struct({ key: fixedBytes(1) }), { key: "a" }, "field key: expected a byte array"],
  ])("refuses what does not fit, compiled or not, and writes nothing (%#)", (pack, value, why) => {
    const bytes = writeBytes("be", (w) => {
      w.u8(0xaa);
      for (let i = 0; i < 3; i++) {
        expect(thrownBy(() => w.write(pack, wrong(value)))).toEqual(
          writerError("ERR_VALUE", `at byte 1: ${why}`),
        );
      }
      w.u8(0xbb);
    });
    expect(hex(bytes)).toBe("aabb");
  });

  it.each<[() => unknown, string]>([
    [() => digits(0), "width must be an integer from 1 to 1024, got 0"],
    [() => digits(1, { radix: 37 }), "radix must be an integer from 2 to 36, got 37"],
    [() => digits(1, { pad: "" }), 'pad must be one ASCII character, and no digit but 0, got ""'],
    [() => digits(1, { pad: "é" }), "pad must be one ASCII character"],
    [() => digits(1, { pad: "f", radix: 16 }), "no digit but 0"],
    [() => digits(1, { pad: wrong(32) }), "got 32"],
    [() => zigzag(i32), "zigzag needs an unsigned integer, got i32"],
    [() => zigzag(le(sleb128)), "zigzag needs an unsigned integer, got le(sleb128)"],
    [() => zigzag(wrong(f64)), "zigzag needs an unsigned integer, got f64"],
    [() => sized(wrong(4), u8), "expected a pack, with size and encode, got 4"],
    [() => counted(u8, wrong(undefined)), "expected a pack"],
  ])("cannot be made of wrong parts (%#)", (make, message) => {
    expect(thrownBy(make)).toEqual(writerError("ERR_VALUE", message));
  });

  it("has a fixed size where all parts have", () => {
    expect([digits(7), zigzag(u32), sized(u8, u32)].map((p) => p.byteLength)).toEqual([7, 4, 5]);
  });

  it("gives prefixed its integers", () => {
    const bytes = writeBytes("be", (w) => {
      w.prefixed(digits(4), () => w.prefixed(vlq, () => w.fill(1, 128)));
      w.prefixed(zigzag(uleb128), () => w.u8(2));
    });
    expect(hex(bytes)).toBe(text("0130") + "8100" + "01".repeat(128) + "0202");
  });

  it("visits a value a bounded number of times, however deep its sizes nest", () => {
    const convert = jest.fn((length: number) => "a".repeat(length));
    let pack: Pack<number> = via(string(), convert);
    for (let depth = 0; depth < 120; depth++) pack = sized(uleb128, pack);
    let expected = Buffer.alloc(100, "a");
    for (let depth = 0; depth < 120; depth++) {
      const n = expected.length;
      expected = Buffer.from([...(n < 128 ? [n] : [(n & 127) | 128, n >> 7]), ...expected]);
    }
    expect(packedEveryWay(pack, 100)).toEqual(expected);
    expect(convert.mock.calls.length).toBeLessThan(20);
  });
});
