import { outputOf } from "./example";

export const ffmpeg = (...args: string[]) => outputOf("ffmpeg", ["-v", "error", ...args]);

/** Films a second of video with two tracks of sound. By default ffmpeg puts the index last. */
export function makeFilm(path: string, ...options: string[]) {
  const sources = ["testsrc=d=1:s=64x48:r=10", "sine=440:d=1:r=8000", "sine=660:d=1:r=8000"];
  const inputs = sources.flatMap((source) => ["-f", "lavfi", "-i", source]);
  ffmpeg(...inputs, "-map", "0", "-map", "1", "-map", "2", "-bitexact", ...options, path);
  return path;
}

/** The time and the checksum of each decoded frame of every track. */
export const framesOf = (path: string, ...options: string[]) =>
  ffmpeg(...options, "-i", path, "-map", "0", "-f", "framemd5", "-");
