import { writeBytes } from "backpatch";
import { h264Track } from "../../examples/mp4/h264";
import type { Track } from "../../examples/mp4/movie";
import { writeMp4 } from "../../examples/mp4/mp4";
import { bytesOf, hex } from "../support/expect";
import { itIsTheSameEverywhere, itRunsAsACommand } from "./example";
import { boxesOf, trickyVideo } from "./mp4-files";

const video = trickyVideo(32, 16);
const trackOf = (samples: Track["samples"]): Track => ({ ...h264Track(video), samples });
const letters = trackOf([Buffer.from("abc"), Buffer.from("de")]);

async function encode(track: Track, room?: number) {
  let place = "";
  const file = Buffer.from(
    await writeBytes("be", async (w) => (place = await writeMp4(w, track, { room }))),
  );
  const boxes = boxesOf(file);
  return { file, place, boxes, types: boxes.map(({ type }) => type).join(" ") };
}

describe("the MP4 example", () => {
  it("puts moov first, with the size and the place of each sample", async () => {
    const { file, place, types } = await encode(letters, 1000);
    expect([place, types]).toEqual(["first", "ftyp moov free free mdat"]);
    expect(file.toString("latin1", 0x410)).toBe("\0\0\0\x0dmdatabcde");
    expect(hex(file)).toContain(
      bytesOf(
        "0000001c 7374737a 00000000 00000000 00000002 00000003 00000002" +
          "00000018 7374636f 00000000 00000002 00000418 0000041b",
      ),
    );
  });

  it.each([0, 1, 7, 8, 9])("leaves only whole boxes with %d bytes to spare", async (spare) => {
    const { size } = (await encode(letters)).boxes[1];
    const { place, types, boxes } = await encode(letters, size + spare);
    expect([place, types]).toEqual(["first", "ftyp moov free free mdat"]);
    expect(boxes[2].size).toBe(8 + spare);
  });

  it.each([1, 7, 8, 9])("puts moov last if the room is %d bytes short", async (lack) => {
    const { size } = (await encode(letters)).boxes[1];
    const { place, types } = await encode(letters, size - lack);
    expect([place, types]).toEqual(["last", "ftyp free free mdat moov"]);
  });

  it("has empty tables when there are no samples", async () => {
    const { file } = await encode(trackOf([]));
    expect(hex(file)).toContain(
      bytesOf("00000010 73747473 00000000 00000000 00000010 73747363 00000000 00000000"),
    );
    expect(file.toString("latin1").endsWith("\0\0\0\x08mdat")).toBe(true);
  });

  it("takes samples that arrive over time", async () => {
    async function* arriving() {
      yield* letters.samples;
    }
    expect(hex((await encode(trackOf(arriving()))).file)).toBe(hex((await encode(letters)).file));
  });

  it("writes a black macroblock with no start code in it", () => {
    const black = { width: 16, height: 16, frameRate: 1, frames: [new Uint8Array(384)] };
    const [sample] = h264Track(black).samples as Iterable<Uint8Array>;
    expect(hex(sample)).toBe(bytesOf(`00000245 65 8884 86 80 ${"000003".repeat(191)} 0000 80`));
  });

  it("refuses a picture or a frame of the wrong size", async () => {
    expect(() => h264Track({ ...video, height: 24 })).toThrow("32x24 is no whole number of 16x16");
    await expect(encode(h264Track({ ...video, frames: [new Uint8Array(5)] }))).rejects.toThrow(
      "frame 0 has 5 bytes, not 768",
    );
  });

  describe.each([1000, 0])("with a room of %d", (room) => {
    itIsTheSameEverywhere("be", (w) => writeMp4(w, h264Track(video), { room }), { awaits: true });
  });
  itRunsAsACommand("mp4", "out/ripples.mp4", (file) => {
    expect(boxesOf(file).map(({ type }) => type)).toEqual(["ftyp", "moov", "free", "free", "mdat"]);
  });
});
