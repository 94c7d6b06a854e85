import { crc32, inflateRawSync } from "node:zlib";
import { writeBytes, type WriterOptions } from "backpatch";
import { readZip, writeZip, type ZipOptions, type ZipWriter } from "backpatch/zip";
import * as yauzl from "yauzl";

export type BuildZip = (zip: ZipWriter) => unknown;

/** An archive in memory. */
export async function zipOf(build: BuildZip, options?: ZipOptions, more?: WriterOptions) {
  return Buffer.from(await writeBytes("le", (w) => writeZip(w, build, options), more));
}

/** A new archive with a copy of each entry of `source`. */
export function copyOf(
  source: Parameters<typeof readZip>[0],
  options?: Parameters<ZipWriter["copy"]>[1],
) {
  return zipOf(async (zip) => {
    for (const entry of (await readZip(source)).entries) await zip.copy(entry, options);
  });
}

export interface Unzipped {
  name: string;
  content: Buffer;
  central: yauzl.Entry;
  local: yauzl.LocalFileHeader;
}

/** Reads an archive with yauzl and zlib. It checks each CRC, and that the two headers agree. */
export async function unzip(bytes: Uint8Array): Promise<Unzipped[]> {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const zip = await yauzl.fromBufferPromise(buffer, { decodeStrings: false });
  const entries: Unzipped[] = [];
  for await (const central of zip.eachEntry()) {
    const local = await zip.readLocalFileHeaderPromise(central);
    const data = buffer.subarray(local.fileDataStart, local.fileDataStart + central.compressedSize);
    const content = central.compressionMethod === 0 ? data : inflateRawSync(data);
    const totals = (of: typeof local | typeof central) => [
      of.crc32,
      of.compressedSize,
      of.uncompressedSize,
    ];
    const common = (of: typeof local | typeof central) =>
      [
        of.fileName,
        of.generalPurposeBitFlag,
        of.compressionMethod,
        of.lastModFileTime,
        of.lastModFileDate,
      ].join();
    expect(totals(central)).toEqual([crc32(content), data.length, content.length]);
    if (!(local.generalPurposeBitFlag & 8)) expect(totals(local)).toEqual(totals(central));
    expect(common(local)).toBe(common(central));
    entries.push({ name: String(central.fileName), content, central, local });
  }
  return entries;
}

/** Each entry's name and text, in order. */
export async function textsIn(bytes: Uint8Array) {
  return (await unzip(bytes)).map(({ name, content }) => `${name}=${content}`);
}

/** Rows that deflate to about a third, and never repeat. */
export function rows(byteCount: number, seed = 1): Buffer {
  const bytes = Buffer.alloc(byteCount);
  for (let at = 0; at < byteCount;) {
    seed = (seed * 48271) % 0x7fffffff;
    at += bytes.write(`<row><v>${seed}</v></row>\n`, at, "latin1");
  }
  return bytes;
}

/** Yields `bytes` in one buffer that it overwrites. */
export function* reusedChunks(bytes: Uint8Array, chunkSize: number) {
  const chunk = new Uint8Array(chunkSize);
  for (let at = 0; at < bytes.length; at += chunkSize) {
    const part = bytes.subarray(at, at + chunkSize);
    chunk.set(part);
    yield chunk.subarray(0, part.length);
  }
  chunk.fill(0);
}
