import { binarySearch } from "../../base/binary-search";
import type { Page } from "../../base/bytes";
import type { Steps } from "../../base/steps";
import type { PatchLog } from "../disk/patch-log";
import type { Run } from "../run";

/** The positions that an item has still to deliver. They are equal if it adds no bytes. */
interface Span {
  start: number;
  readonly end: number;
}

/** `page` is there if `bytes` lies in a page that can be used again. */
type PendingBytes = Span & { kind: "bytes"; bytes: Uint8Array; page: Page | undefined };
/** What is left of it is the run's bytes from `start - origin` on. */
export type PendingRun = Span & { kind: "run"; run: Run; origin: number };
export type PendingPatches = Span & { kind: "patches"; log: PatchLog; size: number };
export type PendingCall = Span & { kind: "call"; steps: Steps; onDone?: () => void };

/** One item of work for the sink. */
export type PendingWrite = PendingBytes | PendingRun | PendingPatches | PendingCall;

/** The items that wait for the sink, in the order of their positions. */
export class PendingWrites {
  private items: PendingWrite[] = [];
  private head = 0;

  get first(): PendingWrite | undefined {
    return this.head < this.items.length ? this.items[this.head] : undefined;
  }

  push(item: PendingWrite): void {
    this.items.push(item);
  }

  shift(): void {
    if (++this.head * 2 < this.items.length) return;
    this.items = this.items.slice(this.head);
    this.head = 0;
  }

  clear(): void {
    this.items = [];
    this.head = 0;
  }

  /** Whether a page that waits here has bytes from `start` up to `end`. */
  hasBytes(start: number, end: number): boolean {
    const { items } = this;
    let i = binarySearch(items, this.head, (item) => item.end > start);
    for (; i < items.length && items[i].start < end; i++)
      if (items[i].kind === "bytes") return true;
    return false;
  }

  /** The first item that ends after `position`. */
  after(position: number): PendingWrite | undefined {
    const { items, first } = this;
    // Most patches are to bytes that left long ago.
    if (first === undefined || first.end > position) return first;
    return items.at(binarySearch(items, this.head, (item) => item.end > position));
  }
}
