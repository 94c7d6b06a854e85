import { type ChecksumAlgorithm, crc, type CrcModel, u16, u64, writeBytes } from "backpatch";
import fc from "fast-check";
import { builtInOf } from "../../lib/checksum/algorithms";
import { hex, thrownBy, writerError } from "../support/expect";
import { catalogue } from "./crc-catalogue";

const DIGITS = Buffer.from("123456789");

function digestOf<D>(algorithm: ChecksumAlgorithm<D>, ...chunks: Uint8Array[]): D {
  const hasher = algorithm();
  for (const chunk of chunks) hasher.update(chunk);
  return hasher.digest();
}

/** The definition: a shift register that takes one bit at a time. */
function bitByBit(model: Required<Omit<CrcModel, "check">>, bytes: Uint8Array): number | bigint {
  const poly = BigInt(model.poly);
  const top = 1n << BigInt(model.width - 1);
  let register = BigInt(model.init);
  for (const byte of bytes) {
    for (let i = 0; i < 8; i++) {
      const isSet = ((byte >> (model.refin ? i : 7 - i)) & 1) === 1;
      register = ((register & (top - 1n)) << 1n) ^ (register >= top === isSet ? 0n : poly);
    }
  }
  const bits = [...register.toString(2).padStart(model.width, "0")];
  const digest =
    BigInt(`0b${(model.refout ? bits.reverse() : bits).join("")}`) ^ BigInt(model.xorout);
  return typeof model.poly === "bigint" ? digest : Number(digest);
}

describe.each(catalogue)("$name", (model) => {
  const algorithm = crc(model);

  it("gives its check value, wherever the input is split", () => {
    for (let i = 0; i <= DIGITS.length; i++) {
      const chunks = [DIGITS.subarray(0, i), new Uint8Array(0), DIGITS.subarray(i)];
      expect(digestOf(algorithm, ...chunks)).toBe(model.check);
    }
    expect(builtInOf(algorithm)?.oneShot(Buffer.from("..123456789."), 2, 11)).toBe(model.check);
  });

  it("agrees with the definition on long input at an odd address", () => {
    const bytes = Uint8Array.from({ length: 3000 }, (_, i) => (i * i * 31) >> 3).subarray(1);
    const expected = bitByBit(model, bytes.subarray(2, 2990));
    expect(digestOf(algorithm, bytes.subarray(2, 1500), bytes.subarray(1500, 2990))).toBe(expected);
    expect(builtInOf(algorithm)?.oneShot(bytes, 2, 2990)).toBe(expected);
  });
});

describe("crc", () => {
  it.each(Array.from({ length: 64 }, (_, i) => i + 1))("takes any model of %i bits", (width) => {
    const bits = fc.bigInt(0n, (1n << BigInt(width)) - 1n);
    const flag = fc.boolean();
    const models = fc.record({ poly: bits, init: bits, refin: flag, refout: flag, xorout: bits });
    const property = fc.property(models, fc.uint8Array({ size: "medium" }), (rest, bytes) => {
      for (const poly of width > 32 ? [rest.poly] : [rest.poly, Number(rest.poly)]) {
        const model = { ...rest, width, poly };
        expect(digestOf(crc(model), bytes)).toBe(bitByBit(model, bytes));
      }
    });
    fc.assert(property, { numRuns: 12 });
  });

  it("starts from 0, reflects nothing and XORs nothing by default", () => {
    expect(digestOf(crc({ width: 16, poly: 0x1021 }), DIGITS)).toBe(0x31c3); // XMODEM
  });

  it("reflects the result by default if it reflects the input", () => {
    expect(digestOf(crc({ width: 16, poly: 0x1021, refin: true }), DIGITS)).toBe(0x2189); // KERMIT
  });

  it("keeps the hashers of one model apart", () => {
    const ecma = crc({ width: 64, poly: 0x42f0e1eba9ea3693n });
    const hasher = ecma();
    hasher.update(DIGITS.subarray(0, 4));
    digestOf(ecma, DIGITS);
    builtInOf(ecma)?.oneShot(DIGITS, 0, 3);
    hasher.update(DIGITS.subarray(4));
    expect(hasher.digest()).toBe(0x6c40df5f0b497347n);
  });

  it("resolves slots with numbers and with bigints", () => {
    const xmodem: ChecksumAlgorithm<number> = crc({ width: 16, poly: 0x1021 });
    const ecma: ChecksumAlgorithm<bigint> = crc({ width: 64, poly: 0x42f0e1eba9ea3693n });
    const bytes = writeBytes("be", (w) => {
      const [narrow, wide] = [w.writeDeferred(u16), w.writeDeferred(u64)];
      w.checksum(narrow, xmodem, () => w.checksum(wide, ecma, () => w.bytes(DIGITS)));
    });
    expect(hex(bytes)).toBe("31c3" + "6c40df5f0b497347" + hex(DIGITS));
  });

  it.each([
    [undefined, "a CRC's model must be an object, got undefined"],
    [{ width: 0, poly: 1 }, "width must be an integer from 1 to 64, got 0"],
    [{ width: 65, poly: 1n }, "width must be an integer from 1 to 64, got 65"],
    [{ width: 33, poly: 1 }, "poly must be a bigint for a CRC of 33 bits, got 1"],
    [{ width: 8 }, "poly must be an integer from 0 to 255 for a CRC of 8 bits, got undefined"],
    [
      { width: 8, poly: 0x107 },
      "poly must be an integer from 0 to 255 for a CRC of 8 bits, got 263",
    ],
    [{ width: 8, poly: "7" }, 'got "7"'],
    [{ width: 3, poly: 3, init: 8 }, "init must be an integer from 0 to 7"],
    [{ width: 32, poly: 3, init: -1 }, "init must be an integer from 0 to 4294967295"],
    [{ width: 8, poly: 7, xorout: 0.5 }, "xorout must be an integer from 0 to 255"],
    [{ width: 64, poly: 1n << 64n }, "poly must be an integer from 0 to 18446744073709551615"],
    [{ width: 64, poly: 27n, init: 2 ** 60 }, "init must be a bigint"],
    [{ width: 8, poly: 7, refin: 1 }, "refin must be true or false, got 1"],
    [{ width: 8, poly: 7, refout: "no" }, "refout must be true or false"],
    [{ width: 8, poly: 7, refIn: true }, 'no option "refIn": it takes width, poly, init, refin'],
    [{ width: 8, poly: 7, xor_out: 1 }, 'no option "xor_out"'],
  ])("refuses %p", (model, message) => {
    expect(thrownBy(() => crc(model as never))).toEqual(writerError("ERR_VALUE", message));
  });
});
