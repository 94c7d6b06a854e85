import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { crc32, createGunzip, createGzip } from "node:zlib";
import { writeFile } from "backpatch";
import { MIB, prose, type Workload } from "../workload";

function chunksOfText(): Buffer[] {
  const text = prose(MIB);
  return Array.from({ length: 256 }, (_, i) => text.subarray((i % 4) * MIB, ((i % 4) + 1) * MIB));
}

export const bgzf: Workload = {
  key: "bgzf",
  title: "256 MiB of text as BGZF, four blocks at a time",
  limits: { createGzip: 0.65 },
  async fingerprint(path) {
    let crc = 0;
    for await (const chunk of createReadStream(path).pipe(createGunzip())) crc = crc32(chunk, crc);
    return `text with the CRC-32 ${crc.toString(16)}`;
  },
  contenders: {
    async backpatch() {
      const { writeBgzf } = await import("../../../examples/bgzf/bgzf.js");
      const chunks = chunksOfText();
      return (path) => writeFile(path, "le", (w) => writeBgzf(w, (body) => body.writeFrom(chunks)));
    },
    createGzip() {
      const chunks = chunksOfText();
      return (path) => pipeline(chunks, createGzip(), createWriteStream(path));
    },
  },
};
