import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { MIB, noise, prose, withFile, type Workload } from "../workload";

/** The archives differ in metadata, so they are compared by each entry's name, size and CRC. */
async function fingerprint(path: string) {
  const { open } = await import("yauzl");
  const entries = await new Promise<string[]>((resolve, reject) =>
    open(path, (error, zip) => {
      if (error) return reject(error);
      const found: string[] = [];
      zip.on("entry", (e) => found.push(`${e.fileName} ${e.uncompressedSize} ${e.crc32}`));
      zip.on("error", reject).on("end", () => resolve(found));
    }),
  );
  return createHash("sha256").update(entries.sort().join("\n")).digest("hex");
}

function zip(key: string, title: string, prepare: Workload["prepare"]): Workload {
  return {
    key,
    title,
    limits: { yazl: 1 },
    prepare,
    fingerprint,
    contenders: {
      async backpatch(input) {
        const { archive } = await import("../../../examples/zip/archive.js");
        return (path) => archive(input, path, { store: true });
      },
      async yazl(input) {
        const { ZipFile } = await import("yazl");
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

/** Text that deflates to about a third, in sizes like a source tree's: most small, a few large. */
function fillWithText(input: string) {
  const text = prose(MIB);
  for (let i = 0; i < 5000; i++) {
    const folder = join(input, `folder-${Math.floor(i / 50)}`);
    if (i % 50 === 0) fs.mkdirSync(folder);
    const share = (((i * 7919) % 5000) + 1) / 5000;
    const size = Math.min(Math.floor(1000 / share), 4 * MIB);
    const start = (i * 104_729) % (text.length - size);
    fs.writeFileSync(join(folder, `file-${i}.txt`), text.subarray(start, start + size));
  }
}

const deflating: Workload = {
  key: "zip-deflate",
  title: "The ZIP example, deflated, on 5,000 files",
  offPage: true,
  limits: { zip: 1 },
  unavailable: spawnSync("zip", ["-h"]).error && "zip is not installed",
  inSubprocess: ["zip"],
  prepare: fillWithText,
  fingerprint,
  contenders: {
    async backpatch(input) {
      const { archive } = await import("../../../examples/zip/archive.js");
      return (path) => archive(input, path);
    },
    // At zlib's default level.
    zip(input) {
      return (path) => {
        execFileSync("zip", ["-6", "-qr", `${path}.zip`, "."], { cwd: input }); // It insists on a suffix.
        fs.renameSync(`${path}.zip`, path);
      };
    },
  },
};

const MODULES = "node_modules";
const archiver = async () => (await import("../../../examples/zip/archive.js")).archive;

const updating: Workload = {
  key: "zip-update",
  title: "The ZIP example with --update, on node_modules",
  limits: { "a fresh run": 0.6 },
  prepare: async (input) => (await archiver())(MODULES, join(input, "old.zip")),
  contenders: {
    async backpatch(input) {
      const archive = await archiver();
      return (path) => {
        fs.linkSync(join(input, "old.zip"), path);
        return archive(MODULES, path, { update: true });
      };
    },
    async "a fresh run"() {
      const archive = await archiver();
      return (path) => archive(MODULES, path);
    },
  },
};

export const zips = [
  {
    ...zip("zip-many", "The ZIP example, stored, on 10,000 small files", (input) => {
      const bytes = noise(4096);
      for (let i = 0; i < 10_000; i++) {
        fs.writeFileSync(join(input, `file-${i}.txt`), bytes.subarray(0, 100 + ((i * 37) % 3900)));
      }
    }),
    offPage: true,
  },
  zip("zip-large", "The ZIP example, stored, on one file of 256 MiB", (input) => {
    const bytes = noise(MIB);
    withFile(join(input, "large.bin"), (fd) => {
      for (let i = 0; i < 256; i++) fs.writeSync(fd, bytes);
      fs.fsyncSync(fd); // Or the system would write it out while a contender runs.
    });
  }),
  deflating,
  updating,
];
