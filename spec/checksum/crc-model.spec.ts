import { crc } from "backpatch";
import { thrownBy, writerError } from "../support/expect";

const MODBUS = { width: 16, poly: 0x8005, init: 0xffff, refin: true, refout: true };
const XMODEM = { width: 16, poly: 0x1021 };

const names = {
  width: "bits nbits num_bits bitWidth Width order",
  poly: "polynomial polynom Poly truncPoly",
  init: "initial initialValue init_value initCrc xorIn xor_in seed initial_xor startValue",
  refin:
    "reflectIn reflect_in reflect_input inputReflected reverse_input reflectData reflected rev",
  refout:
    "reflectOut reflect_output resultReflected outputReflected reverse_output reflectRemainder",
  xorout: "finalXor finalXorValue final_xor_value finalXorVal xorOutput finalMask xor",
};
const inEffect = { ...XMODEM, init: 0, refin: false, refout: false, xorout: 0 };

describe.each(Object.keys(names) as (keyof typeof names)[])("another name for %s", (name) => {
  const keys = names[name].split(" ");

  it.each(keys)("is refused where it contradicts the model: %s", (key) => {
    const value = typeof inEffect[name] === "boolean" ? true : 7;
    expect(thrownBy(() => crc({ ...XMODEM, [key]: value }))).toEqual(
      writerError("ERR_VALUE", new RegExp(`${key} must be named ${name}, .* got ${value}$`)),
    );
  });

  it.each(keys)("is allowed where it agrees: %s", (key) => {
    expect(() => crc({ ...XMODEM, [key]: inEffect[name], check: 0x31c3 })).not.toThrow();
  });
});

it.each<[object, string]>([
  [{ reflectOut: false }, "reflectOut must be named refout, which is true here, got false"],
  [{ refout: false, reflected: true }, "reflected must be named refout, which is false here"],
  [{ reflectIn: 0 }, "reflectIn must be named refin"],
  [{ seed: "0x1d0f" }, 'seed must be named init, which is 0xffff here, got "0x1d0f"'],
  [{ check: 0x4b38 }, 'the CRC of "123456789" is 0x4b37, but check is 0x4b38'],
  [{ check: 0n }, "is 0x4b37, but check is 0x0"],
  [{ check: 0x14b37 }, "check must be an integer from 0 to 65535"],
])("refuses MODBUS with %p", (more, message) => {
  expect(thrownBy(() => crc({ ...MODBUS, ...more }))).toEqual(writerError("ERR_VALUE", message));
});

it.each<object>([
  { name: "CRC-16/MODBUS", alias: ["MODBUS"], residue: 0, reference: 1, revision: 0 },
  { check: 0x4b37n },
  { check: undefined, seed: undefined, finalXor: null },
  { polynomial: 0x18005, initialValue: -1, seed: 0xffffn, reflectIn: 1 },
  { polynomial: "x^16 + x^15 + x^2 + 1", reversed: 0xa001 },
])("allows MODBUS with %p", (more) => {
  expect(() => crc({ ...MODBUS, ...more })).not.toThrow();
});

it("verifies all 64 bits of check", () => {
  const ecma = { width: 64, poly: 0x42f0e1eba9ea3693n, check: 0x6c40df5f0b497346n };
  expect(thrownBy(() => crc(ecma))).toEqual(
    writerError("ERR_VALUE", "is 0x6c40df5f0b497347, but check is 0x6c40df5f0b497346"),
  );
});
