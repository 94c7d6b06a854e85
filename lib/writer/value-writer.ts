import { type Bytes, checkAttached, copy, isTypedArray, toBytes } from "../base/bytes";
import type { TypedArray } from "../base/bytes";
import { isUnplaced, placed, type Site } from "../base/errors";
import { storeText, textCodec } from "../pack/data";
import { storeElements } from "../pack/elements";
import { type Encoding, findCharset, SHORT_TEXT, storeUtf8 } from "../pack/encodings";
import { type Codec, codecOf, knownCodecOf, type Pack } from "../pack/pack";
import { Room } from "../pack/room";
import { NumberWriter } from "./number-writer";
import type { Endian } from "../base/endian";

// Taken once: a global is slow to read in a sandbox such as Jest's.
const ByteArray = Uint8Array;

/** Longer typed arrays go across pages, rather than leave the end of one unused. */
const SHORT_BYTES = 4096;

/** The part of a {@link Writer} that writes bytes, text and the values of packs. */
export abstract class ValueWriter<E extends Endian> extends NumberWriter<E> {
  /** @internal The cursor moved while a value was being stored at `position`. */
  protected abstract writeDisturbed(position: number, pack: unknown, value: unknown): number;
  /** @internal Writes or refuses bytes that do not fit the page. */
  protected abstract writeUncommonBytes(data: Uint8Array): void;
  /** @internal Writes or refuses any argument of `typedArray`. */
  protected abstract writeUncommonArray(array: unknown): void;
  /** @internal For errors about arguments. It throws if the writer takes no calls. */
  protected abstract readySite(): Site;

  /** Writes bytes as they are. You may change or reuse `data` as soon as this returns. */
  bytes(data: Bytes): this {
    if (!(data instanceof ByteArray)) return this.bytes(toBytes(data, this.readySite()));
    const { cursor } = this;
    const { length } = data;
    // An empty array may have lost its memory.
    if (length === 0 || cursor.offset + length > cursor.limit) {
      this.writeUncommonBytes(data);
      return this;
    }
    copy(data, 0, length, cursor.bytes, cursor.offset);
    cursor.offset += length;
    return this;
  }

  /** Writes the elements of a typed array in this view's byte order. */
  typedArray(array: TypedArray): this {
    let end = storeElements(this.cursor, this.cursor.offset, array, this.little === true);
    if (end < 0 && isTypedArray(array)) {
      if (array.byteLength <= SHORT_BYTES && this.hasRoom(array.byteLength)) {
        end = storeElements(this.cursor, this.cursor.offset, array, this.little === true);
      }
      if (array.byteLength === 0) checkAttached(array, this.readySite());
    }
    if (end < 0) this.writeUncommonArray(array);
    else this.cursor.offset = end;
    return this;
  }

  /** Writes text with no length and no terminator. The default encoding is UTF-8. */
  string(text: string, encoding?: Encoding): this {
    const end = encoding === undefined ? this.storeShortText(text, 0) : -1;
    if (end < 0) return this.putText(text, encoding, false);
    this.cursor.offset = end;
    return this;
  }

  /** Writes text and a NUL. The default encoding is UTF-8. */
  cstring(text: string, encoding?: Encoding): this {
    const end = encoding === undefined ? this.storeShortText(text, 1) : -1;
    if (end < 0) return this.putText(text, encoding, true);
    const { cursor } = this;
    cursor.bytes[end] = 0;
    cursor.offset = end + 1;
    return this;
  }

  /** Writes text that must be all ASCII, such as a tag. */
  ascii(text: string): this {
    const { cursor } = this;
    const end = this.storeShortText(text, 0);
    if (end < 0 || end - cursor.offset !== text.length) return this.putText(text, "ascii", false);
    cursor.offset = end;
    return this;
  }

