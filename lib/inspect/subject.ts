import { toBytes } from "../base/bytes";
import { invalid, WriterError } from "../base/errors";
import type { LayoutPart } from "../layout/types";
import type { Layout } from "./layout";

/** The bytes on one row of a dump. */
export const ROW = 16;

/** Gives the byte at a position of the output. */
export type ByteAt = (position: number) => number;

/** The first position of the row that holds `position`. */
export function rowOf(position: number): number {
  return position - (position % ROW);
}

/** The output that `layout` recorded. */
export function outputOf(layout: Layout): LayoutPart {
  if (typeof layout !== "object" || layout === null || !("snapshot" in layout)) {
    throw invalid("layout must be a Layout", layout);
  }
  if (layout.snapshot !== undefined) return layout.snapshot();
  throw new WriterError("ERR_VALUE", "the layout is empty: pass it as a writer's layout option");
}

/** Takes the output's own bytes, or those of a file that ends with it. */
export function matchBytes(data: unknown, { start, end }: LayoutPart): ByteAt {
  const bytes = toBytes(data);
  if (bytes.length !== end - start && bytes.length !== end) {
    const expected = start === 0 ? `${end}` : `${end - start}, or ${end} with those before it`;
    const message = `the bytes do not match the layout: it takes ${expected}, got ${bytes.length}`;
    throw new WriterError("ERR_VALUE", message);
  }
  const origin = end - bytes.length;
  return (position) => bytes[position - origin];
}
