import { once } from "node:events";
import { createWriteStream, writeFileSync, writeSync } from "node:fs";
import { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { Writer as JsonJoy } from "@jsonjoy.com/buffers/lib/Writer";
import { BufferSink, crc32, f64, Label, struct, u8, u16, u32, u64, uleb128 } from "backpatch";
import { writeBytes, writeFile, type Writer, writeStream, writeTo } from "backpatch";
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

const handWritten: Contender = (scale) => (path) =>
  withFile(path, (fd) => {
    const bytes = new Uint8Array(256 * 1024);
    const view = new DataView(bytes.buffer);
    let offset = 0;
    for (let i = 0, count = TO_FILE * scale; i < count; i++) {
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

const callAField: Contender = (scale) => (path) =>
  writeFile(path, "be", (w) => ours(w, TO_FILE * scale));

/** Uses much of the library, enough for V8 to have compiled it for all of that. */
async function useEverything(folder: string) {
  function mixed(w: Writer) {
    const crc = w.writeDeferred(u32);
    w.checksum(crc, crc32, () => {
      for (let i = 0; i < 5000; i++) {
        const label = new Label();
        const section = w.pointer(u64);
        section.u32(i).be.u16(7).le.u8(1).f64(i).u32(label);
        w.u32(BigInt(i))
          .u16(1n)
          .u8(2n)
          .u64(2n ** 63n)
          .le.u32(2 ** 31 + i)
          .be.f64(NaN);
        w.prefixed(i % 2 ? u16 : uleb128, () => w.cstring("é").mark(label));
        w.append(section);
      }
    });
  }
  for (const endian of ["le", "be"] as const) {
    writeBytes(endian, mixed);
    await writeTo(new BufferSink(), endian, mixed);
    await writeStream(new Writable({ write: (_, __, done) => done() }), endian, mixed);
    await writeFile(`${folder}/mixed.bin`, endian, (w) => mixed(w.fill(0, 3).le));
  }
}

const record = struct({ id: u32, kind: u16, low: u8, flags: u8, weight: f64 });

export const records: Workload[] = [
  {
    key: "fields",
    title: "16 million five-field records to a file, a call a field",
    limits: { jsonjoy: 0.5, "hand-written loop": 1.6 },
    flatMemory: true,
    contenders: {
      backpatch: callAField,
      jsonjoy: (scale) => (path) => writeFileSync(path, jsonjoy(new JsonJoy(), TO_FILE * scale)),
      "hand-written loop": handWritten,
      "jsonjoy, told the size": (scale) => (path) =>
        writeFileSync(path, jsonjoy(new JsonJoy(TO_FILE * scale * 16), TO_FILE * scale)),
      iobuffer: (scale) => (path) => {
        const w = new IOBuffer().setBigEndian();
        for (let i = 0, count = TO_FILE * scale; i < count; i++) {
          w.writeUint32(i)
            .writeUint16(i & 0xffff)
            .writeUint8(i & 0xff)
            .writeUint8(7)
            .writeFloat64(i * 0.5);
        }
        writeFileSync(path, w.toArray());
      },
      "smart-buffer": (scale) => (path) => {
        const w = new SmartBuffer();
        for (let i = 0, count = TO_FILE * scale; i < count; i++) {
          w.writeUInt32BE(i)
            .writeUInt16BE(i & 0xffff)
            .writeUInt8(i & 0xff)
            .writeUInt8(7)
            .writeDoubleBE(i * 0.5);
        }
        writeFileSync(path, w.toBuffer());
      },
      createWriteStream: (scale) => async (path) => {
        const stream = createWriteStream(path, { highWaterMark: 64 * 1024 });
        for (let i = 0, count = TO_FILE * scale; i < count; i++) {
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
    key: "mixed",
    title: "The same, in a process that has used the rest of the library",
    limits: { "a fresh process": 1.25 },
    flatMemory: true,
    contenders: {
      backpatch: (scale, folder) => useEverything(folder).then(() => callAField(scale, folder)),
      "a fresh process": callAField,
    },
  },
  {
    key: "struct",
    title: "The same records through one struct pack",
    limits: { "hand-written loop": 1.3 },
    flatMemory: true,
    contenders: {
      backpatch: (scale) => (path) =>
        writeFile(path, "be", (w) => {
          for (let i = 0, count = TO_FILE * scale; i < count; i++) {
            w.write(record, { id: i, kind: i & 0xffff, low: i & 0xff, flags: 7, weight: i * 0.5 });
          }
        }),
      "hand-written loop": handWritten,
    },
  },
  {
    key: "memory",
    title: "4 million such records to memory, size not known ahead",
    limits: { jsonjoy: 0.9 },
    flatMemory: false,
    contenders: {
      backpatch: (scale) => () => writeBytes("be", (w) => ours(w, TO_MEMORY * scale)),
      jsonjoy: (scale) => () => jsonjoy(new JsonJoy(), TO_MEMORY * scale),
    },
  },
];
