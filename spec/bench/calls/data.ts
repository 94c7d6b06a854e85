import type { Encoding } from "backpatch";
import { type Call, call, cycle } from "../call";
import { noise } from "../workload";
import { zeros } from "./by-hand";

/** Flat, as text is that was read from somewhere. */
function texts(length: number, ending = "") {
  const body = "lorem ipsum ".repeat(length / 12 + 2);
  const kinds = [0, 1, 2, 3].map((k) => body.slice(k, k + length - ending.length) + ending);
  const flat = kinds.map((text) => Buffer.from(text).toString());
  return cycle((k) => flat[k & 3]);
}

function strings(kind: string, encoding: Encoding, ending?: string): Call[] {
  const theirs = encoding === "utf16" ? "utf16le" : encoding;
  return [12, 60, 1000].map((length) => {
    const value = texts(length, ending);
    return call(
      `string(${length} characters, ${kind})`,
      (w, i) => w.string(value(i), encoding),
      (b, i) => b.writeString(value(i), theirs),
    );
  });
}

const [tag, short, long] = [texts(4), texts(12), texts(1000)];

// prettier-ignore
export const text: Call[] = [
  ...strings("utf8, all ASCII", "utf8"),
  ...strings("utf8, one accent", "utf8", "é"),
  ...strings("utf8, some CJK and emoji", "utf8", "日本語の文字🙂"),
  ...strings("ascii", "ascii"),
  ...strings("latin1", "latin1", "é"),
  ...strings("utf16", "utf16", "€"),
  call("cstring(12 characters)", (w, i) => w.cstring(short(i)), (b, i) => b.writeStringNT(short(i))),
  call("cstring(1000 characters)", (w, i) => w.cstring(long(i)), (b, i) => b.writeStringNT(long(i))),
  call(
    "cstring(12 characters, utf16)",
    (w, i) => w.cstring(short(i), "utf16"),
    (b, i) => b.writeString(short(i), "utf16le").writeUInt16LE(0),
  ),
  call("ascii(4 characters)", (w, i) => w.ascii(tag(i)), (b, i) => b.writeString(tag(i), "ascii")),
];

const bufferOver = (view: ArrayBufferView) =>
  Buffer.from(view.buffer, view.byteOffset, view.byteLength);

function byteRuns(size: number): Call[] {
  const array = noise(size);
  const [buffer, view, list] = [Buffer.from(array), new DataView(array.buffer), [...array]];
  // prettier-ignore
  return [
    call(`bytes(Buffer of ${size})`, (w) => w.bytes(buffer), (b) => b.writeBuffer(buffer)),
    call(`bytes(Uint8Array of ${size})`, (w) => w.bytes(array), (b) => b.writeBuffer(bufferOver(array))),
    call(`bytes(DataView of ${size})`, (w) => w.bytes(view), (b) => b.writeBuffer(bufferOver(view))),
    call(`bytes(ArrayBuffer of ${size})`, (w) => w.bytes(array.buffer), (b) => b.writeBuffer(Buffer.from(array.buffer))),
    call(`bytes(array of ${size})`, (w) => w.bytes(list), (b) => b.writeBuffer(Buffer.from(list))),
  ];
}

function typedArrays(length: number): Call[] {
  const floats = Float32Array.from({ length }, (_, k) => k / 8);
  return [
    call(
      `typedArray(${length} floats)`,
      (w) => w.typedArray(floats),
      (b) => b.writeBuffer(bufferOver(floats)),
    ),
    call(
      `be.typedArray(${length} floats)`,
      (w) => w.be.typedArray(floats),
      (b) => b.writeBuffer(Buffer.from(bufferOver(floats)).swap32()),
    ),
  ];
}

export const bytes = [...[4, 64, 4096].flatMap(byteRuns), ...[3, 1024].flatMap(typedArrays)];

const ONES = Buffer.alloc(1000, 0xff);
const FEW_ONES = ONES.subarray(0, 6);

// prettier-ignore
export const padding: Call[] = [
  call("fill(6 bytes)", (w) => w.fill(0xff, 6), (b) => b.writeBuffer(FEW_ONES)),
  call("fill(1000 bytes)", (w) => w.fill(0xff, 1000), (b) => b.writeBuffer(ONES)),
  call("skip(4)", (w) => w.skip(4), (b) => b.writeUInt32LE(0)),
  call("setPadding, skip(6)", (w) => w.setPadding(0xff).skip(6), (b) => b.writeBuffer(FEW_ONES)),
  call("u8, align(4)", (w) => w.u8(1).align(4), (b) => {
    for (b.writeUInt8(1); b.writeOffset % 4; ) b.writeUInt8(0);
  }),
  call("u8, align(512)", (w) => w.u8(1).align(512), (b) => zeros(b, -b.writeUInt8(1).writeOffset & 511)),
  call("padTo(16 bytes on)", (w, i) => w.padTo(16 * i + 16), (b, i) => zeros(b, 16 * i + 16 - b.writeOffset)),
  call("u32(position)", (w) => w.u32(w.position), (b) => b.writeUInt32LE(b.writeOffset)),
  call("u32(size)", (w) => w.u32(w.size), (b) => b.writeUInt32LE(b.length)),
];
