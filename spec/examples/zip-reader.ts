import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { crc32 } from "node:zlib";
import * as yauzl from "yauzl";

export interface ReadEntry {
  name: string;
  content: Buffer;
  central: yauzl.Entry;
  local: yauzl.LocalFileHeader;
}

/** Reads an archive with yauzl, and checks each CRC, which yauzl leaves to its caller. */
export async function readZip(source: string | Buffer): Promise<ReadEntry[]> {
  const bytes = typeof source === "string" ? fs.readFileSync(source) : source;
  const zip = await promisify<Buffer, yauzl.ZipFile>(yauzl.fromBuffer)(bytes);
  const directory = await new Promise<yauzl.Entry[]>((resolve, reject) => {
    const found: yauzl.Entry[] = [];
    zip.on("entry", (entry) => found.push(entry));
    zip.on("end", () => resolve(found)).on("error", reject);
  });
  const entries: ReadEntry[] = [];
  for (const central of directory) {
    const local = await zip.readLocalFileHeaderPromise(central);
    const content = await buffer(await zip.openReadStreamPromise(central));
    expect([central.crc32, local.crc32]).toEqual([crc32(content), crc32(content)]);
    entries.push({ name: central.fileName, content, central, local });
  }
  return entries;
}

export const namesIn = async (source: string | Buffer) =>
  (await readZip(source)).map(({ name }) => name);

/** Makes the folder `parent/in`. A name that ends in a slash is a folder. */
export function makeTree(parent: string, files: Record<string, string | Uint8Array>): string {
  const root = join(parent, "in");
  fs.mkdirSync(root);
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name);
    fs.mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
    if (!name.endsWith("/")) fs.writeFileSync(path, content);
  }
  return root;
}
