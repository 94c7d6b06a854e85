import { writeSync } from "node:fs";
import * as zlib from "node:zlib";
import { crc32, nativeEndian, u32, writeFile, type Writer } from "backpatch";
import { MIB, noise, withFile, type Workload } from "../workload";

const CHUNK = noise(64 * 1024);
const chunkCount = (scale: number) => (512 * MIB * scale) / CHUNK.length;

export async function writeChunks(w: Writer, scale: number) {
  for (let i = chunkCount(scale); i > 0; i--) await w.bytes(CHUNK).drain();
}

const floats = () => Float32Array.from({ length: MIB / 4 }, (_, i) => Math.sin(i));

export const bulk: Workload[] = [
  {
    key: "bytes",
    title: "512 MiB in 64 KiB bytes calls, with drain",
    limits: { "writeSync loop": 1.25 },
    flatMemory: true,
    contenders: {
      backpatch: (scale) => (path) => writeFile(path, "le", (w) => writeChunks(w, scale)),
      "writeSync loop": (scale) => (path) =>
        withFile(path, (fd) => {
          for (let i = chunkCount(scale); i > 0; i--) writeSync(fd, CHUNK);
        }),
    },
  },
  {
    key: "crc",
    title: "The same under a crc32 checksum",
    limits: { "loop with zlib.crc32": 1.15 },
    flatMemory: true,
    contenders: {
      backpatch: (scale) => (path) =>
        writeFile(path, "le", async (w) => {
          const crc = w.deferred(u32);
          await w.checksum(crc, crc32, () => writeChunks(w, scale));
          w.writePlaceholder(crc);
        }),
      "loop with zlib.crc32": (scale) => (path) =>
        withFile(path, (fd) => {
          let crc = 0;
          for (let i = chunkCount(scale); i > 0; i--) {
            crc = zlib.crc32(CHUNK, crc);
            writeSync(fd, CHUNK);
          }
          const trailer = Buffer.alloc(4);
          trailer.writeUInt32LE(crc);
          writeSync(fd, trailer);
        }),
    },
  },
  {
    key: "swap",
    title: "512 MiB of Float32Array in the other byte order",
    limits: { "copy, swap32, writeSync": 1.15 },
    flatMemory: true,
    contenders: {
      backpatch(scale) {
        const array = floats();
        return (path) =>
          writeFile(path, nativeEndian === "le" ? "be" : "le", async (w) => {
            for (let i = 512 * scale; i > 0; i--) await w.typedArray(array).drain();
          });
      },
      "copy, swap32, writeSync"(scale) {
        const source = new Uint8Array(floats().buffer);
        return (path) =>
          withFile(path, (fd) => {
            const scratch = Buffer.alloc(source.length);
            for (let i = 512 * scale; i > 0; i--) {
              scratch.set(source);
              writeSync(fd, scratch.swap32());
            }
          });
      },
    },
  },
];
