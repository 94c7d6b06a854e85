import { createHash } from "node:crypto";
import { join } from "node:path";
import { writeFile } from "backpatch";
import { chime } from "../../examples/flac/chime";
import { type Audio, writeFlac } from "../../examples/flac/flac";
import { inFolder } from "../support/sinks";
import { binaryOutputOf, noise, outputOf } from "./example";

const { round, sin } = Math;
const random = noise("audio", 1 << 16);

/** Each gives samples from `-limit` to `limit - 1`. */
const signals: Record<string, (limit: number, channel: number, index: number) => number> = {
  silence: () => 0,
  "the lowest level": (limit) => -limit,
  noise: (limit, channel, index) => random.readInt32LE(3 * index + channel) % limit,
  "quieter noise": (limit, channel, index) =>
    random.readInt32LE(3 * index + channel) % (limit / 16),
  "both extremes in turn": (limit, _, index) => (index % 2 ? limit - 1 : -limit),
  "a full square wave": (limit, _, index) => (index % 2000 < 1000 ? limit - 1 : -limit),
  "one click": (limit, _, index) => (index === 100 ? -limit : 0),
  "a tone": (limit, channel, index) => round((limit - 1) * sin(index / (9 + 20 * channel))),
};

function audioOf(signal: string, shape: Partial<Audio> = {}): Audio {
  const limit = 2 ** ((shape.bitsPerSample ?? 16) - 1);
  const sampleAt = (channel: number, index: number) => signals[signal](limit, channel, index);
  return { ...chime, sampleCount: 9000, sampleAt, ...shape };
}

function pcmOf({ channelCount, bitsPerSample, sampleCount, sampleAt }: Audio) {
  const width = bitsPerSample / 8;
  const pcm = Buffer.alloc(sampleCount * channelCount * width);
  for (let index = 0, offset = 0; index < sampleCount; index++) {
    for (let channel = 0; channel < channelCount; channel++) {
      offset = pcm.writeIntLE(sampleAt(channel, index), offset, width);
    }
  }
  return pcm;
}

const RAW = ["--force-raw-format", "--endian=little", "--sign=signed"];
const decode = (...args: string[]) => binaryOutputOf("flac", "-dcsw", ...RAW, ...args);

function withFile(audio: Audio, check: (path: string) => void) {
  return inFolder(async (folder) => {
    const path = join(folder, "audio.flac");
    await writeFile(path, "be", (w) => writeFlac(w, audio));
    check(path);
  });
}

const expectLossless = (audio: Audio) =>
  withFile(audio, (path) => {
    outputOf("flac", ["-tsw", path]);
    expect(decode(path).equals(pcmOf(audio))).toBe(true);
  });

describe("flac, on the FLAC example", () => {
  describe.each([8, 16, 24] as const)("at %d bits", (bitsPerSample) => {
    it.each(Object.keys(signals))("decodes %s", (signal) =>
      expectLossless(audioOf(signal, { bitsPerSample })),
    );
  });

  it.each([1, 2, 5, 4095, 4096, 4097, 4099, 8192])("decodes %d samples", (sampleCount) =>
    expectLossless(audioOf("a tone", { sampleCount })),
  );

  it("decodes no samples, a total that the format cannot tell from an unknown one", () =>
    withFile(audioOf("silence", { sampleCount: 0 }), (path) => {
      expect(binaryOutputOf("flac", "-dc", "--totally-silent", ...RAW, path)).toHaveLength(0);
    }));

  it.each([1, 3, 8])("decodes %d channels", (channelCount) =>
    expectLossless(audioOf("a tone", { channelCount })),
  );

  it.each([8000, 16000, 22050, 24000, 32000, 48000, 88200, 96000, 176400, 192000, 11025])(
    "finds a rate of %d in the frames",
    (sampleRate) =>
      withFile(audioOf("silence", { sampleRate }), (path) => {
        const rates = outputOf("flac", ["-acs", path]).match(/sample_rate=\d+/g);
        expect(rates).toEqual(Array(3).fill(`sample_rate=${sampleRate}`));
      }),
  );

  it("follows frame numbers of up to three bytes", () =>
    expectLossless(
      audioOf("one click", { channelCount: 1, bitsPerSample: 8, sampleCount: 2050 * 4096 }),
    ));

  it("finds the MD5, the frame sizes and the seek points true", () =>
    withFile(chime, (path) => {
      const frames = [
        ...outputOf("flac", ["-acs", path]).matchAll(/^frame=\d+\toffset=(\d+)\tbits=(\d+)/gm),
      ].map(([, offset, bits]) => ({ offset: Number(offset), size: Number(bits) / 8 }));
      const sizes = frames.map(({ size }) => size);
      const head = outputOf("metaflac", ["--list", path]);
      expect(head).toContain(createHash("md5").update(pcmOf(chime)).digest("hex"));
      expect(head).toContain(`minimum framesize: ${Math.min(...sizes)} bytes`);
      expect(head).toContain(`maximum framesize: ${Math.max(...sizes)} bytes`);
      expect(head.match(/sample_number=.*/g)).toEqual(
        [0, 11, 22].map(
          (n) =>
            `sample_number=${n * 4096}, stream_offset=${frames[n].offset - frames[0].offset}, frame_samples=4096`,
        ),
      );
    }));

  it("seeks to, between and past the seek points", () =>
    withFile(chime, (path) => {
      const pcm = pcmOf(chime);
      for (const first of [1, 45_055, 45_056, 70_000, 90_112, chime.sampleCount - 1]) {
        expect(decode(`--skip=${first}`, path).equals(pcm.subarray(4 * first))).toBe(true);
      }
    }));
});
