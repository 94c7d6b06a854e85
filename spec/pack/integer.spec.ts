import * as backpatch from "backpatch";
import { int, Label, paddedUleb128, sleb128, u8, u64, uint, uleb128, writeBytes } from "backpatch";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { packed, refusal, reversed } from "../support/packs";

const limits = [
  ["u8", 0n, "00", 255n, "ff"],
  ["u16", 0n, "0000", 65535n, "ffff"],
  ["u24", 0n, "000000", 16777215n, "ffffff"],
  ["u32", 0n, "00000000", 4294967295n, "ffffffff"],
  ["u64", 0n, "00".repeat(8), 18446744073709551615n, "ff".repeat(8)],
  ["u128", 0n, "00".repeat(16), 2n ** 128n - 1n, "ff".repeat(16)],
  ["i8", -128n, "80", 127n, "7f"],
  ["i16", -32768n, "8000", 32767n, "7fff"],
  ["i24", -8388608n, "800000", 8388607n, "7fffff"],
  ["i32", -2147483648n, "80000000", 2147483647n, "7fffffff"],
  ["i64", -9223372036854775808n, "8000000000000000", 9223372036854775807n, "7fffffffffffffff"],
  ["i128", -(2n ** 127n), "80" + "00".repeat(15), 2n ** 127n - 1n, "7f" + "ff".repeat(15)],
] as const;

const notIntegers: [unknown, string][] = [
  [1.5, "1.5"],
  [NaN, "NaN"],
  [Infinity, "Infinity"],
  [undefined, "undefined"],
  [null, "null"],
  [true, "true"],
  ["1", '"1"'],
  [[1], "an Array"],
  [{ valueOf: () => 1 }, "an object"],
  [() => 1, "a function"],
  [Symbol("one"), "Symbol(one)"],
  [Promise.resolve(1), "a Promise"],
];

/** The same integer in each type that can hold it. */
const forms = (n: bigint) => [
  n,
  Label.of(n),
  ...(Number.isSafeInteger(Number(n)) ? [Number(n)] : []),
];

describe.each(limits)("%s", (name, min, minHex, max, maxHex) => {
  const pack = backpatch[name];
  // The first value of an output takes another way than those after it.
  const twice = (value: unknown) =>
    hex(writeBytes("be", (w) => w[name](wrong(value))[name](wrong(value))));
  const second = (value: unknown) =>
    thrownBy(() => writeBytes("be", (w) => w.u8(0)[name](wrong(value))));

  it("holds its least and its greatest value", () => {
    for (const [limit, bytes] of [
      [min, minHex],
      [max, maxHex],
    ] as const) {
      for (const value of forms(limit)) {
        expect([packed(pack, value), packed(pack, value, "le")]).toEqual([bytes, reversed(bytes)]);
        expect(twice(value)).toBe(bytes + bytes);
      }
    }
    expect([pack.byteLength, pack.size(0)]).toEqual([minHex.length / 2, minHex.length / 2]);
  });

  it("writes -0 as 0", () => expect(twice(-0)).toBe("00".repeat(2 * pack.byteLength)));

  it("refuses one less and one more", () => {
    for (const beyond of [min - 1n, max + 1n]) {
      const error = writerError(
        "ERR_VALUE",
        `at byte 1: ${name} holds ${min} to ${max}, got ${beyond}`,
      );
      for (const value of forms(beyond)) expect(second(value)).toEqual(error);
    }
  });

  it("refuses what is no integer", () => {
    for (const [value, shown] of notIntegers) {
      expect(second(value)).toEqual(writerError("ERR_VALUE", `to ${max}, got ${shown}`));
    }
  });

  it("refuses a number that is not safe, and names bigint", () => {
    for (const value of [2 ** 53, -(2 ** 53)]) {
      expect(second(value)).toEqual(writerError("ERR_VALUE", `as a bigint), got ${value}`));
    }
  });
});

describe("a wide integer given as a number", () => {
  it.each([
    ["u64", 2 ** 31, "0000000080000000"],
    ["u64", 2 ** 32, "0000000100000000"],
    ["u64", 2 ** 53 - 1, "001fffffffffffff"],
    ["i64", -1, "ffffffffffffffff"],
    ["i64", -(2 ** 32), "ffffffff00000000"],
    ["i64", -(2 ** 32) - 1, "fffffffeffffffff"],
    ["i64", -(2 ** 53 - 1), "ffe0000000000001"],
    ["u128", 2 ** 53 - 1, "0000000000000000001fffffffffffff"],
    ["i128", -(2 ** 53 - 1), "ffffffffffffffffffe0000000000001"],
  ] as const)("%s of %d is %s", (name, value, bytes) => {
    expect(packed(backpatch[name], value)).toBe(bytes);
    expect(packed(backpatch[name], value, "le")).toBe(reversed(bytes));
  });
});

