// Reads where a track's chunks lie in the file. Section numbers are those of ISO/IEC 14496-12.
import { type Box, damaged, read, readFields } from "./boxes";

/** 8.7.5: the offsets of a `stco` or `co64` box. */
export async function readChunkOffsets(box: Box): Promise<Float64Array> {
  const width = box.type === "co64" ? 8 : 4;
  const count = (await readFields(box, 8)).readUInt32BE(4); // entry_count
  const entries = (await readFields(box, 8 + count * width)).subarray(8);
  return new Float64Array(count).map((_, index) =>
    width === 8 ? Number(entries.readBigUInt64BE(8 * index)) : entries.readUInt32BE(4 * index),
  );
}

/** 8.7.3 and 8.7.4: the size of a track's last chunk, or 0 if its sample table does not tell. */
export async function readLastChunkSize(tables: Box[], chunkCount: number): Promise<number> {
  const stsc = tables.find(({ type }) => type === "stsc");
  const stsz = tables.find(({ type }) => type === "stsz");
  if (stsc === undefined || stsz === undefined) return 0;

  const runCount = (await readFields(stsc, 8)).readUInt32BE(4); // entry_count
  if (runCount === 0) return 0;
  const lastRun = (await readFields(stsc, 8 + 12 * runCount)).subarray(-12);
  if (lastRun.readUInt32BE(0) > chunkCount) return 0; // first_chunk
  const fields = await readFields(stsz, 12);
  const sampleSize = fields.readUInt32BE(4); // sample_size
  const sampleCount = fields.readUInt32BE(8); // sample_count
  const count = Math.min(lastRun.readUInt32BE(4), sampleCount); // samples_per_chunk
  // In QuickTime's sound, a size of 1 says nothing about bytes.
  if (sampleSize > 0) return sampleSize === 1 ? 0 : count * sampleSize;

  const end = 12 + 4 * sampleCount;
  if (end > stsz.body.size) throw damaged(stsz);
  const sizes = await read(stsz.body.slice(end - 4 * count, end));
  let sum = 0;
  for (let at = 0; at < sizes.length; at += 4) sum += sizes.readUInt32BE(at); // entry_size
  return sum;
}
