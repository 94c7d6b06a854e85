import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { MIB, noise, withFile, type Workload } from "../workload";

/** The archives differ in metadata, so they are compared by each entry's name, size and CRC. */
async function fingerprint(path: string) {
  const { open } = await import("yauzl");
  const entries = await new Promise<string[]>((resolve, reject) =>
    open(path, (error, zip) => {
      if (error) return reject(error);
      const found: string[] = [];
      zip.on("entry", (e) => found.push(`${e.fileName} ${e.compressedSize} ${e.crc32}`));
      zip.on("error", reject).on("end", () => resolve(found));
    }),
  );
  return createHash("sha256").update(entries.sort().join("\n")).digest("hex");
}

function zip(key: string, title: string, fill: (input: string, scale: number) => void): Workload {
  function prepare(scale: number, folder: string) {
    const input = join(folder, `${key}-${scale}`);
    if (fs.mkdirSync(input, { recursive: true })) fill(input, scale);
    return input;
  }
  return {
    key,
    title,
    limits: { yazl: 1 },
    flatMemory: true,
    fingerprint,
    contenders: {
      async backpatch(scale, folder) {
        const { archive } = await import("../../../examples/zip/archive");
        const input = prepare(scale, folder);
        return (path) => archive(input, path, { store: true });
      },
      async yazl(scale, folder) {
        const { ZipFile } = await import("yazl");
        const input = prepare(scale, folder);
        return (path) => {
          const file = new ZipFile();
          for (const name of fs.readdirSync(input))
            file.addFile(join(input, name), name, { compress: false });
          file.end();
          return pipeline(file.outputStream, fs.createWriteStream(path, { highWaterMark: MIB }));
        };
      },
    },
  };
}

export const zips = [
  zip("zip-many", "The ZIP example, stored, on 10,000 small files", (input, scale) => {
    const bytes = noise(4096);
    for (let i = 0; i < 10_000 * scale; i++) {
      fs.writeFileSync(join(input, `file-${i}.txt`), bytes.subarray(0, 100 + ((i * 37) % 3900)));
    }
  }),
  zip("zip-large", "The ZIP example, stored, on one file of 1 GiB", (input, scale) => {
    const bytes = noise(MIB);
    withFile(join(input, "large.bin"), (fd) => {
      for (let i = 0; i < 1024 * scale; i++) fs.writeSync(fd, bytes);
      fs.fsyncSync(fd); // Or the system would write it out while a contender runs.
    });
  }),
];
