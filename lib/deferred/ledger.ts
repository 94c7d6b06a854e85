import { binarySearch } from "../base/binary-search";
import type { Placeholder } from "./placeholder";

/**
 * The open placeholders of one frame. Output is append-only, so they arrive in the order of their
 * positions and an array keeps them sorted. Closed ones are swept out in batches.
 */
export class Ledger {
  private readonly entries: Placeholder[] = [];
  private closedCount = 0;

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  get last(): Placeholder | undefined {
    return this.entries.at(-1);
  }

  /** A copy, so the caller may close them as it goes. */
  list(): Placeholder[] {
    return this.entries.filter((entry) => entry.isOpen);
  }

  add(placeholder: Placeholder): void {
    this.entries.push(placeholder);
  }

  /** `placeholder` has just been closed. */
  remove(placeholder: Placeholder): void {
    const { entries } = this;
    if (entries[entries.length - 1] === placeholder) entries.pop();
    else this.closedCount++;
    if (this.closedCount * 2 <= entries.length) return;
    let kept = 0;
    for (const entry of entries) if (entry.isOpen) entries[kept++] = entry;
    entries.length = kept;
    this.closedCount = 0;
  }

  /** The first placeholder that is open somewhere from `start` up to `end`. */
  find(start: number, end: number): Placeholder | undefined {
    const { entries } = this;
    if (start >= end) return undefined;
    let low = binarySearch(entries, 0, (entry) => entry.position + entry.byteLength > start);
    for (; low < entries.length && entries[low].position < end; low++) {
      if (entries[low].isOpen && entries[low].firstOpen(start, end) < end) return entries[low];
    }
    return undefined;
  }
}
