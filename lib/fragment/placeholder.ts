import { max } from "../base/builtins";
import { Page } from "../base/bytes";
import { listWaiters, schedule, type Waiter, type Waiters, withWaiter } from "../base/task-queue";
import type { Run } from "../output/run";
import { MAX_WIDTH } from "../pack/integer";
import type { FixedCodec } from "../pack/pack";
import type { BaseSlot } from "../slot/base-slot";
import type { Fragment } from "./fragment";
import type { OpenPlaceholders } from "./open-placeholders";
import { Place } from "./place";

/** A checksum that has hashed bytes while they were open, and so must hear of each change. */
export interface PatchWatcher {
  /** At `offset` in the placeholder, the first `byteCount` bytes of `after` have replaced those of `before`. */
  patched(
    placeholder: Placeholder,
    offset: number,
    before: Uint8Array,
    after: Uint8Array,
    byteCount: number,
  ): void;
  /** A section is about to fill `room`, and may have open placeholders of its own. */
  watchSection(room: Placeholder, section: Fragment): void;
  /** A room that showed `fill` gets these runs, which are the bytes of that `section` if it has one. */
  filled(room: Placeholder, fill: number, runs: readonly Run[], section?: Fragment): void;
}

const ZEROS = /* @__PURE__ */ new Uint8Array(MAX_WIDTH);
/** A number's bytes, on their way to the watchers. */
const scratch = /* @__PURE__ */ new Page(/* @__PURE__ */ new Uint8Array(MAX_WIDTH));

/**
 * Bytes that are written but not final: those of a slot, a table, a label, a delay, a prefix or a
 * deferred section. A placeholder is opened, patched any number of times, and closed. Checksums,
 * streams and `finish` look only at these. A failure in patching is kept by the output that holds it.
 */
export abstract class Placeholder extends Place {
  isOpen = true;
  /** The list that it is in, for as long as it is open. */
  list: OpenPlaceholders | undefined = undefined;
  watchers: Waiters<PatchWatcher> = undefined;
  private waiters: Waiters = undefined;

  /** It starts at the fragment's next byte, unless `position` says otherwise. */
  constructor(
    fragment: Fragment,
    public byteLength: number,
    position = fragment.position,
  ) {
    super(fragment.anchors.current, position, fragment.scope);
  }

  /** Says what the placeholder at `position` is, and what it waits for. */
  abstract describe(position: number): string;

  /** The slot that the placeholder at `position` belongs to, if any. */
  slotAt(_position: number): BaseSlot | undefined {
    return undefined;
  }

  /** What a slot's placeholder showed when it was written, unless that was zeros. */
  get firstLook(): Uint8Array | undefined {
    return undefined;
  }

  /** How many open placeholders this stands for. */
  get openCount(): number {
    return [...this.openPositions()].length;
  }

  /** Their positions. */
  *openPositions(): Iterable<number> {
    yield this.position;
  }

  /** The first open position from `start` on, given that this ends after `start`; else `end`. */
  firstOpen(start: number, end: number): number {
    return this.byteLength === 0 ? end : max(start, this.position);
  }

  /** The end of the placeholder that covers `position`. */
  endAt(_position: number): number {
    return this.position + this.byteLength;
  }

  /** Wakes `waiter` once the byte at `position` is final, or sooner: it has to look again. */
  wait(_position: number, waiter: Waiter): void {
    this.waiters = withWaiter(this.waiters, waiter);
  }

  /** Wakes `waiter` once all of the bytes are final, or sooner. */
  waitForAll(waiter: Waiter): void {
    this.wait(this.position, waiter);
  }

  addWatcher(watcher: PatchWatcher): void {
    this.watchers = withWaiter(this.watchers, watcher);
  }

  /** A watcher is about to hash the bytes from `start` up to `end`, which are still in memory. */
  beforeHashing(_start: number, _end: number): void {}

  /** Called by `finish`: closes what may stand as it is. */
  keepIfOptional(): void {}

  /** Lists the placeholder, and only then writes its bytes, so that they never pass for final. */
  open(): this {
    const { placeholders, store } = this.anchor.fragment;
    placeholders.add(this);
    if (this.byteLength > 0) store.fillZeros(this.byteLength);
    return this;
  }

  /** `open`, for one that shows these bytes meanwhile, or this byte repeated. */
  openShowing(shown: Uint8Array | number = 0): this {
    if (shown === 0) return this.open();
    const { placeholders, store } = this.anchor.fragment;
    placeholders.add(this);
    if (typeof shown === "number") store.fill(shown, this.byteLength);
    else store.append(shown);
    return this;
  }

  patch(offset: number, bytes: Uint8Array): void {
    const { life, store } = this.fragment;
    try {
      const goneCount = life.failed ? 0 : store.patch(this.position + offset, bytes);
      if (this.watchers !== undefined && goneCount > 0) this.tellWatchers(offset, bytes, goneCount);
    } catch (error) {
      life.fail(error);
    }
  }

  /** Patches in a common value of a numeric codec, or returns false and changes nothing. */
  patchNumber(offset: number, codec: FixedCodec, value: unknown, little: boolean): boolean {
    const { cursor, life, store } = this.fragment;
    const position = this.position + offset;
    const isGone = position < cursor.base;
    try {
      if (life.failed || !store.patchNumber(position, codec, value, little)) return false;
      if (isGone && this.watchers !== undefined) this.tellNumber(offset, codec, value, little);
      return true;
    } catch (error) {
      life.fail(error);
      return false;
    }
  }

  /** The value at `offset` is patched in, with all of its labels. */
  completed(_offset: number): void {
    this.close();
  }

  /** Declares the bytes final. The call that led here ends with `Fragment.settle`. */
  close(): void {
    this.isOpen = false;
    this.watchers = undefined;
    this.list?.remove(this);
    this.progress();
  }

  /** The bytes from `offset` on that a patch there is replacing, unless they are zeros. */
  protected shownAt(_offset: number): Uint8Array | undefined {
    return undefined;
  }

  /** The watchers have been told of a patch. */
  protected nowShows(_offset: number, _bytes: Uint8Array, _byteCount: number): void {}

  /** Some of the bytes have become final. */
  protected progress(): void {
    const { fragment } = this;
    if (fragment.cursor.limit < 0) fragment.store.sendSoon(); // Else opening the cursor has seen to that.
    if (this.waiters === undefined) return;
    schedule(this.waiters);
    this.waiters = undefined;
  }

  private tellNumber(offset: number, codec: FixedCodec, value: unknown, little: boolean): void {
    codec.quick(scratch.view, 0, value, little);
    this.tellWatchers(offset, scratch.bytes, codec.byteLength);
  }

  /** Only bytes that have left the page can have been hashed. */
  private tellWatchers(offset: number, after: Uint8Array, byteCount: number): void {
    const before =
      this.shownAt(offset) ?? (byteCount > MAX_WIDTH ? new Uint8Array(byteCount) : ZEROS);
    for (const watcher of listWaiters(this.watchers))
      watcher.patched(this, offset, before, after, byteCount);
    this.nowShows(offset, after, byteCount);
  }
}
