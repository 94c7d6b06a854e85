import { once } from "node:events";
import { createWriteStream, writeFileSync, writeSync } from "node:fs";
import { finished } from "node:stream/promises";
import { Writer as JsonJoy } from "@jsonjoy.com/buffers/lib/Writer";
import { array, f64, struct, u8, u16, u32, writeBytes, writeFile, type Writer } from "backpatch";
import { IOBuffer } from "iobuffer";
import { SmartBuffer } from "smart-buffer";
import { type Contender, withFile, type Workload } from "../workload";

const TO_FILE = 16_000_000;
const TO_MEMORY = 4_000_000;

function ours(w: Writer, count: number) {
  for (let i = 0; i < count; i++) {
    w.u32(i);
    w.u16(i & 0xffff);
    w.u8(i & 0xff);
    w.u8(7);
    w.f64(i * 0.5);
  }
}

function jsonjoy(w: JsonJoy, count: number) {
  for (let i = 0; i < count; i++) {
    w.u32(i);
    w.u16(i & 0xffff);
    w.u8(i & 0xff);
    w.u8(7);
    w.f64(i * 0.5);
  }
  return w.flush();
}

const handWritten: Contender = () => (path) =>
  withFile(path, (fd) => {
    const bytes = new Uint8Array(256 * 1024);
    const view = new DataView(bytes.buffer);
    let offset = 0;
    for (let i = 0; i < TO_FILE; i++) {
      view.setUint32(offset, i);
      view.setUint16(offset + 4, i & 0xffff);
      view.setUint8(offset + 6, i & 0xff);
      view.setUint8(offset + 7, 7);
      view.setFloat64(offset + 8, i * 0.5);
      offset += 16;
      if (offset === bytes.length) {
        writeSync(fd, bytes);
        offset = 0;
      }
    }
    writeSync(fd, bytes, 0, offset);
  });

const record = struct({ id: u32, kind: u16, low: u8, flags: u8, weight: f64 });

const BATCH = 4000;
const makeBatch = () =>
  Array.from({ length: BATCH }, (_, i) => ({
    id: i,
    kind: i,
    low: i & 0xff,
    flags: 7,
    weight: i + 0.25,
  }));

const objectsByHand: Contender = () => {
  const batch = makeBatch();
  return (path) =>
    withFile(path, (fd) => {
      const bytes = new Uint8Array(4 * BATCH * 16);
      const view = new DataView(bytes.buffer);
      for (let left = TO_FILE, offset = 0; left > 0; left -= BATCH) {
        for (let i = 0; i < BATCH; i++, offset += 16) {
          const { id, kind, low, flags, weight } = batch[i];
          view.setUint32(offset, id);
          view.setUint16(offset + 4, kind);
          view.setUint8(offset + 6, low);
          view.setUint8(offset + 7, flags);
          view.setFloat64(offset + 8, weight);
        }
        if (offset === bytes.length) {
          writeSync(fd, bytes);
          offset = 0;
        }
      }
    });
};

export const records: Workload[] = [
  {
    key: "records",
    title: "16 million five-field records to a file, a call a field",
    limits: { jsonjoy: 0.75, "hand-written loop": 1.6 },
    contenders: {
      backpatch: () => (path) => writeFile(path, "be", (w) => ours(w, TO_FILE)),
      jsonjoy: () => (path) => writeFileSync(path, jsonjoy(new JsonJoy(), TO_FILE)),
      "hand-written loop": handWritten,
      "jsonjoy, told the size": () => (path) =>
        writeFileSync(path, jsonjoy(new JsonJoy(TO_FILE * 16), TO_FILE)),
      iobuffer: () => (path) => {
        const w = new IOBuffer().setBigEndian();
        for (let i = 0; i < TO_FILE; i++) {
          w.writeUint32(i)
            .writeUint16(i & 0xffff)
            .writeUint8(i & 0xff)
            .writeUint8(7)
            .writeFloat64(i * 0.5);
        }
        writeFileSync(path, w.toArray());
      },
      "smart-buffer": () => (path) => {
        const w = new SmartBuffer();
        for (let i = 0; i < TO_FILE; i++) {
          w.writeUInt32BE(i)
            .writeUInt16BE(i & 0xffff)
            .writeUInt8(i & 0xff)
            .writeUInt8(7)
            .writeDoubleBE(i * 0.5);
        }
        writeFileSync(path, w.toBuffer());
      },
      createWriteStream: () => async (path) => {
        const stream = createWriteStream(path, { highWaterMark: 64 * 1024 });
        for (let i = 0; i < TO_FILE; i++) {
          const bytes = Buffer.allocUnsafe(16);
          bytes.writeUInt32BE(i, 0);
          bytes.writeUInt16BE(i & 0xffff, 4);
          bytes.writeUInt8(i & 0xff, 6);
          bytes.writeUInt8(7, 7);
          bytes.writeDoubleBE(i * 0.5, 8);
          if (!stream.write(bytes)) await once(stream, "drain");
        }
        await finished(stream.end());
      },
    },
  },
  {
    key: "structs",
    title: "16 million objects to a file, a struct each",
    limits: { "hand-written loop": 2 },
    contenders: {
      backpatch() {
        const batch = makeBatch();
        return (path) =>
          writeFile(path, "be", (w) => {
            for (let left = TO_FILE; left > 0; left -= BATCH) {
              for (let i = 0; i < BATCH; i++) w.write(record, batch[i]);
            }
          });
      },
      "hand-written loop": objectsByHand,
    },
  },
  {
    key: "arrays",
    title: "16 million objects to a file, in arrays of structs",
    offPage: true,
    limits: { "hand-written loop": 1.25 },
    contenders: {
      backpatch() {
        const [batch, pack] = [makeBatch(), array(record)];
        return (path) =>
          writeFile(path, "be", (w) => {
            for (let left = TO_FILE; left > 0; left -= BATCH) w.write(pack, batch);
          });
      },
      "hand-written loop": objectsByHand,
    },
  },
  {
    key: "memory",
    title: "4 million records to memory, size not known ahead",
    offPage: true,
    limits: { jsonjoy: 0.9 },
    contenders: {
      backpatch: () => () => writeBytes("be", (w) => ours(w, TO_MEMORY)),
      jsonjoy: () => () => jsonjoy(new JsonJoy(), TO_MEMORY),
    },
  },
];
