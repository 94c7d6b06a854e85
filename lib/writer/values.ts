import { runTasks } from "../base/task-queue";
import { bytesOfView, isTypedArray, swapBytes } from "../base/bytes";
import { invalid, isUnplaced, placed } from "../base/errors";
import { encode } from "../deferred/image";
import { LabelRow } from "../deferred/labels";
import { Place } from "../deferred/place";
import { Label } from "../label/label";
import { valueOf } from "../label/solver";
import { IN_CALLBACK } from "../output/status";
import { type Codec, type FixedCodec, type LateField, putExactly } from "../pack/pack";
import type { Core } from "./core";
import { nativeEndian } from "./options";

/**
 * Writes any value that the hot path turned down: one at a page's edge, one with labels, one of a
 * variable size, or one that is to be refused. Returns the byte count.
 */
export function writeUncommon(core: Core, codec: Codec, value: unknown, little: boolean): number {
  core.ready();
  if (value instanceof Label && codec.integer !== undefined) {
    return writeLabel(core, codec as FixedCodec, value, little);
  }
  return writeEncoded(core, codec, value, little);
}

/** A label on its own is common enough to skip the encoding that finds labels inside a value. */
function writeLabel(core: Core, codec: FixedCodec, label: Label, little: boolean): number {
  const { frame, scope } = core;
  const { position } = frame;
  if (valueOf(label) !== undefined) {
    writeEncoded(core, codec, label, little);
  } else {
    const row = LabelRow.add(frame, position, scope, codec, little, label);
    frame.store.fill(0, codec.byteLength);
    row.watch(label);
  }
  noteLabel(core, position, codec, label);
  return codec.byteLength;
}

function noteLabel(core: Core, position: number, codec: FixedCodec, label: Label): void {
  core.outline?.add({
    kind: "placeholder",
    place: new Place(core.frame, position, core.scope),
    length: codec.byteLength,
    pack: codec.name,
    value: label,
  });
}

function writeEncoded(core: Core, codec: Codec, value: unknown, little: boolean): number {
  const { frame, cursor, scope } = core;
  const { position, offset, view } = cursor;
  let late: readonly LateField[];
  let bytes: Uint8Array | undefined;
  let byteCount: number;
  try {
    byteCount = codec.size(value);
    if (offset + byteCount <= cursor.limit) {
      const fields: LateField[] = (late = []);
      putExactly(codec, byteCount, view, offset, value, little, fields);
    } else {
      ({ bytes, late } = encode(codec, value, little, true));
      byteCount = bytes.length;
    }
  } catch (error) {
    core.checkUndisturbed(position);
    const isLimit = isUnplaced(error) && error.code === "ERR_LIMIT";
    throw isLimit ? core.fail(placed(error, core)) : placed(error, core);
  }
  core.checkUndisturbed(position);
  // A flush from inside the pack leaves the position alone, but takes the page away.
  if (cursor.limit < 0 || cursor.offset !== offset) throw core.failWith("ERR_STATE", IN_CALLBACK);

  const origin = bytes === undefined ? position - offset : position;
  const rows = late.map((field) =>
    LabelRow.add(frame, origin + field.offset, scope, field.codec, field.little, field.label),
  );
  if (bytes === undefined) cursor.offset += byteCount;
  else frame.store.append(bytes);
  for (let i = 0; i < late.length; i++) rows[i].watch(late[i].label);
  runTasks();
  for (const field of late) noteLabel(core, origin + field.offset, field.codec, field.label);
  return byteCount;
}

export function writeTypedArray(core: Core, array: unknown, little: boolean): void {
  core.ready();
  if (!isTypedArray(array)) throw invalid("expected a typed array", array, core);
  const { store } = core.frame;
  const bytes = bytesOfView(array);
  const width = array.BYTES_PER_ELEMENT;
  if (width === 1 || little === (nativeEndian === "le")) return store.append(bytes);
  const { cursor } = store;
  store.reserve(bytes.length);
  for (let done = 0; done < bytes.length;) {
    const room = Math.min(cursor.capacity - cursor.offset, bytes.length - done);
    const whole = room - (room % width);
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

export function writePadding(core: Core, count: number, byte: number): number {
  if (count > 0) core.outline?.add({ kind: "padding", place: core.here(), length: count });
  core.frame.store.fill(byte, count);
  return count;
}
