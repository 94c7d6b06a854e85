import { binarySearch } from "../base/binary-search";
import type { Waiter } from "../base/task-queue";
import type { Scope } from "./scope";

/** Bytes that are written but not final. Checksums, streams and `finish` look only at these. */
export interface OpenPlaceholder {
  readonly position: number;
  readonly scope: Scope | undefined;
  readonly byteLength: number;
  readonly isOpen: boolean;
  /** How many open placeholders this stands for. */
  readonly openCount: number;
  /** Their positions. */
  openPositions(): Iterable<number>;
  /** Brings `position` and `scope` up to date, after the bytes have moved. */
  locate(): unknown;
  /** The first open position from `start` on, given that this ends after `start`; else `end`. */
  firstOpen(start: number, end: number): number;
  /** The end of the placeholder that covers `position`. */
  endAt(position: number): number;
  /** The slot that the placeholder at `position` belongs to, if any. */
  slotAt(position: number): unknown;
  /** Says what the placeholder at `position` is, and what it waits for. */
  describe(position: number): string;
  /** Wakes `waiter` once the byte at `position` is final, or sooner: it has to look again. */
  wait(position: number, waiter: Waiter): void;
  /** Called by `finish`: closes what may stand as it is. */
  keepIfOptional(): void;
}

/**
 * The open placeholders of one fragment, sorted by position. Nearly all arrive in that order, and
 * most leave as from a stack. Other closed ones are swept out in batches.
 */
export class OpenPlaceholders {
  // `count` stands in for the length, since V8 shrinks and regrows an array that is popped empty.
  private entries: (OpenPlaceholder | undefined)[] = [];
  private count = 0;
  private closedCount = 0;

  get last(): OpenPlaceholder | undefined {
    return this.count > 0 ? this.entries[this.count - 1] : undefined;
  }

  /** A copy, so the caller may close them as it goes. */
  list(): OpenPlaceholder[] {
    if (this.count === 0) return [];
    return this.entries.filter((entry): entry is OpenPlaceholder => entry?.isOpen === true);
  }

  /** Call this before appending the placeholder's bytes, so that they never pass for final. */
  add(placeholder: OpenPlaceholder): void {
    this.entries[this.count++] = placeholder;
  }

  /** For one of at least a byte that others may have followed. */
  insert(placeholder: OpenPlaceholder): void {
    const { position } = placeholder;
    if ((this.last?.position ?? 0) <= position) return this.add(placeholder);
    const index = binarySearch(this.entries, 0, (entry) => !entry || entry.position > position);
    this.entries.splice(index, 0, placeholder);
    this.count++;
  }

  /** Puts `parts`, which lie within `whole`, in its place. */
  replace(whole: OpenPlaceholder, parts: readonly OpenPlaceholder[]): void {
    const { entries } = this;
    const first = binarySearch(entries, 0, (entry) => !entry || entry.position >= whole.position);
    const index = entries.indexOf(whole, first);
    if (parts.length <= 1024) entries.splice(index, 1, ...parts);
    else this.entries = entries.slice(0, index).concat(parts, entries.slice(index + 1));
    this.count += parts.length - 1;
  }

  /** `placeholder` has just been closed. */
  remove(placeholder: OpenPlaceholder): void {
    if (this.last === placeholder) this.entries[--this.count] = undefined;
    else this.closedCount++;
    if (this.closedCount * 2 > this.count) this.sweep(0);
  }

  /** The bytes from `position` on have moved. */
  relocate(position: number): void {
    const { entries } = this;
    let first = this.count;
    while (first > 0 && (entries[first - 1] as OpenPlaceholder).position >= position) first--;
    this.sweep(first);
    for (let i = first; i < this.count; i++) entries[i]?.locate();
  }

  /** The first placeholder that is open somewhere from `start` up to `end`. */
  find(start: number, end: number): OpenPlaceholder | undefined {
    const { last } = this;
    if (last === undefined || last.position + last.byteLength <= start) return undefined;
    return start < end ? this.search(start, end) : undefined;
  }

  private search(start: number, end: number): OpenPlaceholder | undefined {
    const { entries } = this;
    let i = binarySearch(
      entries,
      0,
      (entry) => !entry || entry.position + entry.byteLength > start,
    );
    for (; i < this.count; i++) {
      const entry = entries[i] as OpenPlaceholder;
      if (entry.position >= end) break;
      if (entry.isOpen && entry.firstOpen(start, end) < end) return entry;
    }
    return undefined;
  }

  private sweep(first: number): void {
    const { entries, count } = this;
    let kept = first;
    for (let i = first; i < count; i++) {
      const entry = entries[i] as OpenPlaceholder;
      entries[i] = undefined;
      if (entry.isOpen) entries[kept++] = entry;
    }
    this.closedCount = first === 0 ? 0 : this.closedCount - (count - kept);
    this.count = kept;
    if (entries.length > 1024 + 2 * kept) entries.length = kept;
  }
}
