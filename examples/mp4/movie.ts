// The `moov` box for one video track, under the names of ISO/IEC 14496-12.
import { array, counted, tuple, u32, u64, type Writer } from "backpatch";
import { box, fullBox } from "./box";

/** Video in which each sample is a frame that can be decoded alone. */
export interface Track {
  readonly width: number;
  readonly height: number;
  /** A whole number of frames a second. */
  readonly frameRate: number;
  /** The type of the sample entry, and the type and body of the box that sets up its decoder. */
  readonly codec: {
    readonly name: string;
    readonly configurationType: string;
    readonly configuration: Uint8Array;
  };
  readonly samples: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
}

/** Where each sample lies in the file. */
export interface SampleTable {
  readonly offsets: number[];
  readonly sizes: number[];
}

export const MAX_32 = 0xffff_ffff;
const TRACK_ID = 1;
/** 1.0 in 16.16 fixed point. */
const ONE = 0x1_0000;
const UNITY_MATRIX = [ONE, 0, 0, 0, ONE, 0, 0, 0, 0x4000_0000];

const list32 = counted(u32, u32);
const list64 = counted(u32, u64);
const timeToSample = counted(u32, tuple(u32, u32));
const sampleToChunk = counted(u32, tuple(u32, u32, u32));

/** Time is counted in frames, so the duration is the number of samples. */
export function writeMovie(w: Writer<"be">, track: Track, samples: SampleTable): void {
  const duration = samples.sizes.length;
  box(w, "moov", () => {
    writeMovieHeader(w, track, duration);
    box(w, "trak", () => {
      writeTrackHeader(w, track, duration);
      box(w, "mdia", () => {
        writeMediaHeader(w, track, duration);
        writeHandler(w);
        box(w, "minf", () => {
          fullBox(w, "vmhd", 1, () => w.fill(0, 8)); // graphicsmode: copy; opcolor
          box(w, "dinf", () => writeDataReference(w));
          box(w, "stbl", () => writeSampleTable(w, track, samples));
        });
      });
    });
  });
}

function writeMovieHeader(w: Writer<"be">, track: Track, duration: number): void {
  fullBox(w, "mvhd", 0, () => {
    w.u32(0).u32(0); // creation_time, modification_time
    w.u32(track.frameRate); // timescale
    w.u32(duration); // duration
    w.i32(ONE); // rate
    w.i16(0x0100); // volume: full
    w.fill(0, 10); // reserved
    w.write(array(u32), UNITY_MATRIX); // matrix
    w.fill(0, 24); // pre_defined
    w.u32(TRACK_ID + 1); // next_track_ID
  });
}

function writeTrackHeader(w: Writer<"be">, track: Track, duration: number): void {
  const enabledAndInMovie = 0b11;
  fullBox(w, "tkhd", enabledAndInMovie, () => {
    w.u32(0).u32(0); // creation_time, modification_time
    w.u32(TRACK_ID); // track_ID
    w.u32(0); // reserved
    w.u32(duration); // duration
    w.fill(0, 8); // reserved
    w.i16(0); // layer
    w.i16(0); // alternate_group
    w.i16(0); // volume
    w.u16(0); // reserved
    w.write(array(u32), UNITY_MATRIX); // matrix
    w.u32(track.width * ONE); // width
    w.u32(track.height * ONE); // height
  });
}

function writeMediaHeader(w: Writer<"be">, track: Track, duration: number): void {
  fullBox(w, "mdhd", 0, () => {
    w.u32(0).u32(0); // creation_time, modification_time
    w.u32(track.frameRate); // timescale
    w.u32(duration); // duration
    w.bits((b) => {
      b.u(1, 0); // pad
      for (const letter of "und") b.u(5, letter.charCodeAt(0) - 0x60); // language: undetermined
    });
    w.u16(0); // pre_defined
  });
}

function writeHandler(w: Writer<"be">): void {
  fullBox(w, "hdlr", 0, () => {
    w.u32(0); // pre_defined
    w.ascii("vide"); // handler_type
    w.fill(0, 12); // reserved
    w.cstring("Video"); // name
  });
}

function writeDataReference(w: Writer<"be">): void {
  const inThisFile = 1;
  fullBox(w, "dref", 0, () => {
    w.u32(1); // entry_count
    fullBox(w, "url ", inThisFile, () => {});
  });
}

/** Each sample lasts one unit of time, and is a chunk of its own. */
function writeSampleTable(w: Writer<"be">, track: Track, { offsets, sizes }: SampleTable): void {
  const isEmpty = sizes.length === 0;
  fullBox(w, "stsd", 0, () => {
    w.u32(1); // entry_count
    writeSampleEntry(w, track);
  });
  // sample_count, sample_delta
  fullBox(w, "stts", 0, () => w.write(timeToSample, isEmpty ? [] : [[sizes.length, 1]]));
  // first_chunk, samples_per_chunk, sample_description_index
  fullBox(w, "stsc", 0, () => w.write(sampleToChunk, isEmpty ? [] : [[1, 1, 1]]));
  fullBox(w, "stsz", 0, () => {
    w.u32(0); // sample_size: each has its own
    w.write(list32, sizes); // sample_count, entry_size
  });
  // entry_count, chunk_offset
  if (offsets.every((at) => at <= MAX_32)) fullBox(w, "stco", 0, () => w.write(list32, offsets));
  else fullBox(w, "co64", 0, () => w.write(list64, offsets));
}

function writeSampleEntry(w: Writer<"be">, { width, height, codec }: Track): void {
  box(w, codec.name, () => {
    w.fill(0, 6); // reserved
    w.u16(1); // data_reference_index
    w.fill(0, 16); // pre_defined, reserved
    w.u16(width); // width
    w.u16(height); // height
    w.u32(72 * ONE); // horizresolution
    w.u32(72 * ONE); // vertresolution
    w.u32(0); // reserved
    w.u16(1); // frame_count
    w.fill(0, 32); // compressorname
    w.u16(0x18); // depth: color, with no alpha
    w.i16(-1); // pre_defined
    box(w, codec.configurationType, () => w.bytes(codec.configuration));
  });
}
