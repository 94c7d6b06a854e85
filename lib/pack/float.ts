import { abs, max } from "../base/builtins";
import { invalid } from "../base/errors";
import { Label } from "../label/label";
import { fixedCodec, type FixedPack, type Quick } from "./pack";

// The least magnitudes that round to infinity.
const F16_OVERFLOW = 65520;
const F32_OVERFLOW = 2 ** 128 - 2 ** 103;

const bits = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(4));

export function quickF16(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || !(abs(value) < F16_OVERFLOW)) return false;
  // Rounding to 32 bits can raise the exponent only next to a power of two, where both exponents
  // round to that power.
  bits.setFloat32(0, value);
  const top = bits.getUint16(0);
  const exponent = max(((top >> 7) & 0xff) - 127, -14);
  const scaled = (abs(value) * (1 << (15 - exponent))) / 32;
  // Adding 2^52 leaves no room for a fraction, so the hardware rounds to nearest, ties to even.
  const significand = scaled + 2 ** 52 - 2 ** 52;
  // The significand's leading bit adds the missing one to the biased exponent.
  view.setUint16(offset, (top & 0x8000) | (((exponent + 14) << 10) + significand), little);
  return true;
}

export function quickF32(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || !(abs(value) < F32_OVERFLOW)) return false;
  view.setFloat32(offset, value, little);
  return true;
}

function quickF64(view: DataView, offset: number, value: unknown, little: boolean): boolean {
  if (typeof value !== "number" || value !== value) return false;
  view.setFloat64(offset, value, little);
  return true;
}

/** `infinity` and `nan` are the top 16 bits of those values; the other bits are zeros. */
function float(
  byteLength: number,
  quickFinite: Quick,
  largest: number,
  infinity: number,
  nan: number,
): FixedPack<number> {
  const name = `f${byteLength * 8}`;
  const quick: Quick = (view, offset, value, little) => {
    if (quickFinite(view, offset, value, little)) return true;
    if (typeof value !== "number" || abs(value) < Infinity) return false;
    // Engines differ in the bits of a NaN, and the same calls must give the same bytes.
    const top = value > 0 ? infinity : value < 0 ? infinity | 0x8000 : nan;
    for (let i = 0; i < byteLength; i += 2) view.setUint16(offset + i, 0);
    view.setUint16(little ? offset + byteLength - 2 : offset, top, little);
    return true;
  };
  return fixedCodec({
    name,
    size: byteLength,
    quick,
    isNumeric: true,
    put(view, offset, value, little) {
      if (quick(view, offset, value, little)) return offset + byteLength;
      const hint = (value as unknown) instanceof Label ? " (for a label, use delay or map)" : "";
      throw invalid(`${name} holds numbers from -${largest} to ${largest}${hint}`, value);
    },
  });
}

/** An IEEE 754 half-precision number. It rounds to nearest, and refuses what would overflow. */
export const f16: FixedPack<number> = /* @__PURE__ */ float(2, quickF16, 65504, 0x7c00, 0x7e00);

/** An IEEE 754 single-precision number. It rounds to nearest, and refuses what would overflow. */
export const f32: FixedPack<number> = /* @__PURE__ */ float(
  4,
  quickF32,
  2 ** 128 - 2 ** 104,
  0x7f80,
  0x7fc0,
);

/** An IEEE 754 double-precision number. */
export const f64: FixedPack<number> = /* @__PURE__ */ float(
  8,
  quickF64,
  Number.MAX_VALUE,
  0x7ff0,
  0x7ff8,
);
