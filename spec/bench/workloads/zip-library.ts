// `backpatch/zip` in a plain loop of `await zip.add`, against other archivers. The limits are for two cores.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { ZipWriter } from "backpatch/zip";
import { MIB, type Run, type Workload } from "../workload";

type Entries = [name: string, content: Buffer<ArrayBuffer>][];
type Level = 0 | 6;

/** Parts like a spreadsheet's, the same on every run. */
function makeEntries(count: number, minSize: number, maxSize: number): Entries {
  let seed = 1;
  const below = (n: number) =>
    Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n);
  return Array.from({ length: count }, (_, i) => {
    const content = Buffer.alloc(minSize + below(maxSize - minSize + 1));
    for (let at = 0; at < content.length;) {
      at += content.write(
        `<row r="${below(1e6)}"><c><v>${below(1e4)}</v></c><c t="s"><v>${below(50)}</v></c></row>\n`,
        at,
      );
    }
    return [`part/${i}.xml`, content];
  });
}

/** The archives differ in metadata, so they are compared by each entry's name, size and CRC. */
async function fingerprint(path: string) {
  const { openPromise } = await import("yauzl");
  const hash = createHash("sha256");
  for await (const { fileName, uncompressedSize, crc32 } of (await openPromise(path)).eachEntry()) {
    hash.update(`${fileName} ${uncompressedSize} ${crc32}\n`);
  }
  return hash.digest("hex");
}

/** Keeps a large peer out of the bundle, where its text would add to every contender's memory. */
const load = <Module>(name: string) => import(name) as Promise<Module>;

const archivers: Record<string, (entries: Entries, level: Level) => Promise<Run>> = {
  async backpatch(entries, level) {
    const [{ writeFile }, { writeZip }] = [
      await import("backpatch"),
      await import("backpatch/zip"),
    ];
    return (path) =>
      writeFile(path, "le", (w) =>
        writeZip(w, async (zip) => {
          for (const [name, content] of entries) await zip.add(name, content, { level });
        }),
      );
  },
  async fflate(entries, level) {
    const { zipSync } = await load<typeof import("fflate")>("fflate");
    return (path) => fs.writeFileSync(path, zipSync(Object.fromEntries(entries), { level }));
  },
  async yazl(entries, level) {
    const { ZipFile } = await import("yazl");
    const options = { compress: level > 0, compressionLevel: level, forceDosTimestamp: true };
    return (path) => {
      const zip = new ZipFile();
      for (const [name, content] of entries) zip.addBuffer(content, name, options);
      zip.end();
      return pipeline(zip.outputStream, fs.createWriteStream(path, { highWaterMark: MIB }));
    };
  },
  async archiver(entries, level) {
    const { ZipArchive } = await load<typeof import("archiver")>("archiver");
    return (path) => {
      const zip = new ZipArchive({ store: level === 0, zlib: { level } });
      for (const [name, content] of entries) zip.append(content, { name });
      return Promise.all([
        pipeline(zip, fs.createWriteStream(path, { highWaterMark: MIB })),
        zip.finalize(),
      ]);
    };
  },
  async "zip.js"(entries, level) {
    const { Uint8ArrayReader, ZipWriter } =
      await load<typeof import("@zip.js/zip.js")>("@zip.js/zip.js");
    return async (path) => {
      const zip = new ZipWriter(
        Writable.toWeb(fs.createWriteStream(path, { highWaterMark: MIB })),
        { level },
      );
      for (const [name, content] of entries) await zip.add(name, new Uint8ArrayReader(content));
      await zip.close();
    };
  },
};

function workload(
  key: string,
  title: string,
  make: () => Entries,
  level: Level,
  limits: Workload["limits"],
): Workload {
  const contenders = Object.entries(archivers).map(([name, start]) => [
    name,
    () => start(make(), level),
  ]);
  return {
    key,
    title,
    limits: { fflate: Infinity, yazl: Infinity, archiver: Infinity, "zip.js": Infinity, ...limits },
    fingerprint,
    contenders: Object.fromEntries(contenders),
  };
}

type AddFile = (zip: ZipWriter, name: string, path: string) => Promise<void>;

/** Small files on the disk, each added by `add`. */
function fromFolder(
  key: string,
  title: string,
  add: AddFile,
  limits: Workload["limits"],
): Workload {
  const filesIn = (folder: string) =>
    Array.from({ length: 5000 }, (_, i) => [`${i}.xml`, join(folder, `${i}.xml`)]);
  return {
    key,
    title,
    limits: { fflate: Infinity, ...limits },
    fingerprint,
    prepare(folder) {
      const entries = makeEntries(5000, 500, 2500);
      filesIn(folder).forEach(([, path], i) => fs.writeFileSync(path, entries[i][1]));
    },
    contenders: {
      async backpatch(folder) {
        const [{ writeFile }, { writeZip }] = [
          await import("backpatch"),
          await import("backpatch/zip"),
        ];
        return (output) =>
          writeFile(output, "le", (w) =>
            writeZip(w, async (zip) => {
              for (const [name, path] of filesIn(folder)) await add(zip, name, path);
            }),
          );
      },
      async fflate(folder) {
        const { zipSync } = await load<typeof import("fflate")>("fflate");
        const entryOf = (path: string) => [
          fs.readFileSync(path),
          { mtime: fs.statSync(path).mtime },
        ];
        return (output) => {
          const entries = filesIn(folder).map(([name, path]) => [name, entryOf(path)]);
          fs.writeFileSync(output, zipSync(Object.fromEntries(entries)));
        };
      },
      async yazl(folder) {
        const { ZipFile } = await import("yazl");
        return (output) => {
          const zip = new ZipFile();
          for (const [name, path] of filesIn(folder)) zip.addFile(path, name);
          zip.end();
          return pipeline(zip.outputStream, fs.createWriteStream(output, { highWaterMark: MIB }));
        };
      },
    },
  };
}

async function addInput(zip: ZipWriter, name: string, path: string): Promise<void> {
  const input = await (await import("backpatch")).openInput(path);
  await zip.add(name, input).finally(input.close);
}

export const zipLibrary = [
  workload("zip-stored", "50,000 small stored entries", () => makeEntries(50_000, 300, 360), 0, {
    fflate: 1,
  }),
  workload("zip-small", "20,000 small deflated entries", () => makeEntries(20_000, 300, 360), 6, {
    fflate: 0.6,
  }),
  workload("zip-medium", "500 entries of about 100 KB", () => makeEntries(500, 4000, 204_000), 6, {
    yazl: 1,
    fflate: 0.4,
  }),
  workload("zip-one", "One entry of 48 MiB", () => makeEntries(1, 48 * MIB, 48 * MIB), 6, {
    yazl: 0.65,
  }),
  fromFolder(
    "zip-folder",
    "5,000 small files by addFile",
    (zip, name, path) => zip.addFile(name, path),
    { fflate: 0.9, yazl: 0.25 },
  ),
  fromFolder("zip-inputs", "5,000 small files by openInput", addInput, { yazl: 0.8 }),
];
