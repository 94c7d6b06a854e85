// Boxes, of which every ISO base media file (ISO/IEC 14496-12) is made.
import { type Outcome, type Range, u32, type Writer } from "backpatch";

/** A box's size and type. */
export const HEADER_SIZE = 8;

/** Writes a box of less than 4 GiB. It gives a promise if `writeBody` does. */
export function box<R>(w: Writer<"be">, type: string, writeBody: () => R): Outcome<R, Range> {
  const writeTypeAndBody = (): R => {
    w.ascii(type); // type
    return writeBody();
  };
  return w.subregion(type, () =>
    w.prefixed(u32, writeTypeAndBody, { name: "size", inclusive: true }),
  ) as Outcome<R, Range>;
}

/** Writes a box that starts with a version, here always 0, and flags. */
export function fullBox<R>(
  w: Writer<"be">,
  type: string,
  flags: number,
  writeBody: () => R,
): Outcome<R, Range> {
  return box(w, type, () => {
    w.u8(0); // version
    w.u24(flags); // flags
    return writeBody();
  });
}
