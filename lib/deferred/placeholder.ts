import { schedule, type Waiter, type Waiters, withWaiter } from "../base/task-queue";
import type { Frame } from "./frame";
import { Place, type Scope } from "./place";

/**
 * Bytes that are written but not final. Slots, tables, labels, delays and size prefixes all make
 * these, and checksums, streams and `finish` look only at these.
 */
export abstract class Placeholder extends Place {
  isOpen = true;
  private waiters: Waiters = undefined;

  constructor(
    frame: Frame,
    position: number,
    scope: Scope | undefined,
    public byteLength: number,
  ) {
    super(frame, position, scope);
  }

  /** Says what the placeholder at `position` is, and what it waits for. */
  abstract describe(position: number): string;

  /** The slot that the placeholder belongs to, if any. */
  slotAt(_position: number): unknown {
    return undefined;
  }

  /** How many open placeholders this stands for. */
  get openCount(): number {
    return 1;
  }

  /** The positions of those placeholders. */
  *openPositions(): Iterable<number> {
    yield this.position;
  }

  /** The first open position from `start` on, given that this ends after `start`; else `end`. */
  firstOpen(start: number, end: number): number {
    return this.byteLength === 0 ? end : Math.max(start, this.position);
  }

  /** The end of the placeholder that covers `position`. */
  endAt(_position: number): number {
    return this.position + this.byteLength;
  }

  /** Wakes `waiter` once the byte at `position` is final, or sooner: it has to look again. */
  wait(_position: number, waiter: Waiter): void {
    this.waiters = withWaiter(this.waiters, waiter);
  }

  /** Called by `finish`, for a placeholder that may stand as it is. */
  lapse(): void {}

  /** Overwrites part of the placeholder. A failure is kept by the output that holds it. */
  patch(offset: number, bytes: Uint8Array, byteCount: number): void {
    const { frame, position } = this.locate();
    if (frame.owner.failed) return;
    try {
      frame.store.patch(position + offset, bytes, byteCount);
    } catch (error) {
      frame.owner.fail(error);
    }
  }

  /** Declares the bytes final. The caller runs the agenda. */
  close(): void {
    this.isOpen = false;
    this.locate().frame.remove(this);
    this.progress();
  }

  /** Some of the bytes have become final. */
  protected progress(): void {
    this.frame.store.nudge();
    schedule(this.waiters);
    this.waiters = undefined;
  }
}
