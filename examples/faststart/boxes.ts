// Reads the boxes of an existing ISO base media file (ISO/IEC 14496-12, 4.2), but not their bodies.
import type { Input } from "backpatch";
import { HEADER_SIZE } from "../mp4/box";

const LARGE_HEADER_SIZE = 16;
/** These hold media or positions, so a broken one means a broken film, and is no trailer. */
const VITAL_TYPES = ["mdat", "moov", "moof", "mfra", "sidx", "meta", "meco"];

export interface Box {
  readonly type: string;
  /** Its position in the bytes that it was found in. */
  readonly start: number;
  readonly end: number;
  /** With its header. */
  readonly whole: Input;
  readonly body: Input;
}

/** Bytes that stand where a box should, with the type that they would have as one. */
interface NoBox {
  readonly type: string;
  readonly fault: string;
}

/**
 * Gives the boxes of `file`. They fill it, but for a trailer: bytes that are no box, anywhere behind
 * the index. Phones and cameras add such bytes.
 */
export async function readTopBoxes(file: Input): Promise<Box[]> {
  const boxes: Box[] = [];
  let isBehindIndex = false;
  for (let start = 0; start < file.size; start = boxes.at(-1)!.end) {
    const box = await readBox(file, start, "it is cut short");
    if ("fault" in box) {
      if (isBehindIndex && !VITAL_TYPES.includes(box.type)) break;
      throw new Error(box.fault);
    }
    // Zeros read as a last box, but its type is no text.
    if (isBehindIndex && box.end === file.size && box.type.includes("?")) break;
    isBehindIndex ||= box.type === "moov";
    boxes.push(box);
  }
  return boxes;
}

/** Gives the boxes in `parent`. Bytes too few for a box may follow, as QuickTime's terminator does. */
export async function readChildren(parent: Box, fieldsSize = 0): Promise<Box[]> {
  if (parent.body.size < fieldsSize) throw damaged(parent);
  const content = parent.body.slice(fieldsSize);
  const boxes: Box[] = [];
  for (let start = 0; content.size - start >= HEADER_SIZE; start = boxes.at(-1)!.end) {
    const box = await readBox(content, start, damaged(parent).message);
    if ("fault" in box) throw new Error(box.fault);
    boxes.push(box);
  }
  return boxes;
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

/** Gives the box that starts at `start`, or else what is wrong there. */
async function readBox(input: Input, start: number, complaint: string): Promise<Box | NoBox> {
  const left = input.size - start;
  const header = await read(input.slice(start, start + Math.min(left, LARGE_HEADER_SIZE)));
  const type = header.toString("latin1", 4, 8).replace(/[^ -~]/g, "?"); // type
  const isLarge = left >= HEADER_SIZE && header.readUInt32BE(0) === 1;
  const headerSize = isLarge ? LARGE_HEADER_SIZE : HEADER_SIZE;
  if (left < headerSize) return { type, fault: `${complaint}: it ends within a box's header` };

  const size = isLarge
    ? Number(header.readBigUInt64BE(8)) // largesize
    : header.readUInt32BE(0) || left; // size; 0 is all that is left
  if (size < headerSize) return { type, fault: `its ${type} box is damaged: its size is ${size}` };
  if (size > left) return { type, fault: `${complaint}: ${type} has ${left} of its ${size} bytes` };
  const whole = input.slice(start, start + size);
  return { type, start, end: start + size, whole, body: whole.slice(headerSize) };
}
