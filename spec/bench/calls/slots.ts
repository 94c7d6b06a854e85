import { f64, fixedString, Label, struct, u16, u32, u64 } from "backpatch";
import type { SmartBuffer } from "smart-buffer";
import { type Call, call } from "../call";
import { patchSize, reserve, zeros } from "./by-hand";

/** How many placeholders are open at once, in the rows that keep many open. */
const MANY = 1000;

const patchLater = (b: SmartBuffer, i: number) => b.writeUInt32LE(i, reserve(b));
const patchAfterField = (b: SmartBuffer, i: number) => {
  const at = reserve(b);
  b.writeUInt32LE(i).writeUInt32LE(b.writeOffset, at);
};

function patchMany(b: SmartBuffer) {
  const offsets: number[] = [];
  for (let k = 0; k < MANY; k++) offsets.push(reserve(b));
  for (const at of offsets) b.writeUInt32LE(b.writeOffset, at).writeUInt8(1);
}

const name = fixedString(8);
const extent = struct({ offset: u32, count: u16 });

// prettier-ignore
export const slots: Call[] = [
  call("writeDeferred(u32), resolve", (w, i) => w.resolve(w.writeDeferred(u32), i), patchLater),
  call(
    "writeDeferred(u64), resolve",
    (w, i) => w.resolve(w.writeDeferred(u64), i),
    (b, i) => b.writeBigUInt64LE(0n).writeBigUInt64LE(BigInt(i), b.writeOffset - 8),
  ),
  call(
    "writeDeferred(f64), resolve",
    (w, i) => w.resolve(w.writeDeferred(f64), i / 2),
    (b, i) => b.writeDoubleLE(0).writeDoubleLE(i / 2, b.writeOffset - 8),
  ),
  call(
    "writeDeferred(fixedString(8)), resolve",
    (w) => w.resolve(w.writeDeferred(name), "name"),
    (b) => zeros(b, 8).writeString("name", b.writeOffset - 8),
  ),
  call(
    "writeDeferred(struct), resolve",
    (w, i) => w.resolve(w.writeDeferred(extent), { offset: i, count: 2 }),
    (b, i) => {
      const at = reserve(b);
      b.writeUInt16LE(0).writeUInt32LE(i, at).writeUInt16LE(2, at + 4);
    },
  ),
  call("writeDeferred(u32, { name }), resolve", (w, i) => w.resolve(w.writeDeferred(u32, { name: "size" }), i), patchLater),
  call("writeDeferred(u32, { initial }), resolve", (w, i) => w.resolve(w.writeDeferred(u32, { initial: 7 }), i), patchLater),
  call("writeDeferred(u32, { fill }), resolve", (w, i) => w.resolve(w.writeDeferred(u32, { fill: 255 }), i), patchLater),
  call("writeDeferred(u32, { optional }), resolve", (w, i) => w.resolve(w.writeDeferred(u32, { optional: true }), i), patchLater),
  call(
    "writeDeferred(u32), update, resolve",
    (w, i) => {
      const slot = w.writeDeferred(u32);
      w.update(slot, 1);
      w.resolve(slot, i);
    },
    (b, i) => {
      const at = reserve(b);
      b.writeUInt32LE(1, at).writeUInt32LE(i, at);
    },
  ),
  call(
    "deferred, writePlaceholder twice, resolve",
    (w, i) => {
      const slot = w.deferred(u32);
      w.writePlaceholder(slot);
      w.writePlaceholder(slot);
      w.resolve(slot, i);
    },
    (b, i) => {
      for (const at of [reserve(b), reserve(b)]) b.writeUInt32LE(i, at);
    },
  ),
  call(
    "writeDeferred(u32), resolve to a new label, mark",
    (w, i) => {
      const end = w.resolve(w.writeDeferred(u32), new Label());
      w.u32(i).mark(end);
    },
    patchAfterField,
  ),
  call(
    "writeDeferred(u32), resolve, each of 1000 open",
    (w) => {
      const open = [];
      for (let k = 0; k < MANY; k++) open.push(w.writeDeferred(u32));
      for (const slot of open) {
        w.resolve(slot, w.position);
        w.u8(1);
      }
    },
    patchMany,
    MANY,
  ),
  ...[4, MANY].map((length) =>
    call(
      `writeDeferredTable(u32), resolve, each of ${length}`,
      (w) => {
        const table = w.writeDeferredTable(u32, length);
        for (let k = 0; k < length; k++) {
          w.resolve(table.at(k), w.position);
          w.u8(1);
        }
      },
      (b) => {
        const first = b.writeOffset;
        zeros(b, 4 * length);
        for (let k = 0; k < length; k++) b.writeUInt32LE(b.writeOffset, first + 4 * k).writeUInt8(1);
      },
      length,
    ),
  ),
];

// prettier-ignore
export const labels: Call[] = [
  call("here, u32", (w) => w.u32(w.here()), (b) => b.writeUInt32LE(b.writeOffset)),
  call("u32(here.plus)", (w) => w.u32(w.here().plus(8)), (b) => b.writeUInt32LE(b.writeOffset + 8)),
  call("u32(here.minus(start))", (w) => w.u32(w.here().minus(w.start)), (b) => b.writeUInt32LE(b.writeOffset)),
  call(
    "u32(new label), mark",
    (w, i) => {
      const end = new Label();
      w.u32(end).u32(i).mark(end);
    },
    patchAfterField,
  ),
  call(
    "u32(new label), mark, each of 1000 open",
    (w) => {
      const open: Label[] = [];
      for (let k = 0; k < MANY; k++) w.u32((open[k] = new Label()));
      for (const label of open) w.mark(label).u8(1);
    },
    patchMany,
    MANY,
  ),
  call(
    "u32(new label.plus), mark",
    (w, i) => {
      const body = new Label();
      w.u32(body.plus(4)).mark(body).u32(i);
    },
    patchAfterField,
  ),
  call(
    "u32(new label.minus(new label)), mark twice",
    (w, i) => {
      const start = new Label();
      const end = new Label();
      w.u32(end.minus(start)).mark(start).u32(i).mark(end);
    },
    (b, i) => {
      const at = reserve(b);
      patchSize(b.writeUInt32LE(i), at);
    },
  ),
  call(
    "u32(new label.map), mark",
    (w, i) => {
      const end = new Label();
      w.u32(end.map((position) => position / 4)).u32(i).mark(end);
    },
    (b, i) => {
      const at = reserve(b);
      b.writeUInt32LE(i).writeUInt32LE(b.writeOffset / 4, at);
    },
  ),
  call(
    "delay(new label), mark",
    (w, i) => {
      const end = new Label();
      w.delay(u32, [end], (position) => position).u32(i).mark(end);
    },
    patchAfterField,
  ),
  call("delay(known label)", (w) => w.delay(u32, [w.here()], (position) => position), (b) => b.writeUInt32LE(b.writeOffset)),
];
