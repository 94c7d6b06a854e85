import { f16, f32, f64, i8, i16, i24, i32, i64, i128, u8, u16, u24, u32, u64 } from "backpatch";
import { type Integer, Label, type Pack, sleb128, u128, uleb128, type Writer } from "backpatch";
import type { SmartBuffer } from "smart-buffer";
import { type Call, call, cycle } from "../call";
import { bigSleb, bigUleb, half, sleb, uleb } from "./by-hand";

/** Appends the value, or patches it in at `at`. */
type Store<T> = (b: SmartBuffer, value: T, at?: number) => unknown;

const after = (at: number | undefined, count: number) => (at === undefined ? at : at + count);

function integer(
  name: string,
  pack: Pack<Integer>,
  method: (w: Writer<"le">, value: Integer) => unknown,
  store: Store<number>,
  storeBig: Store<bigint> = (b, value) => store(b, Number(value)),
): Call[] {
  const signed = name.startsWith("i");
  const most = 2 ** Math.min(Number(name.slice(1)) - Number(signed), 40) - 1;
  const number = cycle((k) => Math.ceil(most / (k + 1)) * (signed && k % 2 ? -1 : 1));
  const big = cycle((k) => BigInt(number(k)));
  const known = cycle((k) => Label.of(number(k)));
  const plainly = (b: SmartBuffer, i: number) => store(b, number(i));
  return [
    call(`${name}(number)`, (w, i) => method(w, number(i)), plainly),
    call(
      `${name}(bigint)`,
      (w, i) => method(w, big(i)),
      (b, i) => storeBig(b, big(i)),
    ),
    call(`${name}(known label)`, (w, i) => method(w, known(i)), plainly),
    call(
      `${name}(new label), set`,
      (w, i) => {
        const label = new Label();
        method(w, label);
        label.set(number(i));
      },
      (b, i) => {
        const at = b.writeOffset;
        store(b, 0);
        store(b, number(i), at);
      },
    ),
    call(`write(${name})`, (w, i) => w.write(pack, number(i)), plainly),
  ];
}

const three: Store<number> = (b, v, at) =>
  b.writeUInt16LE(v & 0xffff, at).writeUInt8((v >> 16) & 0xff, after(at, 2));
const eight: Store<number> = (b, v, at) =>
  b.writeUInt32LE(v >>> 0, at).writeInt32LE(Math.floor(v / 2 ** 32), after(at, 4));
const sixteen: Store<number> = (b, v, at) => {
  eight(b, v, at);
  eight(b, v < 0 ? -1 : 0, after(at, 8));
};
const bigSixteen: Store<bigint> = (b, v) =>
  b.writeBigUInt64LE(BigInt.asUintN(64, v)).writeBigInt64LE(v >> 64n);

const real = cycle((k) => (k - 100.5) / 4);
const varied = cycle((k) => 0x3fffffff >>> (k % 30));
const signedVaried = cycle((k) => (k % 2 ? -1 - varied(k) : varied(k)));
const large = cycle((k) => 1.7e12 + k);
const huge = cycle((k) => 2n ** 62n + BigInt(k));

// prettier-ignore
export const numbers: Call[] = [
  ...integer("u8", u8, (w, v) => w.u8(v), (b, v, at) => b.writeUInt8(v, at)),
  ...integer("u16", u16, (w, v) => w.u16(v), (b, v, at) => b.writeUInt16LE(v, at)),
  ...integer("u24", u24, (w, v) => w.u24(v), three),
  ...integer("u32", u32, (w, v) => w.u32(v), (b, v, at) => b.writeUInt32LE(v, at)),
  ...integer("u64", u64, (w, v) => w.u64(v), eight, (b, v) => b.writeBigUInt64LE(v)),
  ...integer("u128", u128, (w, v) => w.u128(v), sixteen, bigSixteen),
  ...integer("i8", i8, (w, v) => w.i8(v), (b, v, at) => b.writeInt8(v, at)),
  ...integer("i16", i16, (w, v) => w.i16(v), (b, v, at) => b.writeInt16LE(v, at)),
  ...integer("i24", i24, (w, v) => w.i24(v), three),
  ...integer("i32", i32, (w, v) => w.i32(v), (b, v, at) => b.writeInt32LE(v, at)),
  ...integer("i64", i64, (w, v) => w.i64(v), eight, (b, v) => b.writeBigInt64LE(v)),
  ...integer("i128", i128, (w, v) => w.i128(v), sixteen, bigSixteen),
  call("u64(bigint past 2^53)", (w, i) => w.u64(huge(i)), (b, i) => b.writeBigUInt64LE(huge(i))),
  call("be.u32(number)", (w, i) => w.be.u32(i), (b, i) => b.writeUInt32BE(i)),
  call("f16(number)", (w, i) => w.f16(real(i)), (b, i) => half(b, real(i))),
  call("write(f16)", (w, i) => w.write(f16, real(i)), (b, i) => half(b, real(i))),
  call("f32(number)", (w, i) => w.f32(real(i)), (b, i) => b.writeFloatLE(real(i))),
  call("write(f32)", (w, i) => w.write(f32, real(i)), (b, i) => b.writeFloatLE(real(i))),
  call("f64(number)", (w, i) => w.f64(real(i)), (b, i) => b.writeDoubleLE(real(i))),
  call("write(f64)", (w, i) => w.write(f64, real(i)), (b, i) => b.writeDoubleLE(real(i))),
  call("uleb128(below 128)", (w, i) => w.uleb128(i & 127), (b, i) => uleb(b, i & 127)),
  call("uleb128(number)", (w, i) => w.uleb128(varied(i)), (b, i) => uleb(b, varied(i))),
  call("uleb128(past 2^32)", (w, i) => w.uleb128(large(i)), (b, i) => uleb(b, large(i))),
  call("uleb128(bigint)", (w, i) => w.uleb128(huge(i)), (b, i) => bigUleb(b, huge(i))),
  call("write(uleb128)", (w, i) => w.write(uleb128, varied(i)), (b, i) => uleb(b, varied(i))),
  call("sleb128(number)", (w, i) => w.sleb128(signedVaried(i)), (b, i) => sleb(b, signedVaried(i))),
  call("sleb128(bigint)", (w, i) => w.sleb128(huge(i)), (b, i) => bigSleb(b, huge(i))),
  call("write(sleb128)", (w, i) => w.write(sleb128, signedVaried(i)), (b, i) => sleb(b, signedVaried(i))),
  call(
    "bits(three fields in two bytes)",
    (w, i) => w.bits((bits) => bits.u(3, i & 7).i(4, -1).u(9, i & 511)),
    (b, i) => b.writeUInt16LE((i & 7) | ((-1 & 15) << 3) | ((i & 511) << 7)),
  ),
  call(
    "bits, each of 1000 fields",
    (w) => w.bits((bits) => {
      for (let k = 0; k < 1000; k++) bits.u(11, k);
    }),
    (b) => {
      for (let k = 0, pending = 0, count = 0; k < 1000; k++) {
        pending |= k << count;
        for (count += 11; count >= 8; count -= 8, pending >>>= 8) b.writeUInt8(pending & 255);
      }
    },
    1000,
  ),
];
