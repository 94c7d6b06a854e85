// Reads the boxes of an existing ISO base media file (ISO/IEC 14496-12, 4.2), but not their bodies.
import type { Input } from "backpatch";
import { HEADER_SIZE } from "../mp4/box";

const LARGE_HEADER_SIZE = 16;

export interface Box {
  readonly type: string;
  /** Its position in the bytes that it was found in. */
  readonly start: number;
  readonly end: number;
  /** With its header. */
  readonly whole: Input;
  readonly body: Input;
}

/** Gives the boxes that fill `file`. */
export function readTopBoxes(file: Input): Promise<Box[]> {
  return readBoxes(file, 0, "it is cut short");
}

/** Gives the boxes in `parent`. Bytes too few for a box may follow, as QuickTime's terminator does. */
export function readChildren(parent: Box, fieldsSize = 0): Promise<Box[]> {
  if (parent.body.size < fieldsSize) throw damaged(parent);
  return readBoxes(parent.body.slice(fieldsSize), HEADER_SIZE - 1, damaged(parent).message);
}

/** The first bytes of a box's body. */
export async function readFields(box: Box, byteCount: number): Promise<Buffer> {
  if (box.body.size < byteCount) throw damaged(box);
  return read(box.body.slice(0, byteCount));
}

export async function read(input: Input): Promise<Buffer> {
  const bytes = await input.bytes();
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function damaged({ type }: Box): Error {
  return new Error(`its ${type} box is damaged`);
}

async function readBoxes(input: Input, maxRest: number, complaint: string): Promise<Box[]> {
  const boxes: Box[] = [];
  for (let start = 0, end; input.size - start > maxRest; start = end) {
    const left = input.size - start;
    const header = await read(input.slice(start, start + Math.min(left, LARGE_HEADER_SIZE)));
    const isLarge = left >= HEADER_SIZE && header.readUInt32BE(0) === 1;
    const headerSize = isLarge ? LARGE_HEADER_SIZE : HEADER_SIZE;
    if (left < headerSize) throw new Error(`${complaint}: it ends within a box's header`);

    const type = header.toString("latin1", 4, 8).replace(/[^ -~]/g, "?"); // type
    const size = isLarge
      ? Number(header.readBigUInt64BE(8)) // largesize
      : header.readUInt32BE(0) || left; // size; 0 is all that is left
    end = start + size;
    if (size < headerSize) throw new Error(`its ${type} box is damaged: its size is ${size}`);
    if (size > left) throw new Error(`${complaint}: ${type} has ${left} of its ${size} bytes`);
    const whole = input.slice(start, end);
    boxes.push({ type, start, end, whole, body: whole.slice(headerSize) });
  }
  return boxes;
}