  /** Writes a value with a pack, and returns the byte count. */
  write<T>(pack: Pack<T>, value: NoInfer<T>): number {
    const codec = knownCodecOf(pack) ?? codecOf(pack, this.readySite());
    const byteLength = codec.byteLength as number;
    // A full page is turned without `value`. So V8 sees an object literal go nowhere but into
    // `quick`, and never allocates it.
    if (codec.hasQuick !== true || !this.hasRoom(byteLength)) return this.writeStored(codec, value);
    const { cursor } = this;
    const { base, offset, view } = cursor;
    let isStored;
    try {
      isStored = codec.quick(view, offset, value, this.little === true);
    } catch (error) {
      return this.refuse(error, base, offset, codec, value);
    }
    if (this.hasMoved(base, offset)) return this.writeDisturbed(base + offset, codec, value);
    // The user's code may also have ended the output, or had it replace the page.
    if (isStored !== true || cursor.limit < 0 || cursor.view !== view) {
      return this.writeUncommon(codec, value);
    }
    cursor.offset = offset + byteLength;
    return byteLength;
  }

  /** @internal Writes with a codec's `store`. */
  private writeStored(codec: Codec, value: unknown): number {
    if (codec.isCold && !codec.warmsUp(value)) return this.writeUncommon(codec, value);
    if (!this.hasRoom(codec.byteLength ?? 1)) return this.writeOffPage(codec, value);
    const { cursor } = this;
    const { base, offset, bytes, view } = cursor;
    const room = new Room(bytes, view, cursor.limit, false);
    let end;
    try {
      end = codec.store(room, offset, value, this.little);
    } catch (error) {
      return this.refuse(error, base, offset, codec, value);
    }
    if (this.hasMoved(base, offset)) return this.writeDisturbed(base + offset, codec, value);
    if (end < 0 || end > cursor.limit || cursor.bytes !== bytes) {
      return room.wasShort ? this.writeOffPage(codec, value) : this.writeUncommon(codec, value);
    }
    cursor.offset = end;
    return end - offset;
  }

  /** @internal */
  private hasRoom(byteCount: number): boolean {
    const { cursor } = this;
    return cursor.offset + byteCount <= cursor.limit || this.makeRoom(byteCount);
  }

  /** @internal Whether a getter or a pack has called this writer. */
  private hasMoved(base: number, offset: number): boolean {
    return this.cursor.offset !== offset || this.cursor.base !== base;
  }

  /** @internal Stores a value for which the page is too short elsewhere, and writes those bytes. */
  private writeOffPage(codec: Codec, value: unknown): number {
    const { base, offset } = this.cursor;
    const room = Room.borrow();
    let end;
    try {
      end = codec.store(room, 0, value, this.little);
    } catch (error) {
      return this.refuse(error, base, offset, codec, value);
    }
    if (this.hasMoved(base, offset)) return this.writeDisturbed(base + offset, codec, value);
    if (end > 0) this.bytes(room.bytes.subarray(0, end));
    room.giveBack();
    return end > 0 ? end : this.writeUncommon(codec, value);
  }

  /** @internal Passes on what a store has thrown, with the place. */
  private refuse(
    error: unknown,
    base: number,
    offset: number,
    codec: Codec,
    value: unknown,
  ): number {
    if (this.hasMoved(base, offset)) return this.writeDisturbed(base + offset, codec, value);
    // A lack of memory fails the output, which is the general path's to do.
    if (isUnplaced(error) && error.code === "ERR_LIMIT") return this.writeUncommon(codec, value);
    throw placed(error, this.readySite());
  }

  /** @internal Stores UTF-8 with room for a NUL, and gives its end or -1. The cursor stays. */
  private storeShortText(text: string, minCode: number): number {
    if (typeof text !== "string") return -1;
    const { length } = text;
    const { bytes, offset, limit } = this.cursor;
    if (length > SHORT_TEXT || offset + 3 * length >= limit) return -1;
    return storeUtf8(bytes, offset, text, length, minCode);
  }

  /** @internal */
  private putText(text: string, encoding: Encoding | undefined, terminated: boolean): this {
    const charset = findCharset(encoding);
    if (charset !== undefined && typeof text === "string") {
      // Most text takes one code unit a character.
      this.hasRoom((text.length + (terminated ? 1 : 0)) * charset.unit);
      const { cursor } = this;
      const end = storeText(cursor, cursor.offset, text, this.little, charset, terminated);
      if (end >= 0) {
        cursor.offset = end;
        return this;
      }
    }
    this.write(textCodec(encoding, terminated, this.readySite()), text);
    return this;
  }
}
