// Where a writer's methods go with a value that their own check and store cannot take.
import { checkFunction } from "../base/arguments";
import { isUnplaced, placed } from "../base/errors";
import { exact } from "../label/exact";
import type { Cursor } from "../output/cursor";
import { storeText, textCodec } from "../pack/data";
import { type Encoding, findCharset, SHORT_TEXT, storeUtf8 } from "../pack/encodings";
import { FreeSpace } from "../pack/free-space";
import type { Codec, Pack } from "../pack/pack";
import { writeAgain } from "../value/uncommon";
import type { Writer } from "./writer";

/** The space that any varint of 64 bits fits in. */
const VARINT_SPACE = 10;

/** Writes with a codec's `store`: in the page, or else elsewhere if the page is too short for it. */
export function writeStored(w: Writer, codec: Codec, value: unknown, isShort = false): number {
  if (codec.isCold && !codec.warmsUp(value)) return w.writeUncommon(codec, value);
  const isInPage = !isShort && w.hasSpace(codec.byteLength ?? 1);
  const { cursor } = w;
  const { base, offset, bytes, view, limit } = cursor;
  const space = isInPage
    ? (cursor.space ??= new FreeSpace(bytes, view, limit, false))
    : FreeSpace.borrow();
  space.wasShort = false;
  let end;
  try {
    end = codec.store(space, isInPage ? offset : 0, value, w.little);
  } catch (error) {
    return refuse(w, error, base, offset, codec, value);
  }
  if (hasMoved(cursor, base, offset)) return writeDisturbed(w, base + offset, codec, value);
  if (!isInPage) {
    if (end > 0) w.bytes(space.bytes.subarray(0, end));
    space.giveBack();
    return end > 0 ? end : w.writeUncommon(codec, value);
  }
  if (end < 0 || end > cursor.limit || cursor.bytes !== bytes)
    return space.wasShort ? writeStored(w, codec, value, true) : w.writeUncommon(codec, value);
  cursor.offset = end;
  return end - offset;
}

/** Whether a getter or a pack has called this writer. */
export function hasMoved(cursor: Cursor, base: number, offset: number): boolean {
  return cursor.offset !== offset || cursor.base !== base;
}

/** The cursor has moved while a value was being stored at `position`. */
export function writeDisturbed(w: Writer, position: number, codec: Codec, value: unknown): number {
  return writeAgain(w.output.fragment, position, codec, value, w.little);
}

/** Passes on what a store has thrown, with the place. */
export function refuse(
  w: Writer,
  error: unknown,
  base: number,
  offset: number,
  codec: Codec,
  value: unknown,
): number {
  if (hasMoved(w.cursor, base, offset)) return writeDisturbed(w, base + offset, codec, value);
  // A lack of memory fails the output, which is the general path's to do.
  if (isUnplaced(error) && error.code === "ERR_LIMIT") return w.writeUncommon(codec, value);
  throw placed(error, w.readySite());
}

/** Stores UTF-8 with space for a NUL, and gives its end or -1. The cursor stays. */
export function storeShortText(cursor: Cursor, text: string, minCode: number): number {
  if (typeof text !== "string") return -1;
  const { length } = text;
  const { bytes, offset, limit } = cursor;
  if (length > SHORT_TEXT || offset + 3 * length >= limit) return -1;
  return storeUtf8(bytes, cursor.view, offset, text, length, minCode);
}

export function putText<W extends Writer>(
  w: W,
  text: string,
  encoding: Encoding | undefined,
  terminated: boolean,
): W {
  const charset = findCharset(encoding);
  if (charset !== undefined && typeof text === "string") {
    // Most text takes one code unit a character.
    w.hasSpace((text.length + (terminated ? 1 : 0)) * charset.unit);
    const { cursor } = w;
    const end = storeText(cursor, cursor.offset, text, w.little, charset, terminated);
    if (end >= 0) {
      cursor.offset = end;
      return w;
    }
  }
  w.write(textCodec(encoding, terminated, w.readySite()), text);
  return w;
}

/** Writes with a pack that runs no user code, and takes only numbers and labels. */
export function putNumber<W extends Writer, T>(w: W, pack: Pack<T>, value: T): W {
  const codec = pack as Codec;
  if (typeof value !== "object") {
    const number = typeof value === "bigint" && codec.range !== undefined ? exact(value) : value;
    w.hasSpace(codec.byteLength ?? VARINT_SPACE);
    const { cursor } = w;
    const end = codec.store(cursor, cursor.offset, number, w.little);
    if (end >= 0) {
      cursor.offset = end;
      return w;
    }
  }
  w.writeUncommon(codec, value);
  return w;
}

export function refuseBuild(w: Writer, build: unknown): void {
  checkFunction("build", build, w.readySite());
}
