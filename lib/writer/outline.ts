import { isBinary, isTypedArray, toBytes } from "../base/bytes";
import type { Frame } from "../deferred/frame";
import type { Place } from "../deferred/place";
import { Label } from "../label/label";
import { distance, valueOf } from "../label/solver";

/** One part of an output, as a {@link LayoutObserver} sees it. */
export interface LayoutPart {
  /** The root is the `"output"`. Only it and a `"region"` have children. */
  readonly kind: "output" | "region" | "padding" | "placeholder" | "table";
  /** The name of the region, slot, table or label, if it has one. */
  readonly name?: string;
  /** The position of the first byte. */
  readonly start: number;
  /** The position after the last byte. */
  readonly end: number;
  /** The pack of a placeholder or a table, such as `"u32"`. */
  readonly pack?: string;
  /** A placeholder's value if it has one, with labels as integers; a table's values as an array. */
  readonly value?: unknown;
  /** For a label's placeholder: the position at which that label was marked. */
  readonly target?: number;
  /** For a table that holds labels: the same for each entry. */
  readonly targets?: readonly (number | undefined)[];
  /** The parts inside, in order. */
  readonly children: readonly LayoutPart[];
}

/** What the `layout` option takes. `Layout`, from `backpatch/inspect`, is one. */
export interface LayoutObserver {
  /** Called once, as the output starts. `snapshot` describes it as it stands when called. */
  observe(snapshot: () => LayoutPart): void;
}

/** A program that never loads `backpatch/inspect` or passes an observer takes no notes at all. */
export const layouts = { areInUse: false };

export interface Note {
  readonly kind: LayoutPart["kind"];
  readonly place: Place;
  /** Of a region that is still open: `undefined`. */
  length: number | undefined;
  readonly name?: string;
  readonly pack?: string;
  value?: unknown;
  /** For a value that may still change: gives it at the time of a snapshot. */
  readonly read?: () => unknown;
  readonly children?: Note[];
}

/** Notes what a layout shows. Places follow their frames, so the positions come out final. */
export class Outline {
  private readonly notes: Note[] = [];
  private readonly marks: [Label, Place][] = [];
  private readonly open: Note[] = [];

  add(note: Note): Note {
    (this.open.at(-1)?.children ?? this.notes).push(note);
    return note;
  }

  enter(name: string, place: Place): void {
    this.open.push(this.add({ kind: "region", name, place, length: undefined, children: [] }));
  }

  leave(length: number): void {
    (this.open.pop() as Note).length = length;
  }

  mark(label: Label, place: Place): void {
    this.marks.push([label, place]);
  }

  absorb(section: Outline | undefined, name: string | undefined, at: Place, length: number): void {
    if (name !== undefined) this.enter(name, at);
    for (const note of section?.notes ?? []) this.add(note);
    for (const mark of section?.marks ?? []) this.marks.push(mark);
    if (name !== undefined) this.leave(length);
  }

  snapshot(root: Frame): LayoutPart {
    const marks = new Map(this.marks.filter(([, place]) => place.locate().frame === root));
    const { start } = root.store;
    const end = root.position;

    function targetOf(label: unknown): number | undefined {
      if (!(label instanceof Label)) return undefined;
      const { origin } = label;
      if (marks.has(label) || origin === undefined) return marks.get(label)?.position;
      const anchor = marks.get(origin.label)?.position;
      if (anchor === undefined || origin.other !== undefined) return anchor;
      // A small offset leads near the mark; a large one turns the mark into an address.
      const shifted = anchor + Number(distance(label, origin.label));
      return shifted >= start && shifted <= end ? shifted : anchor;
    }

    function targetsOf(values: readonly unknown[]): (number | undefined)[] | undefined {
      return values.some((value) => value instanceof Label) ? values.map(targetOf) : undefined;
    }

    function describe(notes: readonly Note[]): LayoutPart[] {
      return notes
        .filter(({ place }) => place.locate().frame === root)
        .map(
          ({
            kind,
            name,
            place: { position },
            length,
            pack,
            value: fixed,
            read,
            children = [],
          }) => {
            const value = read ? read() : fixed;
            return {
              kind,
              name: name ?? (value instanceof Label ? nameOf(value) : undefined),
              start: position,
              end: length === undefined ? end : position + length,
              pack,
              value: copyValue(value, valueOf),
              target: targetOf(value),
              targets: kind === "table" ? targetsOf(value as unknown[]) : undefined,
              children: describe(children),
            };
          },
        );
    }

    return { kind: "output", start, end, children: describe(this.notes) };
  }
}

function nameOf({ name, origin }: Label): string | undefined {
  if (origin === undefined) return name;
  const { label, operator, other } = origin;
  if (label.name === undefined || other?.name === undefined) return label.name;
  return `${label.name} ${operator} ${other.name}`;
}

/** A value as it is now, so that a layout shows what was written even if the caller changes it. */
export function capture(value: unknown): unknown {
  return copyValue(value, (label) => label);
}

/** Copies bytes, arrays and plain objects. What holds itself or cannot be read becomes `undefined`. */
function copyValue(
  value: unknown,
  mapLabel: (label: Label) => unknown,
  outer: unknown[] = [],
): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Label) return mapLabel(value);
  if (outer.includes(value)) return undefined;
  const inner = (member: unknown): unknown => copyValue(member, mapLabel, outer);
  outer.push(value);
  try {
    if (isTypedArray(value)) return Uint8Array.prototype.slice.call(value as Uint8Array);
    if (isBinary(value)) return toBytes(value).slice();
    if (Array.isArray(value)) return value.map(inner);
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return value;
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, inner(member)]));
  } catch {
    return undefined;
  } finally {
    outer.pop();
  }
}
