// A slot may stand for any part of a composite that has its size. Packs only leave room for it, and
// the writer puts the placeholder there.
import { WriterError } from "../base/errors";
import { bytesAt, type Codec, type OpenField } from "./pack";

/** What every slot has as its `slotMark`. V8 tests a named property faster than a class. */
export const SLOT_MARK = /* @__PURE__ */ Symbol("slot");

/** What packs know of a slot. */
export interface SlotValue {
  readonly slotMark: typeof SLOT_MARK;
  readonly byteLength: number;
  describe(): string;
}

/** Source that leaves a slot to `putPart`, for a pack that might take it for its value. */
export function emitSlotCheck(value: string): string {
  return `if (${value}?.slotMark) break fail;`;
}

export function slotRefusal(slot: SlotValue): WriterError {
  const message = `${slot.describe()} can stand for a field only in a value that you pass to write`;
  return new WriterError("ERR_VALUE", message);
}

/** `codec.put` for a part of a composite. */
export function putPart(
  codec: Codec,
  view: DataView,
  offset: number,
  value: unknown,
  little: boolean,
  late?: OpenField[],
): number {
  const slot = value as SlotValue | undefined;
  const { byteLength } = codec;
  if (slot?.slotMark !== SLOT_MARK || (slot.byteLength !== byteLength && codec.isWrapper))
    return codec.put(view, offset, value, little, late);
  if (slot.byteLength !== byteLength) {
    const size = byteLength === undefined ? "no fixed size" : `${byteLength} bytes`;
    const message = `${slot.describe()} has ${slot.byteLength} bytes, but ${codec.name} has ${size}`;
    throw new WriterError("ERR_VALUE", message);
  }
  if (late === undefined) throw slotRefusal(slot);
  late.push({ offset, slot, little: codec.little ?? little });
  bytesAt(view, offset, byteLength).fill(0);
  return offset + byteLength;
}