describe("uint and int", () => {
  it("have any width", () => {
    expect(packed(uint(1), 255)).toBe("ff");
    expect(packed(uint(5), 0x0102030405, "le")).toBe("0504030201");
    expect(packed(uint(6), 2 ** 48 - 1)).toBe("ffffffffffff");
    expect(packed(int(7), -(2n ** 55n))).toBe("80000000000000");
    expect(packed(int(1024), -2)).toBe("ff".repeat(1023) + "fe");
  });

  it("check that width's range", () => {
    expect(refusal(uint(6), 2 ** 48)).toEqual(
      writerError("ERR_VALUE", "u48 holds 0 to 281474976710655, got 281474976710656"),
    );
    expect(refusal(int(5), -(2 ** 39) - 1)).toEqual(
      writerError("ERR_VALUE", "i40 holds -549755813888 to 549755813887, got -549755813889"),
    );
  });

  it.each([0, 1025, 1.5, undefined])("refuse a width of %s, as paddedUleb128 does", (width) => {
    for (const make of [uint, int, paddedUleb128]) {
      expect(thrownBy(() => make(wrong(width)))).toEqual(
        writerError("ERR_VALUE", `byteLength must be an integer from 1 to 1024, got ${width}`),
      );
    }
  });
});

describe("LEB128", () => {
  it.each([
    [0n, "00"],
    [127n, "7f"],
    [128n, "8001"],
    [12857n, "b964"],
    [16383n, "ff7f"],
    [16384n, "808001"],
    [2n ** 32n, "8080808010"],
    [2n ** 53n - 1n, "ffffffffffffff0f"],
    [2n ** 64n - 1n, "ffffffffffffffffff01"],
    [2n ** 700n, "80".repeat(100) + "01"],
  ])("uleb128 of %d is %s", (n, bytes) => {
    for (const value of forms(n)) {
      expect([packed(uleb128, value), uleb128.size(wrong(value))]).toEqual([
        bytes,
        bytes.length / 2,
      ]);
      expect(hex(writeBytes("le", (w) => w.uleb128(wrong(value))))).toBe(bytes);
    }
  });

  it.each([
    [0n, "00"],
    [-1n, "7f"],
    [63n, "3f"],
    [64n, "c000"],
    [-64n, "40"],
    [-65n, "bf7f"],
    [-128n, "807f"],
    [8191n, "ff3f"],
    [-8193n, "ffbf7f"],
    [-(2n ** 53n - 1n), "8180808080808070"],
    [2n ** 63n - 1n, "ffffffffffffffffff00"],
    [-(2n ** 63n), "8080808080808080807f"],
  ])("sleb128 of %d is %s", (n, bytes) => {
    for (const value of forms(n)) expect(packed(sleb128, value)).toBe(bytes);
  });

  it.each([
    [1, 127, "7f"],
    [5, 0, "8080808000"],
    [5, 624485, "e58ea68000"],
    [5, 2 ** 35 - 1, "ffffffff7f"],
    [10, 2n ** 70n - 1n, "ffffffffffffffffff7f"],
  ])("paddedUleb128(%i) of %d is %s in either byte order", (width, value, bytes) => {
    const pack = paddedUleb128(width);
    expect([packed(pack, value), packed(pack, value, "le")]).toEqual([bytes, bytes]);
  });

  it("refuses what it cannot hold", () => {
    for (const value of [-1, 0.5, -(2 ** 32)]) {
      expect(thrownBy(() => writeBytes("le", (w) => w.uleb128(value)))).toEqual(
        writerError("ERR_VALUE", `uleb128 holds integers from 0 up, got ${value}`),
      );
    }
    expect(refusal(sleb128, NaN)).toEqual(
      writerError("ERR_VALUE", "sleb128 holds integers, got NaN"),
    );
    expect(refusal(sleb128, 2 ** 53)).toEqual(writerError("ERR_VALUE", "as a bigint"));
    expect(refusal(paddedUleb128(2), 16384)).toEqual(
      writerError("ERR_VALUE", "paddedUleb128(2) holds 0 to 16383, got 16384"),
    );
  });
});

describe("a built-in pack used without a writer", () => {
  it("stores at an offset in a view, and nowhere else", () => {
    const bytes = new Uint8Array(11).fill(0xee);
    u64.encode(new DataView(bytes.buffer, 1), 1, 0x102, true);
    expect(hex(bytes)).toBe("eeee0201000000000000ee");
  });

  it("refuses an unknown label", () => {
    const view = new DataView(new ArrayBuffer(1));
    expect(thrownBy(() => u8.encode(view, 0, new Label("end"), true))).toEqual(
      writerError("ERR_VALUE", /^label "end" is not known yet.*use delay$/),
    );
  });
});
