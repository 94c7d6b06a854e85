// An MP4 file whose index, `moov`, comes first, so that it plays while it is still downloading.
// Shows `writeDeferredSection`: the index is known only once all the samples are written.
import type { Section, Writer } from "backpatch";
import { box, HEADER_SIZE } from "./box";
import { MAX_32, type SampleTable, type Track, writeMovie } from "./movie";

export interface Mp4Options {
  /**
   * How many bytes `moov` may take at the front: about 700, and 8 for each sample, or 12 past
   * 4 GiB. A larger one goes last. Default 64 KiB.
   */
  readonly room?: number;
}

/** Writes a whole file in one pass, and tells where `moov` went. */
export async function writeMp4(
  w: Writer<"be">,
  track: Track,
  { room = 65_536 }: Mp4Options = {},
): Promise<"first" | "last"> {
  box(w, "ftyp", () => {
    w.ascii("isom"); // major_brand
    w.u32(0); // minor_version
    w.ascii("isom").ascii("mp41"); // compatible_brands
  });

  // What `moov` leaves over must be a box too. With a header to spare, it is never too small for one.
  const front = w.writeDeferredSection(room + HEADER_SIZE, { name: "front" });
  const samples = await writeMediaData(w, track);

  const movie = w.section();
  writeMovie(movie, track, samples);

  const fits = movie.size <= room;
  if (!fits) w.append(movie);
  const head = fits ? movie : w.section();
  writeFreeHeader(head, front.byteLength - head.size);
  w.resolve(front, head);
  return fits ? "first" : "last";
}

async function writeMediaData(w: Writer<"be">, track: Track): Promise<SampleTable> {
  const table: SampleTable = { offsets: [], sizes: [] };
  const header = w.writeDeferredSection(2 * HEADER_SIZE, { name: "mdat header" });
  const data = await w.subregion("mdat", async () => {
    for await (const sample of track.samples) {
      table.offsets.push(w.position);
      table.sizes.push(sample.length);
      await w.bytes(sample).drain();
    }
  });
  w.resolve(header, mediaDataHeader(w.section(), data.length));
  return table;
}

/** Takes 16 bytes in either form, so no sample moves when the size needs 64 bits. */
function mediaDataHeader(w: Section<"be">, dataSize: number): Section<"be"> {
  if (HEADER_SIZE + dataSize <= MAX_32) {
    writeFreeHeader(w, HEADER_SIZE);
    w.u32(HEADER_SIZE + dataSize); // size
    w.ascii("mdat"); // type
  } else {
    w.u32(1); // size: see largesize
    w.ascii("mdat"); // type
    w.u64(2 * HEADER_SIZE + dataSize); // largesize
  }
  return w;
}

/** Starts a box that readers pass over. Its body is whatever follows. */
function writeFreeHeader(w: Writer<"be">, size: number): void {
  w.u32(size); // size
  w.ascii("free"); // type
}
