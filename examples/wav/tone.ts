import { writeBytes } from "backpatch";
import type { PcmFormat } from "./format";

const PITCH_HZ = 440;
const AMPLITUDE = 2 ** 21;

/** Frames of three bytes, so an odd number of them needs the pad byte. */
export const TONE_FORMAT: PcmFormat = { channelCount: 1, sampleRate: 48_000, bitsPerSample: 24 };

/** Gives a sine wave, a second at a time. */
export function* tone(frameCount: number): Generator<Uint8Array> {
  const { sampleRate, bitsPerSample } = TONE_FORMAT;
  // A second holds a whole number of cycles, so each is the same.
  const second = writeBytes("le", (w) => {
    for (let frame = 0; frame < sampleRate; frame++) {
      w.i24(Math.round(AMPLITUDE * Math.sin((2 * Math.PI * PITCH_HZ * frame) / sampleRate)));
    }
  });
  for (let left = frameCount; left > 0; left -= sampleRate) {
    yield second.subarray(0, (left * bitsPerSample) / 8);
  }
}
