import type { Video } from "../../examples/mp4/h264";
import { noise } from "./example";

/** Noise, black, white, and runs of zeros before each byte that would make them a start code. */
export function trickyVideo(width: number, height: number) {
  const length = 1.5 * width * height;
  const frames = [
    noise("first", length),
    Buffer.alloc(length, 0),
    Buffer.alloc(length, 0xff),
    Buffer.alloc(length, "000001000002000003000004000000000100", "hex"),
    noise("last", length),
  ];
  return { width, height, frameRate: 30, frames } satisfies Video;
}

/** The boxes that fill `size` bytes exactly. `read` gives the 16 bytes at a position. */
export function boxesIn(size: number, read: (position: number) => Buffer) {
  const boxes: { type: string; start: number; size: number }[] = [];
  let start = 0;
  while (start < size) {
    const header = read(start);
    const short = header.readUInt32BE(0);
    const boxSize = short === 1 ? Number(header.readBigUInt64BE(8)) : short;
    expect(boxSize).toBeGreaterThanOrEqual(8);
    boxes.push({ type: header.toString("latin1", 4, 8), start, size: boxSize });
    start += boxSize;
  }
  expect(start).toBe(size);
  return boxes;
}

export const boxesOf = (file: Buffer) => boxesIn(file.length, (at) => file.subarray(at, at + 16));
