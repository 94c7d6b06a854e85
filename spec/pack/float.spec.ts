import * as backpatch from "backpatch";
import { f16, writeBytes } from "backpatch";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { packed, reversed } from "../support/packs";

const scratch = new DataView(new ArrayBuffer(8));

/** The double that is `steps` places further from zero. */
function neighbour(value: number, steps: bigint) {
  scratch.setFloat64(0, value);
  scratch.setBigUint64(0, scratch.getBigUint64(0) + steps);
  return scratch.getFloat64(0);
}

/** The value of a binary16 pattern, by the formula of IEEE 754. */
function decodeHalf(bits: number) {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, bits & 1023];
  if (exponent === 31) return fraction === 0 ? sign * Infinity : NaN;
  if (exponent === 0) return sign * fraction * 2 ** -24;
  return sign * (1024 + fraction) * 2 ** (exponent - 25);
}

function encodeHalf(value: number) {
  f16.encode(scratch, 0, value, false);
  return scratch.getUint16(0);
}

const patterns = Array.from({ length: 65536 }, (_, bits) => bits);

describe("floating-point packs", () => {
  it.each([
    ["f16", -0, "8000"],
    ["f16", 1 / 3, "3555"],
    ["f16", 65504, "7bff"],
    ["f16", neighbour(65520, -1n), "7bff"],
    ["f16", Number.MIN_VALUE, "0000"],
    ["f16", -Infinity, "fc00"],
    ["f16", NaN, "7e00"],
    ["f32", -0, "80000000"],
    ["f32", 0.1, "3dcccccd"],
    ["f32", 2 ** -149, "00000001"],
    ["f32", neighbour(2 ** 128 - 2 ** 103, -1n), "7f7fffff"],
    ["f32", Infinity, "7f800000"],
    ["f32", -Infinity, "ff800000"],
    ["f32", NaN, "7fc00000"],
    ["f32", neighbour(-Infinity, 2n ** 50n), "7fc00000"],
    ["f64", -0, "8000000000000000"],
    ["f64", Math.PI, "400921fb54442d18"],
    ["f64", Number.MIN_VALUE, "0000000000000001"],
    ["f64", Number.MAX_VALUE, "7fefffffffffffff"],
    ["f64", -Infinity, "fff0000000000000"],
    ["f64", NaN, "7ff8000000000000"],
    ["f64", neighbour(-Infinity, 2n ** 50n), "7ff8000000000000"],
  ] as const)("%s of %d is %s", (name, value, bytes) => {
    writeBytes("le", (w) => w.fill(0xff, 32)); // Leaves no zeros in a page that may be reused.
    expect(hex(writeBytes("be", (w) => w[name](value)[name](value)))).toBe(bytes + bytes);
    expect(packed(backpatch[name], value, "le")).toBe(reversed(bytes));
  });

  it.each([
    ["f16", 65520, "f16 holds numbers from -65504 to 65504, got 65520"],
    ["f16", -65520, "got -65520"],
    ["f16", "1", 'got "1"'],
    ["f32", 2 ** 128 - 2 ** 103, "to 3.4028234663852886e+38, got 3.4028235677973366e+38"],
    ["f32", -1e39, "got -1e+39"],
    ["f32", null, "got null"],
    ["f64", 1n, "to 1.7976931348623157e+308, got 1n"],
    ["f64", undefined, "got undefined"],
  ] as const)("%s refuses %s", (name, value, message) => {
    expect(thrownBy(() => writeBytes("be", (w) => w.u8(0)[name](wrong(value))))).toEqual(
      writerError("ERR_VALUE", message, { position: 1 }),
    );
  });
});

describe("f16", () => {
  it("gives back each of the 65,536 patterns, with one for all NaNs", () => {
    const expected = (bits: number) => ((bits & 0x7fff) > 0x7c00 ? 0x7e00 : bits);
    expect(patterns.filter((bits) => encodeHalf(decodeHalf(bits)) !== expected(bits))).toEqual([]);
  });

  it("rounds each tie to even, and the doubles beside it to the nearer side", () => {
    const misrounded = patterns.filter((bits) => {
      if ((bits & 0x7fff) >= 0x7bff) return false;
      const tie = (decodeHalf(bits) + decodeHalf(bits + 1)) / 2;
      return (
        encodeHalf(tie) !== bits + (bits & 1) ||
        encodeHalf(neighbour(tie, -1n)) !== bits ||
        encodeHalf(neighbour(tie, 1n)) !== bits + 1
      );
    });
    expect(misrounded).toEqual([]);
  });

  it("rounds the doubles beside each power of two to that power", () => {
    for (let bits = 0x400; bits < 0x7c00; bits += 0x400) {
      const beside = [-1n, 1n].map((steps) => encodeHalf(neighbour(decodeHalf(bits), steps)));
      expect(beside).toEqual([bits, bits]);
    }
  });
});
