import { min } from "../base/builtins";
import { bytesOfView, isTypedArray, LOST_MEMORY, swapBytes } from "../base/bytes";
import { nativeEndian } from "../base/endian";
import { invalid, isUnplaced, placed } from "../base/errors";
import type { Fragment } from "../fragment/fragment";
import { placeIn } from "../fragment/place";
import { Label } from "../label/label";
import { valueOf } from "../label/solver";
import { IN_CALLBACK } from "../base/life-cycle";
import {
  type Codec,
  type FixedCodec,
  type LateField,
  type OpenField,
  putExactly,
} from "../pack/pack";
import type { SlotValue } from "../pack/slot-field";
import { encodeAround } from "./encode";
import { LabelRow } from "./label-fields";

/** What writing a value needs of a slot that stands for one of its fields. */
export interface PlaceableSlot extends SlotValue {
  checkPlaceable(fragment: Fragment): void;
  writeTo(fragment: Fragment, little: boolean): void;
}

/**
 * Writes any value that the hot path turned down: one at a page's edge, one with labels, or one
 * that is to be refused. Returns the byte count. The caller has called `fragment.ready()`.
 */
export function writeUncommon(
  fragment: Fragment,
  codec: Codec,
  value: unknown,
  little: boolean,
): number {
  if (codec.integer === undefined || !(value instanceof Label))
    return writeEncoded(fragment, codec, value, little, true);
  writeLabel(fragment, codec as FixedCodec, value, little);
  return (codec as FixedCodec).byteLength;
}

/** Writes a value off the page, since the page was turned while it was being stored at `position`. */
export function writeAgain(
  fragment: Fragment,
  position: number,
  codec: Codec,
  value: unknown,
  little: boolean,
): number {
  fragment.life.checkUndisturbed(position);
  // A flush from inside the pack leaves the position alone, but takes the page away. So does a
  // write to another section that makes this one spill, which is no mistake.
  if (!fragment.isSection) throw fragment.life.failWith("ERR_STATE", IN_CALLBACK);
  fragment.ready();
  return writeEncoded(fragment, codec, value, little, false);
}

/** A label on its own is common enough to skip the encoding that finds labels inside a value. */
function writeLabel(fragment: Fragment, codec: FixedCodec, label: Label, little: boolean): void {
  const { cursor } = fragment;
  const { position, offset } = cursor;
  const end = offset + codec.byteLength;
  const known = valueOf(label);
  if (known === undefined) {
    const row = LabelRow.add(fragment, position, codec, little, label);
    fragment.store.fillZeros(codec.byteLength);
    row.watch(label);
  } else if (end <= cursor.limit && codec.quick(cursor.view, offset, known, little))
    cursor.offset = end;
  else writeEncoded(fragment, codec, label, little, true);
  if (fragment.layout !== undefined) noteLabel(fragment, position, codec, label);
}

function noteLabel(fragment: Fragment, position: number, codec: FixedCodec, label: Label): void {
  const { byteLength: length, name: pack } = codec;
  const place = placeIn(fragment, position);
  fragment.layout?.add({ kind: "placeholder", place, length, pack, value: label });
}

function writeEncoded(
  fragment: Fragment,
  codec: Codec,
  value: unknown,
  little: boolean,
  mayUsePage: boolean,
): number {
  const { cursor, life } = fragment;
  const { position, offset, view } = cursor;
  const late: OpenField[] = [];
  let bytes: Uint8Array | undefined;
  let byteCount: number;
  try {
    byteCount = codec.size(value);
    if (mayUsePage && cursor.view === view && offset + byteCount <= cursor.limit) {
      putExactly(codec, byteCount, view, offset, value, little, late);
    } else {
      bytes = encodeAround(codec, value, little, late);
      byteCount = bytes.length;
    }
  } catch (error) {
    life.checkUndisturbed(position);
    const isLimit = isUnplaced(error) && error.code === "ERR_LIMIT";
    throw isLimit ? life.failHere(error) : placed(error, fragment);
  }
  life.checkUndisturbed(position);
  if (!mayUsePage) fragment.ready();
  else if (cursor.limit < 0 || cursor.offset !== offset)
    return writeAgain(fragment, position, codec, value, little);

  const origin = bytes === undefined ? position - offset : position;
  if (!hasOnlyLabels(late)) {
    bytes ??= cursor.bytes.slice(offset, offset + byteCount);
    return writeAroundSlots(fragment, bytes, late, position - origin);
  }
  const rows = late.map((field) =>
    LabelRow.add(fragment, origin + field.offset, field.codec, field.little, field.label),
  );
  if (bytes === undefined) cursor.offset += byteCount;
  else fragment.store.append(bytes);
  for (let i = 0; i < late.length; i++) rows[i].watch(late[i].label);
  for (const field of late) noteLabel(fragment, origin + field.offset, field.codec, field.label);
  return byteCount;
}

function hasOnlyLabels(fields: readonly OpenField[]): fields is LateField[] {
  return fields.every((field) => "label" in field);
}

/** Writes a value part by part, and returns the byte count. The fields' offsets count from `start`. */
function writeAroundSlots(
  fragment: Fragment,
  bytes: Uint8Array,
  fields: readonly OpenField[],
  start: number,
): number {
  const { store, position } = fragment;
  for (const field of fields)
    if ("slot" in field) (field.slot as PlaceableSlot).checkPlaceable(fragment);
  store.reserve(bytes.length);
  function appendUpTo(end: number): void {
    const done = fragment.position - position;
    // On a few bytes, `slice` is far quicker than `subarray`.
    if (done < end) store.append(bytes.slice(done, end));
  }
  for (const field of fields) {
    appendUpTo(field.offset - start);
    fragment.ready();
    if ("slot" in field) (field.slot as PlaceableSlot).writeTo(fragment, field.little);
    else writeLabel(fragment, field.codec, field.label, field.little);
  }
  appendUpTo(bytes.length);
  return bytes.length;
}

export function writeTypedArray(fragment: Fragment, array: unknown, little: boolean): void {
  if (!isTypedArray(array)) throw invalid("expected a typed array", array, fragment);
  const { store, cursor } = fragment;
  const bytes = bytesOfView(array);
  const { length } = bytes;
  const width = array.BYTES_PER_ELEMENT;
  if (width === 1 || little === (nativeEndian === "le")) return store.append(bytes);
  store.reserve(length);
  for (let done = 0; done < length;) {
    if (bytes.length !== length) throw fragment.life.failWith("ERR_VALUE", LOST_MEMORY);
    const space = min(cursor.capacity - cursor.offset, length - done);
    const whole = space - (space % width);
    if (whole > 0) {
      const target = cursor.bytes.subarray(cursor.offset, cursor.offset + whole);
      target.set(bytes.subarray(done, done + whole));
      swapBytes(target, width);
      cursor.offset += whole;
    } else {
      store.append(bytes.slice(done, done + width).reverse()); // This element turns the page.
    }
    done += whole || width;
  }
}

export function writePadding(fragment: Fragment, count: number, byte: number): number {
  if (count > 0) fragment.layout?.add({ kind: "padding", place: placeIn(fragment), length: count });
  fragment.store.fill(byte, count);
  return count;
}
