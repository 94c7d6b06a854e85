import { readSync, writeSync } from "node:fs";
import * as zlib from "node:zlib";
import { crc32, nativeEndian, u32, u64, writeFile, type Writer } from "backpatch";
import { MIB, noise, withFile, type Workload } from "../workload";

const CHUNK = noise(64 * 1024);
const CHUNKS = (512 * MIB) / CHUNK.length;

export async function writeChunks(w: Writer, count = CHUNKS) {
  for (let i = count; i > 0; i--) await w.bytes(CHUNK).drain();
}

function scatter(w: Writer) {
  const table = w.writeDeferredTable(u64, 1e6);
  for (let i = 0; i < 1e6; i++) w.resolve(table.at((i * 7919) % 1e6), i);
}

const floats = () => Float32Array.from({ length: MIB / 4 }, (_, i) => Math.sin(i));

const COLUMN_SIZE = 128 * MIB;
const columnChunks = () => Array.from({ length: 8 }, (_, i) => CHUNK.map((byte) => byte ^ i));

export const bulk: Workload[] = [
  {
    key: "bulk",
    title: "512 MiB in 64 KiB bytes calls, with drain",
    offPage: true,
    limits: { "writeSync loop": 1.25 },
    contenders: {
      backpatch: () => (path) => writeFile(path, "le", (w) => writeChunks(w)),
      "writeSync loop": () => (path) =>
        withFile(path, (fd) => {
          for (let i = CHUNKS; i > 0; i--) writeSync(fd, CHUNK);
        }),
    },
  },
  {
    key: "checksum",
    title: "512 MiB behind their CRC-32",
    limits: { "loop with zlib.crc32": 1.15 },
    contenders: {
      backpatch: () => (path) =>
        writeFile(path, "le", (w) => w.checksum(w.writeDeferred(u32), crc32, () => writeChunks(w))),
      "loop with zlib.crc32": () => (path) =>
        withFile(path, (fd) => {
          const header = Buffer.alloc(4);
          writeSync(fd, header);
          let crc = 0;
          for (let i = CHUNKS; i > 0; i--) {
            crc = zlib.crc32(CHUNK, crc);
            writeSync(fd, CHUNK);
          }
          header.writeUInt32LE(crc);
          writeSync(fd, header, 0, 4, 0);
        }),
    },
  },
  {
    key: "late",
    title: "The same, with a size prefix inside the CRC's region",
    limits: { "loop that reads back": 0.5 },
    contenders: {
      backpatch: () => (path) =>
        writeFile(path, "le", (w) =>
          w.checksum(w.writeDeferred(u32), crc32, () => w.prefixed(u32, () => writeChunks(w))),
        ),
      "loop that reads back": () => (path) =>
        withFile(path, (fd) => {
          const [header, back] = [Buffer.alloc(8), Buffer.alloc(MIB)];
          writeSync(fd, header);
          for (let i = CHUNKS; i > 0; i--) writeSync(fd, CHUNK);
          header.writeUInt32LE(CHUNKS * CHUNK.length, 4);
          let crc = zlib.crc32(header.subarray(4));
          for (let at = 8, count; (count = readSync(fd, back, 0, MIB, at)); at += count)
            crc = zlib.crc32(back.subarray(0, count), crc);
          header.writeUInt32LE(crc);
          writeSync(fd, header, 0, 8, 0);
        }),
    },
  },
  {
    key: "scattered-crc",
    title: "A million scattered entries of a table, inside a CRC-32",
    offPage: true,
    limits: { "the same without": 3 },
    contenders: {
      backpatch: () => (path) =>
        writeFile(path, "le", (w) => w.checksum(w.deferred(u32), crc32, () => scatter(w))),
      "the same without": () => (path) => writeFile(path, "le", scatter),
    },
  },
  {
    key: "swap",
    title: "512 MiB of Float32Array in the other byte order",
    offPage: true,
    limits: { "copy, swap32, writeSync": 1.15 },
    contenders: {
      backpatch() {
        const array = floats();
        return (path) =>
          writeFile(path, nativeEndian === "le" ? "be" : "le", async (w) => {
            for (let i = 512; i > 0; i--) await w.typedArray(array).drain();
          });
      },
      "copy, swap32, writeSync"() {
        const source = new Uint8Array(floats().buffer);
        return (path) =>
          withFile(path, (fd) => {
            const scratch = Buffer.alloc(source.length);
            for (let i = 512; i > 0; i--) {
              scratch.set(source);
              writeSync(fd, scratch.swap32());
            }
          });
      },
    },
  },
  {
    key: "columns",
    title: "Eight columns of 128 MiB, written in turns through pointer",
    offPage: true,
    limits: { "the same bytes in order": 2.5 },
    contenders: {
      backpatch() {
        const chunks = columnChunks();
        return (path) =>
          writeFile(path, "le", async (w) => {
            const columns = chunks.map(() => w.pointer(u64));
            for (let size = 0; size < COLUMN_SIZE; size += CHUNK.length) {
              columns.forEach((column, i) => column.bytes(chunks[i]));
            }
            for (const column of columns) await w.append(column).drain();
          });
      },
      "the same bytes in order"() {
        const chunks = columnChunks();
        return (path) =>
          writeFile(path, "le", async (w) => {
            chunks.forEach((_, i) => w.u64(8 * chunks.length + i * COLUMN_SIZE));
            for (const chunk of chunks) {
              for (let size = 0; size < COLUMN_SIZE; size += CHUNK.length)
                await w.bytes(chunk).drain();
            }
          });
      },
    },
  },
];
