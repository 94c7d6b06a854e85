import type { Audio } from "./flac";

const { exp, PI, round, sin } = Math;
const SAMPLE_RATE = 44_100;
const PITCHES_HZ = [523.25, 659.26, 783.99, 1046.5];

/** Four bells that are struck in turn, from left to right, and fade within three seconds. */
export const chime: Audio = {
  channelCount: 2,
  sampleRate: SAMPLE_RATE,
  bitsPerSample: 16,
  sampleCount: 3 * SAMPLE_RATE,
  sampleAt(channel, index) {
    let level = 0;
    PITCHES_HZ.forEach((pitch, bell) => {
      const age = index / SAMPLE_RATE - 0.25 * (bell + 1);
      const share = channel === 0 ? 0.8 - 0.2 * bell : 0.2 + 0.2 * bell;
      if (age > 0) level += share * exp(-3 * age) * sin(2 * PI * pitch * age);
    });
    return round(16_000 * level);
  },
};
