import { schedule, type Waiter, type Waiters, withWaiter } from "../base/task-queue";
import type { FixedCodec } from "../pack/pack";
import type { Anchor } from "./anchor";
import type { Fragment } from "./fragment";
import type { OpenPlaceholder } from "./open-placeholders";
import { Place } from "./place";
import type { Scope } from "./scope";

/**
 * What slots, tables, labels, delays, prefixes and rooms have in common: a place whose bytes are
 * patched, and then closed. A failure in patching is kept by the output that holds it.
 */
export abstract class Placeholder extends Place implements OpenPlaceholder {
  isOpen = true;
  private waiters: Waiters = undefined;

  constructor(
    anchor: Anchor<Fragment>,
    position: number,
    scope: Scope | undefined,
    public byteLength: number,
  ) {
    super(anchor, position, scope);
  }

  abstract describe(position: number): string;

  slotAt(_position: number): unknown {
    return undefined;
  }

  get openCount(): number {
    return 1;
  }

  *openPositions(): Iterable<number> {
    yield this.position;
  }

  firstOpen(start: number, end: number): number {
    return this.byteLength === 0 ? end : Math.max(start, this.position);
  }

  endAt(_position: number): number {
    return this.position + this.byteLength;
  }

  wait(_position: number, waiter: Waiter): void {
    this.waiters = withWaiter(this.waiters, waiter);
  }

  keepIfOptional(): void {}

  patch(offset: number, bytes: Uint8Array, byteCount: number): void {
    const { life, store } = this.fragment;
    try {
      if (!life.failed) store.patch(this.position + offset, bytes, byteCount);
    } catch (error) {
      life.fail(error);
    }
  }

  /** Patches in a common value of a numeric codec, or returns false and changes nothing. */
  patchNumber(offset: number, codec: FixedCodec, value: unknown, little: boolean): boolean {
    const { life, store } = this.fragment;
    try {
      return !life.failed && store.patchNumber(this.position + offset, codec, value, little);
    } catch (error) {
      life.fail(error);
      return false;
    }
  }

  /** Declares the bytes final. The caller runs the tasks. */
  close(): void {
    this.isOpen = false;
    this.fragment.placeholders.remove(this);
    this.progress();
  }

  /** For one that is made only after its bytes have become final. */
  closeUnlisted(): void {
    this.isOpen = false;
  }

  protected extend(byteCount: number): void {
    this.byteLength += byteCount;
  }

  /** Some of the bytes have become final. */
  protected progress(): void {
    const { cursor, store } = this.anchor.fragment;
    if (cursor.limit < 0) store.sendSoon(); // Else opening the cursor has seen to that.
    if (this.waiters === undefined) return;
    schedule(this.waiters);
    this.waiters = undefined;
  }
}
