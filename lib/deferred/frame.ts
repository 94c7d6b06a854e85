import { Label } from "../label/label";
import type { Status } from "../output/status";
import type { Store, Watcher } from "../output/store";
import { Ledger } from "./ledger";
import type { Place } from "./place";
import type { Placeholder } from "./placeholder";

/** A checksum, as the frame that holds its region sees it. */
export interface Tap {
  /** A placeholder was added inside the region, which is still open. */
  notice(placeholder: Placeholder): void;
  /** The bytes before `end` are about to leave memory. */
  leaving(end: number): void;
  /** The region has moved to another frame. */
  moved(): void;
}

/** A placeholder that is made only on demand. Its bytes are in the current page. */
export interface Unlisted {
  toPlaceholder(): Placeholder;
}

/** The output that a frame belongs to. */
export interface Owner extends Status {
  /** False if the output is only measured. */
  readonly hashes: boolean;
  /** The one owner that stands for all outputs that share slots with this one. */
  family(): Owner;
  /** A copy of a value for a layout to show, if there is one. */
  note(value: unknown): unknown;
}

/**
 * A run of bytes with positions of its own, and what is still open in it: a whole output, a
 * section, or the body of a variable-size prefix.
 */
export class Frame<S extends Store = Store> implements Watcher {
  readonly store: S;
  /** Where the frame was appended. Places, ranges and checksums follow it there. */
  movedTo: Place | undefined = undefined;
  /** The checksums whose callbacks are running, outermost first. */
  openTaps: Tap[] | undefined = undefined;
  /** The checksums that have bytes to hash in the current page, or in memory. */
  taps: Set<Tap> | undefined = undefined;
  /**
   * The newest placeholder, if nothing has looked for it yet. Most size prefixes are patched
   * before anything does, and so never enter the ledger.
   */
  unlisted: Unlisted | undefined = undefined;
  private ledger: Ledger | undefined = undefined;

  constructor(
    readonly owner: Owner,
    makeStore: (frame: Frame) => S,
    /** The label of position 0, if that is not simply 0. */
    readonly zero: Label | undefined,
    /** True for the body of a variable-size prefix, whose positions mean nothing to the user. */
    readonly isAdrift: boolean,
  ) {
    this.store = makeStore(this);
  }

  get position(): number {
    return this.store.cursor.position;
  }

  get hasOpen(): boolean {
    return this.ledger !== undefined && !this.ledger.isEmpty;
  }

  /** The newest placeholder, if it is open and may grow without a checksum having to notice. */
  get extensible(): Placeholder | undefined {
    const last = this.ledger?.last;
    return last?.isOpen && !this.openTaps?.length ? last : undefined;
  }

  labelAt(position: number): Label {
    return this.zero === undefined ? Label.of(position) : this.zero.plus(position);
  }

  /** Call this before appending the placeholder's bytes, so that they never pass for final. */
  add(placeholder: Placeholder): void {
    this.enlist();
    (this.ledger ??= new Ledger()).add(placeholder);
    if (this.openTaps !== undefined) for (const tap of this.openTaps) tap.notice(placeholder);
  }

  enlist(): void {
    const { unlisted } = this;
    if (unlisted === undefined) return;
    this.unlisted = undefined;
    this.add(unlisted.toPlaceholder());
  }

  remove(placeholder: Placeholder): void {
    this.ledger?.remove(placeholder);
  }

  listOpen(): Placeholder[] {
    return this.ledger?.list() ?? [];
  }

  findOpen(start: number, end: number): Placeholder | undefined {
    this.enlist();
    return this.ledger?.find(start, end);
  }

  firstOpen(start: number, end: number): number {
    return this.findOpen(start, end)?.firstOpen(start, end) ?? end;
  }

  leaving(end: number): void {
    this.enlist();
    if (this.taps !== undefined) for (const tap of this.taps) tap.leaving(end);
  }

  /** Appends `bytes`, which are all of `child`, and takes over what is open in it. */
  absorb(child: Frame, bytes: Uint8Array, at: Place): void {
    this.store.reserve(bytes.length);
    child.movedTo = at;
    for (const placeholder of child.listOpen()) this.add(placeholder.locate());
    for (const tap of child.taps ?? []) tap.moved();
    child.ledger = child.taps = undefined;
    this.store.append(bytes);
  }
}
