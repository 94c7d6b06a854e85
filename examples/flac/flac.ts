// A FLAC file (RFC 9639), in one pass. Its head holds what only its end can tell: the MD5 of the
// samples, the least and greatest size of a frame, and a table of places to seek to.
import { createHash } from "node:crypto";
import { type DeferredTable, fixedBytes, int, type Outcome, type PackValue } from "backpatch";
import { type Range, struct, u16, u24, u64, writeBytes, type Writer } from "backpatch";
import { BLOCK_SIZE, type Block, type SampleFormat, writeFrame } from "./frame";

export interface Audio extends SampleFormat {
  /** How many samples each channel has. */
  readonly sampleCount: number;
  /** A signed integer of `bitsPerSample` bits. It is asked for once, a block at a time. */
  readonly sampleAt: (channel: number, index: number) => number;
}

const METADATA = { STREAMINFO: 0, SEEKTABLE: 3 };

const frameSizes = struct({ minimum: u24, maximum: u24 });
const seekPoint = struct({ sampleNumber: u64, offset: u64, sampleCount: u16 });

/** Writes a whole file, with a seek point about every second. */
export async function writeFlac(w: Writer<"be">, audio: Audio): Promise<void> {
  const frameCount = Math.ceil(audio.sampleCount / BLOCK_SIZE);
  const framesPerSeekPoint = Math.ceil(audio.sampleRate / BLOCK_SIZE);
  const sizes = w.deferred(frameSizes, { name: "frame sizes" });
  const digest = w.deferred(fixedBytes(16), { name: "MD5" });
  let seekTable!: DeferredTable<PackValue<typeof seekPoint>>;

  w.ascii("fLaC");
  writeMetadataBlock(w, "STREAMINFO", false, () => {
    w.u16(BLOCK_SIZE); // minimum block size, but for the last block
    w.u16(BLOCK_SIZE); // maximum block size
    w.writePlaceholder(sizes); // minimum and maximum frame size
    w.bits((b) => {
      b.u(20, audio.sampleRate); // sample rate
      b.u(3, audio.channelCount - 1); // number of channels
      b.u(5, audio.bitsPerSample - 1); // bits per sample
      b.u(36, audio.sampleCount); // total number of interchannel samples
    });
    w.writePlaceholder(digest); // MD5 checksum
  });
  writeMetadataBlock(w, "SEEKTABLE", true, () => {
    const pointCount = Math.ceil(frameCount / framesPerSeekPoint);
    seekTable = w.writeDeferredTable(seekPoint, pointCount, { name: "seek points" });
  });

  const firstFrame = w.position;
  const md5 = createHash("md5");
  let [minimum, maximum] = [0, 0]; // 0 stands for "not known", as when there is no frame.
  for (let number = 0; number < frameCount; number++) {
    const block = blockAt(audio, number * BLOCK_SIZE);
    md5.update(interleave(block, audio));
    const { start, length } = w.subregion("frame", () => writeFrame(w, audio, number, block));
    minimum = number === 0 ? length : Math.min(minimum, length);
    maximum = Math.max(maximum, length);
    if (number % framesPerSeekPoint === 0) {
      w.resolve(seekTable.at(number / framesPerSeekPoint), {
        sampleNumber: number * BLOCK_SIZE,
        offset: start - firstFrame,
        sampleCount: block[0].length,
      });
    }
    await w.drain();
  }
  w.resolve(sizes, { minimum, maximum });
  w.resolve(digest, md5.digest());
}

/** Gives a promise if `writeData` does. */
export function writeMetadataBlock<R>(
  w: Writer<"be">,
  type: keyof typeof METADATA,
  isLast: boolean,
  writeData: () => R,
): Outcome<R, Range> {
  return w.subregion(type, () => {
    w.bits((b) => b.u(1, Number(isLast)).u(7, METADATA[type])); // last block flag, block type
    return w.prefixed(u24, writeData, { name: "size" });
  }) as Outcome<R, Range>;
}

function blockAt(audio: Audio, first: number): Block {
  const length = Math.min(BLOCK_SIZE, audio.sampleCount - first);
  return Array.from({ length: audio.channelCount }, (_, channel) =>
    Array.from({ length }, (_, index) => audio.sampleAt(channel, first + index)),
  );
}

/** The bytes that the MD5 covers. Writing them also refuses any sample that is out of range. */
function interleave(block: Block, { bitsPerSample }: SampleFormat): Uint8Array {
  const sample = int(bitsPerSample / 8);
  return writeBytes("le", (w) => {
    for (let index = 0; index < block[0].length; index++) {
      for (const samples of block) w.write(sample, samples[index]);
    }
  });
}
