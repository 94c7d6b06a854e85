import type { LayoutObserver, LayoutPart } from "../layout/types";
import { summarize } from "./summary";
import { type JsonValue, toJsonValue } from "./values";

/** A part of an output as plain data. Members that do not apply are left out. */
export interface LayoutJson extends Omit<LayoutPart, "value" | "targets" | "children"> {
  /**
   * A placeholder's value; a table's values, with `null` for an entry that has none. Bytes become a
   * string of hex digits, and a bigint past 2^53 − 1 or a number that JSON lacks a string too.
   */
  readonly value?: JsonValue;
  /** For a table that holds labels: where each was marked, or `null`. */
  readonly targets?: readonly (number | null)[];
  /** The parts inside, in order. */
  readonly children: readonly LayoutJson[];
}

const NOTHING: LayoutPart = { kind: "output", start: 0, end: 0, children: [] };

/**
 * Records an output's named regions, padding and placeholders, with their final positions and
 * values. It is empty at first, and always shows the newest output that it was passed to.
 *
 * @example
 * ```ts
 * const layout = new Layout();
 * writeBytes("le", (w) => w.subregion("magic", () => w.ascii("SCN1")), { layout });
 * console.log(layout.toString());
 * ```
 */
export class Layout implements LayoutObserver {
  /** @internal The output as it stands now, if there is one. */
  snapshot: (() => LayoutPart) | undefined = undefined;

  /** Called by the writer that is given this as its `layout` option. */
  observe(snapshot: () => LayoutPart): void {
    this.snapshot = snapshot;
  }

  /** The whole tree, fit for `JSON.stringify`. */
  toJSON(): LayoutJson {
    return toJson(this.snapshot?.() ?? NOTHING);
  }

  /**
   * A table of the offset, size and share of each region, slot table and padding. Siblings of one
   * name make one row, with their count, their total size and the offset of the first.
   */
  toString(): string {
    return summarize(this.snapshot?.() ?? NOTHING);
  }

  /** @internal What `console.log` shows under Node. */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }
}

function toJson(part: LayoutPart): LayoutJson {
  const { kind, name, start, end, pack, value, target, targets, children } = part;
  return {
    kind,
    ...(name !== undefined && { name }),
    start,
    end,
    ...(pack !== undefined && { pack }),
    ...(value !== undefined && { value: toJsonValue(value) }),
    ...(target !== undefined && { target }),
    ...(targets !== undefined && { targets: targets.map((position) => position ?? null) }),
    children: children.map(toJson),
  };
}
