import { max, min } from "../base/builtins";
import type { Fragment } from "../fragment/fragment";
import type { Place } from "../fragment/place";
import type { PatchWatcher, Placeholder } from "../fragment/placeholder";
import { PIECE, type Run } from "../output/run";
import type { Corrections } from "./corrections";
import type { IgnoredSlots } from "./ignored-slots";

/** What a corrector knows of its checksum, which is the place where the region starts. */
export interface HashedRegion extends Place {
  /** How many of its bytes have been hashed. */
  readonly hashed: number;
  readonly ignored: IgnoredSlots | undefined;
  /** Is told of each open placeholder in the region, before that is hashed. */
  noteOpen(placeholder: Placeholder): void;
}

/** Follows the placeholders that a linear checksum has hashed while they were open. */
export class Corrector implements PatchWatcher {
  /** Made at the first patch. */
  private corrections: Corrections | undefined = undefined;
  private isDone = false;
  /** The placeholder that was found last. Only it can reach into the next bytes, and be found again. */
  private last: Placeholder | undefined = undefined;

  constructor(
    private readonly region: HashedRegion,
    private readonly startCorrections: () => Corrections,
  ) {}

  /** Starts to follow what is open from `start` up to `end`. */
  watch(fragment: Fragment, start: number, end: number): void {
    for (let open; (open = fragment.findOpen(start, end)); this.last = open) {
      open.beforeHashing(start, end);
      start = open.position + open.byteLength;
      if (open === this.last) continue;
      open.addWatcher(this);
      this.region.noteOpen(open);
    }
  }

  patched(
    placeholder: Placeholder,
    offset: number,
    before: Uint8Array,
    after: Uint8Array,
    byteCount: number,
  ): void {
    const position = placeholder.position + offset;
    if (this.region.ignored?.has(placeholder.slotAt(position))) return;
    this.add(position, before, after, byteCount);
  }

  watchSection(room: Placeholder, section: Fragment): void {
    const { last } = this;
    this.watch(section, 0, this.hashedIn(room));
    // If hashing has gone past the room, it goes on behind what was found last before.
    if (last !== room) this.last = last;
  }

  filled(room: Placeholder, fill: number, runs: readonly Run[], section?: Fragment): void {
    const { region } = this;
    const hashedCount = this.hashedIn(room);
    const before = new Uint8Array(min(room.byteLength, PIECE)).fill(fill);
    const buffer = new Uint8Array(before.length);
    let offset = 0;
    for (const run of runs) {
      for (let done = 0; done < run.length && offset < hashedCount; done += PIECE) {
        const piece = buffer.subarray(0, run.length - done);
        run.read(done, piece, 0, piece.length);
        const after = (section && region.ignored?.mask(piece, section, offset)) ?? piece;
        this.add(room.position + offset, before, after, piece.length);
        offset += piece.length;
      }
    }
  }

  /** Gives the digest of the patched bytes. Only ignored slots are open by now, so no more patches count. */
  correct(digest: unknown, byteCount: number): unknown {
    this.isDone = true;
    return this.corrections?.correct(digest, byteCount) ?? digest;
  }

  /** How many bytes have been hashed from the start of `room` on. */
  private hashedIn(room: Placeholder): number {
    const { position, hashed } = this.region.locate();
    return position + hashed - room.locate().position;
  }

  private add(position: number, before: Uint8Array, after: Uint8Array, byteCount: number): void {
    const { position: origin, hashed } = this.region.locate();
    // A row of labels may reach out of the region on either side.
    const start = max(0, origin - position);
    const end = min(byteCount, origin + hashed - position);
    if (start >= end || this.isDone) return;
    this.corrections ??= this.startCorrections();
    this.corrections.add(position + start - origin, before, after, start, end);
  }
}
