import type { Place } from "../fragment/place";
import { Label } from "../label/label";
import { distance, valueOf } from "../label/solver";
import { copyValue } from "./copy-value";
import type { LayoutPart } from "./types";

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

/** Notes what a layout shows. Places follow their bytes, so the positions come out final. */
export class LayoutRecorder {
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

  /** Takes over a section's notes: into the region `within`, or else the one that is open. */
  absorb(
    section: LayoutRecorder | undefined,
    name: string | undefined,
    at: Place,
    length: number,
    within?: Note,
  ): void {
    if (within !== undefined) this.open.push(within);
    if (name !== undefined) this.enter(name, at);
    // A place that is brought up to date no longer keeps the section alive.
    for (const note of section?.notes ?? []) locate(this.add(note));
    for (const [label, place] of section?.marks ?? []) this.mark(label, place.locate());
    if (name !== undefined) this.leave(length);
    if (within !== undefined) this.open.pop();
  }

  /** A value as it is now, so that a layout shows what was written even if the caller changes it. */
  capture(value: unknown): unknown {
    return copyValue(value, (label) => label);
  }

  /** Describes `root`, whose bytes lie from `start` up to `end`. */
  snapshot(root: unknown, start: number, end: number): LayoutPart {
    const marks = new Map<Label, number>();
    for (const [label, place] of this.marks) {
      const position = place.positionIn(root);
      if (position !== undefined) marks.set(label, position);
    }

    function targetOf(label: unknown): number | undefined {
      if (!(label instanceof Label)) return undefined;
      const { origin } = label;
      if (marks.has(label) || origin === undefined) return marks.get(label);
      const anchor = marks.get(origin.label);
      if (anchor === undefined || origin.other !== undefined || origin.isMapped) return anchor;
      // A small offset leads near the mark; a large one turns the mark into an address.
      const shifted = anchor + Number(distance(label, origin.label));
      return shifted >= start && shifted <= end ? shifted : anchor;
    }

    function targetsOf(values: readonly unknown[]): (number | undefined)[] | undefined {
      return values.some((value) => value instanceof Label) ? values.map(targetOf) : undefined;
    }

    function describe(notes: readonly Note[]): LayoutPart[] {
      return notes.flatMap((note) => {
        const { kind, name, length, pack, children = [] } = note;
        const position = note.place.positionIn(root);
        if (position === undefined) return [];
        const value = note.read ? note.read() : note.value;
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
      });
    }

    return { kind: "output", start, end, children: describe(this.notes) };
  }
}

function locate({ place, children }: Note): void {
  place.locate();
  children?.forEach(locate);
}

function nameOf({ name, origin }: Label): string | undefined {
  if (origin === undefined) return name;
  const { label, operator, other } = origin;
  if (label.name === undefined || other?.name === undefined) return label.name;
  return `${label.name} ${operator} ${other.name}`;
}
