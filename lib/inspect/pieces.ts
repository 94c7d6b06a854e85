import type { LayoutPart } from "../layout/types";
import { counted, printable, titleOf } from "./text";
import { describeValue } from "./values";

/** A part as it is drawn. Its texts are safe to print. */
export interface Piece {
  /** An entry of a table is a `"placeholder"`. An `"omitted"` piece stands for many siblings. */
  readonly kind: LayoutPart["kind"] | "omitted";
  readonly title: string;
  /** The pack and the value, or nothing. */
  readonly detail: string;
  readonly start: number;
  readonly end: number;
  readonly target?: number;
  readonly parent: Piece | undefined;
  readonly children: Piece[];
}

/** How much of a layout is drawn. */
export interface Allowance {
  /** Of the parts in one region. */
  readonly parts: number;
  /** Of the entries in one table. */
  readonly entries: number;
  /** Roughly, of all pieces together. */
  readonly total: number;
}

/** Bytes that belong to `piece` and to none of its children. An empty piece has an empty one. */
export interface Stretch {
  readonly piece: Piece;
  readonly start: number;
  readonly end: number;
}

/** A part with this share of the output is kept however many siblings it has. */
const NOTABLE_SHARE = 0.01;

/** The pieces of a layout. Of too many siblings, the first, the last and the large ones are kept. */
export function abridge(root: LayoutPart, allowance: Allowance): Piece {
  const top = pieceOf(root, undefined);
  const notableSize = Math.max(1, (root.end - root.start) * NOTABLE_SHARE);
  let remaining = allowance.total;
  let level: [LayoutPart, Piece][] = [[root, top]];

  while (level.length > 0) {
    const counts = level.map(([part]) => countOf(part));
    // Half is left for the levels below.
    const fair = fairLimit(counts, remaining / 2);
    const next: typeof level = [];
    for (const [index, [part, piece]] of level.entries()) {
      const isTable = part.kind === "table";
      const limit = Math.min(fair, isTable ? allowance.entries : allowance.parts);
      const isNotable = (i: number): boolean =>
        !isTable && limit > 0 && part.children[i].end - part.children[i].start >= notableSize;
      for (const [from, to] of selection(counts[index], limit, isNotable)) {
        const first = childOf(part, from);
        if (to - from > 1 || limit === 0) {
          piece.children.push(omitted(piece, to - from, first.start, childOf(part, to - 1).end));
        } else {
          const child = pieceOf(first, piece);
          piece.children.push(child);
          next.push([first, child]);
        }
      }
      remaining -= piece.children.length;
    }
    level = next;
  }
  return top;
}

/** The stretches of a piece, in order. Together they cover it. */
export function stretchesOf(piece: Piece, stretches: Stretch[] = []): Stretch[] {
  let start = piece.start;
  for (const child of piece.children) {
    if (child.start > start) stretches.push({ piece, start, end: child.start });
    stretchesOf(child, stretches);
    start = child.end;
  }
  if (piece.end > start || piece.children.length === 0) {
    stretches.push({ piece, start, end: piece.end });
  }
  return stretches;
}

/** A limit on each of `counts` that keeps their sum within `total`. */
function fairLimit(counts: readonly number[], total: number): number {
  const sum = (limit: number): number => counts.reduce((n, count) => n + Math.min(count, limit), 0);
  if (sum(Infinity) <= total) return Infinity;
  let limit = Math.max(0, Math.floor(total));
  while (limit > 0 && sum(limit) > total) limit = Math.floor(limit * 0.75);
  return limit;
}

/** Cuts `0..count` into ranges: one for each index that is kept, and one for each run between. */
function selection(
  count: number,
  limit: number,
  isNotable: (index: number) => boolean,
): [from: number, to: number][] {
  const head = Math.ceil(limit / 2);
  const tail = count - Math.floor(limit / 2);
  const ranges: [number, number][] = [];
  let from = 0;
  for (let i = 0; i < count; i++) {
    if (i >= head && i < tail && !isNotable(i)) continue;
    if (from < i) ranges.push([from, i]);
    ranges.push([i, (from = i + 1)]);
  }
  if (from < count) ranges.push([from, count]);
  return ranges;
}

function countOf({ kind, value, children }: LayoutPart): number {
  return kind === "table" ? (value as unknown[]).length : children.length;
}

/** A table's entries are only made when they are drawn: there may be millions. */
function childOf(part: LayoutPart, index: number): LayoutPart {
  if (part.kind !== "table") return part.children[index];
  const stride = (part.end - part.start) / countOf(part);
  const start = part.start + index * stride;
  return {
    kind: "placeholder",
    name: `[${index}]`,
    start,
    end: start + stride,
    pack: part.pack,
    value: (part.value as unknown[])[index],
    target: part.targets?.[index],
    children: [],
  };
}

function pieceOf(part: LayoutPart, parent: Piece | undefined): Piece {
  const { kind, start, end, target } = part;
  return {
    kind,
    title: titleOf(part),
    detail: detailOf(part),
    start,
    end,
    target,
    parent,
    children: [],
  };
}

function detailOf(part: LayoutPart): string {
  const pack = printable(part.pack ?? "");
  if (part.kind === "table") return `${pack} × ${counted(countOf(part), "entry", "entries")}`;
  return part.value === undefined ? pack : `${pack} = ${describeValue(part.value)}`;
}

function omitted(parent: Piece, count: number, start: number, end: number): Piece {
  const what =
    parent.kind === "table"
      ? counted(count, "more entry", "more entries")
      : counted(count, "more part");
  return { kind: "omitted", title: `(${what})`, detail: "", start, end, parent, children: [] };
}
