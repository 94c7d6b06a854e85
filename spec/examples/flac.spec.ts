import { createHash } from "node:crypto";
import { writeBytes } from "backpatch";
import { crc8, crc16 } from "crc";
import { chime } from "../../examples/flac/chime";
import { type Audio, writeFlac } from "../../examples/flac/flac";
import { writeCodedNumber } from "../../examples/flac/frame";
import { writeSubframe } from "../../examples/flac/subframe";
import { bytesOf, hex, writerError } from "../support/expect";
import { itIsTheSameEverywhere, itRunsAsACommand } from "./example";

const stereo: Audio = {
  channelCount: 2,
  sampleRate: 44_100,
  bitsPerSample: 16,
  sampleCount: 3,
  sampleAt: (channel) => [0x1234, -2][channel],
};
const encode = (audio: Audio) => writeBytes("be", (w) => writeFlac(w, audio));

describe("the FLAC example", () => {
  it("patches the frame sizes, the MD5 and the seek point into the head", async () => {
    const md5 = createHash("md5").update("3412feff".repeat(3), "hex").digest("hex");
    expect(hex((await encode(stereo)).subarray(0, 64))).toBe(
      bytesOf(
        `664c6143 00000022 1000 1000 000010 000010 0ac442f000000003 ${md5}` +
          "83000012 0000000000000000 0000000000000000 0003",
      ),
    );
  });

  it("ends a frame's header with a CRC-8, and the frame with a CRC-16", async () => {
    const frame = Buffer.from((await encode(stereo)).subarray(64));
    expect(hex(frame.subarray(0, 7))).toBe(bytesOf("fff8 79 18 00 0002"));
    expect(frame[7]).toBe(crc8(frame.subarray(0, 7)));
    expect(hex(frame.subarray(8, 14))).toBe(bytesOf("00 1234 00 fffe"));
    // The package's CRC-16 is the same one with every bit order reversed.
    const reverse = (value: number, width: number) =>
      parseInt([...value.toString(2).padStart(width, "0")].reverse().join(""), 2);
    const reflected = Buffer.from(frame.subarray(0, 14).map((byte) => reverse(byte, 8)));
    expect(frame.readUInt16BE(14)).toBe(reverse(crc16(reflected), 16));
  });

  it.each([
    {
      kind: "as they are",
      samples: [127, -128, 100],
      bits: "0 000001 0 01111111 10000000 01100100",
    },
    {
      kind: "as a warm-up sample and Rice codes",
      samples: [64, 65, 64, 66, 66],
      bits: "0 001001 0 01000000 00 0000 0000 001 01 00001 1 000",
    },
  ])("writes samples $kind", ({ samples, bits }) => {
    const bytes = writeBytes("be", (w) =>
      w.bits((b) => {
        writeSubframe(b, samples, 8);
        b.align();
      }),
    );
    expect([...bytes].map((byte) => byte.toString(2).padStart(8, "0")).join("")).toBe(
      bytesOf(bits),
    );
  });

  it.each([
    [0, "00"],
    [0x7f, "7f"],
    [0x80, "c280"],
    [0x7ff, "dfbf"],
    [0x800, "e0a080"],
    [0xffff, "efbfbf"],
    [0x1_0000, "f0908080"],
    [0x20_0000, "f888808080"],
    [0x7fff_ffff, "fdbfbfbfbfbf"],
  ])("codes the frame number %d as %s", (number, bytes) => {
    expect(hex(writeBytes("be", (w) => writeCodedNumber(w, number)))).toBe(bytes);
  });

  it.each([
    { audio: { sampleAt: () => 32_768 }, message: /-32768 to 32767, got 32768/ },
    { audio: { sampleAt: () => 0.5 }, message: /got 0.5/ },
    { audio: { channelCount: 9 }, message: /STREAMINFO.*0 to 7, got 8/ },
  ])("refuses what the format cannot hold: $message", async ({ audio, message }) => {
    await expect(encode({ ...stereo, ...audio })).rejects.toEqual(
      writerError("ERR_VALUE", message),
    );
  });

  const saw = { ...stereo, sampleCount: 4200, sampleAt: (c: number, i: number) => (i % 50) << c };
  itIsTheSameEverywhere("be", (w) => writeFlac(w, saw), { awaits: true });
  itRunsAsACommand("flac", "out/chime.flac", (file) => {
    expect(file.toString("latin1", 0, 4)).toBe("fLaC");
    expect(file.readUInt32BE(22)).toBe(chime.sampleCount);
    expect(file.length).toBeLessThan((4 * chime.sampleCount) / 3);
  });
});
