import { array, be, bitfield, counted, cstring, digits, f32, f64, fixedBytes } from "backpatch";
import { type FixedPack, fixedString, int, Label, le, type Pack, paddedUleb128 } from "backpatch";
import { sized, string, struct, tuple, u8, u16, u32, u64, uint, uleb128 } from "backpatch";
import { via, vlq, zigzag } from "backpatch";
import type { SmartBuffer } from "smart-buffer";
import { type Call, call, cycle } from "../call";
import { midiNumber, patchSize, reserve, uleb, zeros } from "./by-hand";

type Store<T> = (b: SmartBuffer, value: T) => unknown;

function alone<T>(name: string, pack: Pack<NoInfer<T>>, make: (k: number) => T, store: Store<T>) {
  const value = cycle(make);
  return call(
    `write(${name})`,
    (w, i) => w.write(pack, value(i)),
    (b, i) => store(b, value(i)),
  );
}

/** The pack alone, and as a field after a u8. */
function both<T>(name: string, pack: Pack<NoInfer<T>>, make: (k: number) => T, store: Store<T>) {
  return [
    alone(name, pack, make, store),
    alone(
      `struct of u8, ${name}`,
      struct({ tag: u8, value: pack }),
      (k: number) => ({ tag: k, value: make(k) }),
      (b, { tag, value }) => store(b.writeUInt8(tag), value),
    ),
  ];
}

const count = (k: number) => k * k * 30;
const signed = (k: number) => (k - 128) * k;
const word = (k: number) => Buffer.from(`symbol_${k}`).toString();
const list = (k: number) => Array.from({ length: 8 }, (_, j) => k + j);
const fold = (value: number) => (value << 1) ^ (value >> 31);

function storeList(b: SmartBuffer, values: ArrayLike<number>) {
  for (let k = 0; k < values.length; k++) b.writeUInt16LE(values[k]);
}

const record = struct({ id: u32, kind: u16, flags: u8, weight: f64 });
const makeRecord = (k: number) => ({ id: count(k), kind: k, flags: 1, weight: k + 0.5 });
const storeRecord: Store<ReturnType<typeof makeRecord>> = (b, r) =>
  b.writeUInt32LE(r.id).writeUInt16LE(r.kind).writeUInt8(r.flags).writeDoubleLE(r.weight);

const fixedPoint: FixedPack<number> = {
  byteLength: 4,
  size: () => 4,
  encode: (view, offset, value, little) => view.setInt32(offset, value * 65536, little),
};

const byteList: Pack<number[]> = {
  size: (values) => values.length,
  encode: (view, offset, values) => values.forEach((v, k) => view.setUint8(offset + k, v & 255)),
};

const link = struct({ id: u32, next: u32 });

// prettier-ignore
export const packs: Call[] = [
  ...both("u64, bigint", u64, (k: number) => BigInt(k) << 40n, (b, v) => b.writeBigUInt64LE(v)),
  ...both("uint(6)", uint(6), count, (b, v) => b.writeUInt32LE(v >>> 0).writeUInt16LE((v / 2 ** 32) | 0)),
  ...both("int(5)", int(5), signed, (b, v) => b.writeUInt32LE(v >>> 0).writeInt8(Math.floor(v / 2 ** 32))),
  ...both("vlq", vlq, count, midiNumber),
  ...both("zigzag(uleb128)", zigzag(uleb128), signed, (b, v) => uleb(b, fold(v))),
  ...both("zigzag(u32)", zigzag(u32), signed, (b, v) => b.writeUInt32LE(fold(v))),
  ...both("paddedUleb128(5)", paddedUleb128(5), count, (b, v) => {
    for (let shift = 0; shift < 28; shift += 7) b.writeUInt8(((v >>> shift) & 127) | 128);
    b.writeUInt8(v >>> 28);
  }),
  ...both("digits(10)", digits(10), count, (b, v) => b.writeString(String(v).padStart(10, "0"))),
  ...both("fixedBytes(16)", fixedBytes(16), (k: number) => Buffer.alloc(16, k), (b, v) => b.writeBuffer(v)),
  ...both("string()", string(), word, (b, v) => b.writeString(v)),
  ...both("cstring()", cstring(), word, (b, v) => b.writeStringNT(v)),
  ...both("fixedString(32)", fixedString(32), word, (b, v) => zeros(b.writeString(v), 32 - Buffer.byteLength(v))),
  ...both("sized(uleb128, string())", sized(uleb128, string()), word, (b, v) => uleb(b, Buffer.byteLength(v)).writeString(v)),
  ...both("counted(u8, u16) of 8", counted(u8, u16), list, (b, v) => storeList(b.writeUInt8(v.length), v)),
  ...both("array(u16) of 8", array(u16), list, storeList),
  ...both("be(u32)", be(u32), count, (b, v) => b.writeUInt32BE(v)),
  ...both("via(u32)", via(u32, (date: Date) => date.getTime() / 1000), (k: number) => new Date(k * 1000), (b, v) => b.writeUInt32LE(v.getTime() / 1000)),
  ...both(
    "bitfield(u16)",
    bitfield(u16, { on: 1, level: 3, id: 12 }),
    (k: number) => ({ on: k % 2 === 0, level: k & 7, id: k }),
    (b, v) => b.writeUInt16LE(Number(v.on) | (v.level << 1) | (v.id << 4)),
  ),
  ...both("custom, fixed", fixedPoint, (k: number) => k / 4, (b, v) => b.writeInt32LE(v * 65536)),
  ...both("custom, variable", byteList, list, (b, v) => v.forEach((byte) => b.writeUInt8(byte & 255))),
  alone("le(u32)", le(u32), count, (b, v) => b.writeUInt32LE(v)),
  alone("struct of 4 numbers", record, makeRecord, storeRecord),
  alone("tuple(f32, f32, f32)", tuple(f32, f32, f32), (k: number) => [k, 0.5, -k] as const, (b, v) => b.writeFloatLE(v[0]).writeFloatLE(v[1]).writeFloatLE(v[2])),
  alone("array(u16, 8), typed", array(u16, 8), (k: number) => Uint16Array.from(list(k)), storeList),
  alone("array(struct) of 8", array(record), (k: number) => list(k).map(makeRecord), (b, v) => v.forEach((r) => storeRecord(b, r))),
  alone("array(cstring()) of 8", array(cstring()), (k: number) => list(k).map(word), (b, v) => v.forEach((s) => b.writeStringNT(s))),
  alone("sized(u32, struct)", sized(u32, record), makeRecord, (b, v) => {
    const at = reserve(b);
    storeRecord(b, v);
    patchSize(b, at);
  }),
  call(
    "write(struct with a new label), mark",
    (w, id) => {
      const next = new Label();
      w.write(link, { id, next });
      w.mark(next);
    },
    (b, id) => {
      const at = reserve(b.writeUInt32LE(id));
      b.writeUInt32LE(b.writeOffset, at);
    },
  ),
  call(
    "write(struct with a new slot), resolve",
    (w, id) => {
      const next = w.deferred(u32);
      w.write(link, { id, next });
      w.resolve(next, 7);
    },
    (b, id) => b.writeUInt32LE(7, reserve(b.writeUInt32LE(id))),
  ),
  call(
    "write(fixedString(32) made each time)",
    (w) => w.write(fixedString(32), "symbol"),
    (b) => zeros(b.writeString("symbol"), 32 - Buffer.byteLength("symbol")),
  ),
];
