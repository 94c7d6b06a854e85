import type { LayoutPart } from "../layout/types";
import { grouped, titleOf } from "./text";

/** Deeper rows state their depth, so that the table does not grow with the square of it. */
const MAX_INDENT = 24;

/** All the parts that have one path of names. */
interface Group {
  readonly first: LayoutPart;
  count: number;
  byteCount: number;
  /** By kind and name, in order of first appearance. */
  readonly inner: Map<string, Group>;
}

function emptyGroup(first: LayoutPart): Group {
  return { first, count: 0, byteCount: 0, inner: new Map() };
}

function fold(part: LayoutPart, group: Group): Group {
  group.count++;
  group.byteCount += part.end - part.start;
  for (const child of part.children) {
    if (child.kind === "placeholder") continue;
    const key = `${child.kind} ${child.name ?? ""}`;
    let inner = group.inner.get(key);
    if (inner === undefined) group.inner.set(key, (inner = emptyGroup(child)));
    fold(child, inner);
  }
  return group;
}

/** Rounding never makes something look like nothing, or like everything. */
function share(byteCount: number, total: number): string {
  if (total === 0) return "-";
  const percent = ((100 * byteCount) / total).toFixed(1);
  if (percent === "0.0" && byteCount > 0) return "<0.1%";
  return percent === "100.0" && byteCount < total ? ">99.9%" : `${percent}%`;
}

/** The table of `Layout.toString`. Names come last, where their width cannot upset a column. */
export function summarize(root: LayoutPart): string {
  const rows = [["offset", "size", "share", "name"]];

  function list({ first, count, byteCount, inner }: Group, depth: number): void {
    const indent =
      depth > MAX_INDENT ? `${"  ".repeat(MAX_INDENT)}[${depth}] ` : "  ".repeat(depth);
    rows.push([
      grouped(first.start),
      grouped(byteCount),
      share(byteCount, root.end - root.start),
      indent + titleOf(first) + (count > 1 ? ` ×${grouped(count)}` : ""),
    ]);
    for (const group of inner.values()) list(group, depth + 1);
  }
  list(fold(root, emptyGroup(root)), 0);

  const widths = [0, 1, 2].map((i) => rows.reduce((max, row) => Math.max(max, row[i].length), 0));
  return rows
    .map((row) => row.map((cell, i) => cell.padStart(widths[i] ?? 0)).join("  "))
    .join("\n");
}
