import { max, min } from "../base/builtins";
import { dropsPromise, type Steps } from "../base/steps";
import { taskDepth, type Waiter } from "../base/task-queue";
import type { Anchor } from "../fragment/anchor";
import type { Fragment } from "../fragment/fragment";
import { Place } from "../fragment/place";
import type { Placeholder } from "../fragment/placeholder";
import type { RunningChecksum } from "../fragment/running-checksum";
import type { Lease } from "../output/disk/spool";
import type { BaseSlot } from "../slot/base-slot";
import type { BuiltIn, Hasher } from "./algorithms";
import type { Corrector } from "./corrector";
import { IgnoredSlots } from "./ignored-slots";

/**
 * Decides when the slot of an algorithm that is not linear resolves. Suppose that its region holds
 * an open placeholder. If at most this many bytes of the region follow that before it is resolved,
 * the checksum keeps a copy of them, and resolves as soon as the region is final. With more, it
 * resolves in the next `drain` or `flush`, which may read from the sink. So the moment depends only
 * on the user's calls, and not on the sink or the page size.
 */
const PROMPT_LIMIT = 4 * 1024 * 1024;

/**
 * Hashes the bytes that a call of `w.checksum` or `w.digest` covers, as they leave memory. A
 * built-in algorithm is linear: it takes open placeholders as they stand, and a `Corrector` adds
 * their patches. Any other stops at the first open placeholder, and the rest waits for that. A
 * region that is final and still in memory when it closes is hashed in one call.
 */
export class Checksum extends Place implements RunningChecksum, Waiter {
  madeAtDepth = taskDepth();
  // Offsets count from the region's start, since that moves if its section is appended or a prefix
  // before it grows.
  /** -1 while the region is open. */
  protected length = -1;
  hashed = 0;
  /** No placeholder before this offset has to be waited for. */
  private checked = 0;
  /**
   * The open placeholder that keeps the region from being final. A table is one placeholder, so
   * `blockedAt` gives the offset of the open entry in it.
   */
  private blocker: Placeholder | undefined = undefined;
  private blockedAt = 0;
  protected lease: Lease | undefined = undefined;
  private corrector: Corrector | undefined = undefined;
  private timing: "prompt" | "at drain" | "at flush" = "prompt";
  private isInBacklog = false;
  /** Whether `PROMPT_LIMIT` applies. A `digest` cannot wait for a flush, nor for a checksum inside it. */
  private readonly mayBeLate: boolean;

  constructor(
    anchor: Anchor,
    position: number,
    /** A `Digest` has none. */
    protected slot: BaseSlot | undefined,
    private builtIn: BuiltIn | undefined,
    /** For a built-in algorithm this is made only if the region cannot be hashed in one call. */
    private hasher: Hasher<unknown> | undefined,
    /** The slots of the option `ignore`, and `slot`. Without the option, see `noteOpen`. */
    public ignored: IgnoredSlots | undefined,
  ) {
    super(anchor, position, anchor.fragment.scope);
    slot?.leaveTo(this);
    this.mayBeLate =
      builtIn === undefined &&
      slot !== undefined &&
      !anchor.fragment.regions.checksums().some(({ call }) => call === "digest");
  }

  get call(): string {
    return "checksum";
  }

  /** A range that is written already is read back, whatever its algorithm. */
  get isLinear(): boolean {
    return this.builtIn !== undefined && this.timing === "prompt";
  }

  /** Uses the fragment's `spareChecksum` again, from the present position on. */
  restart(slot: BaseSlot, builtIn: BuiltIn, fragment: Fragment): this {
    fragment.spareChecksum = undefined;
    this.anchor = fragment.anchors.current;
    this.position = fragment.position;
    this.scope = fragment.scope;
    this.madeAtDepth = taskDepth();
    this.builtIn = builtIn;
    (this.slot = slot).leaveTo(this);
    return this;
  }

  /** The callback has ended here. This resolves the slot if all of the bytes are final. */
  close(_range: object): void {
    const { fragment, position, builtIn } = this;
    const { cursor, store, placeholders } = fragment;
    const offset = position - cursor.base;
    const isWhole = offset >= 0 && position >= store.keptFrom && placeholders.endsBy(position);
    if (builtIn === undefined || this.ignored !== undefined || !isWhole)
      return this.endAt(cursor.position - position);
    this.slot?.resolve(builtIn.oneShot(cursor.bytes, offset, cursor.offset, cursor.view), this);
    fragment.spareChecksum = this;
  }

  /** Covers bytes that are written already. */
  cover(length: number): void {
    this.timing = "at flush";
    this.endAt(length);
  }

  wake(): void {
    const { fragment, position } = this.locate();
    this.checked = this.blockedOffset;
    this.noteWait(fragment.position - position);
    this.blocker = undefined;
    this.proceed();
  }

  /** While the region is open: looks for a placeholder to wait for in the bytes before `end`. */
  lookAhead(end: number): void {
    if (this.length < 0 && this.blocker === undefined && !this.isLinear) this.locate().look(end);
  }

  /**
   * The bytes before `end` are about to go to the sink. This hashes those that it can, and leases
   * the rest, so that the store keeps a copy.
   */
  beforeLeaving(end: number): void {
    const { fragment, position } = this.locate();
    this.lookAhead(max(end, fragment.position));
    const reach = this.clamp(end - position);
    if (reach <= 0) return;
    if (reach === this.length) fragment.removeChecksum(this);
    if (this.isSkipped) return this.lease?.drop();
    if (this.isLinear) return this.hashAndWatch(reach);
    if (this.blocker !== undefined) this.noteWait(reach);
    if (this.readsBack) return this.lease?.drop();
    this.hashInMemory(min(reach, this.blocker === undefined ? reach : this.blockedOffset));
    if (this.hashed < reach) this.lease ??= fragment.store.lease();
    this.lease?.cover(position + this.hashed, position + reach);
  }

  /** Is told of each open placeholder in the region. Those of its own slot are ignored. */
  noteOpen(placeholder: Placeholder): void {
    const { slot } = this;
    if (slot !== undefined && placeholder.slotAt(placeholder.position)?.owner === slot.owner)
      this.ignored ??= new IgnoredSlots([slot]);
  }

  describeWait(): string {
    const { blocker } = this;
    if (blocker === undefined) {
      return `waits for a checksum ${this.isInBacklog ? "that its writer resolves at flush" : "in another section"}`;
    }
    const position = blocker.firstOpen(this.locate().position + this.blockedOffset, Infinity);
    const what = awaitsChecksum(blocker, position) ? "another checksum's" : "an open";
    return `waits for a checksum whose region holds ${what} placeholder at byte ${position}`;
  }

  catchUp(scratch: () => Uint8Array): Steps | undefined {
    if (!this.fragment.store.isAtHand(this.position + this.hashed)) return this.readRest(scratch());
    this.resolve();
  }

  /** Ends the region, and resolves the slot as soon as all of its bytes are final. */
  protected endAt(length: number): void {
    this.length = length;
    if (this.blocker === undefined) this.proceed();
    if (this.slot?.resolver === this) this.fragment.addChecksum(this);
  }

  protected clamp(offset: number): number {
    return this.length < 0 ? offset : min(offset, this.length);
  }

  private *readRest(buffer: Uint8Array): Steps {
    const { store } = this.fragment;
    while (this.hashed < this.length && !this.isSkipped) {
      const chunk = buffer.subarray(0, this.length - this.hashed);
      if (!this.readsBack) this.hashInMemory(this.hashed + chunk.length);
      else {
        yield* store.read(this.locate().position + this.hashed, chunk);
        this.hash(chunk);
      }
    }
    this.resolve();
  }

  /** Whether `measure` has dropped some of its bytes. */
  private get isSkipped(): boolean {
    const { keptFrom, isMeasuring } = this.fragment.store;
    return this.position < keptFrom || (isMeasuring && this.timing === "at flush");
  }

  private get readsBack(): boolean {
    const { readable, isMeasuring } = this.fragment.store;
    return this.timing !== "prompt" && readable && !isMeasuring;
  }

  private get blockedOffset(): number {
    const blocker = this.blocker as Placeholder;
    blocker.locate();
    return blocker.position + this.blockedAt - this.locate().position;
  }

  /** Notes that the region has reached `offset` with the blocker still open. See `PROMPT_LIMIT`. */
  private noteWait(offset: number): void {
    if (!this.mayBeLate || this.timing !== "prompt") return;
    if (this.clamp(offset) - this.blockedOffset > PROMPT_LIMIT) this.timing = "at drain";
  }

  /** Starts to wait for the first open placeholder before `written`, if there is one. */
  private look(written: number): void {
    const { fragment, position } = this;
    const end = position + this.clamp(written - position);
    for (
      let at = position + this.checked, open;
      (open = fragment.findOpen(at, end));
      at = open.endAt(at)
    ) {
      at = open.firstOpen(at, end);
      this.noteOpen(open);
      if (this.ignored?.has(open.slotAt(at))) continue;
      this.blocker = open;
      this.blockedAt = at - open.position;
      // Only `noteWait` needs to hear of each entry of a table.
      const needsAll = this.isLinear && this.ignored === undefined;
      return needsAll ? open.waitForAll(this) : open.wait(at, this);
    }
    // If a prefix in the region grows, it pushes checked bytes past this offset. They are then
    // checked again, which is harmless; no unchecked byte ever moves to before it.
    this.checked = end - position;
  }

  private proceed(): void {
    this.look(this.fragment.position);
    if (this.blocker === undefined && this.length >= 0) this.complete();
  }

  /** The region is closed and final. */
  private complete(): void {
    const { fragment } = this;
    if (fragment.life.failed) return;
    if (this.timing !== "prompt") {
      this.isInBacklog = true;
      return fragment.useBacklog().add(this, this.timing === "at drain");
    }
    try {
      this.resolve();
    } catch (error) {
      fragment.life.fail(error);
    }
  }

  private resolve(): void {
    const { fragment, isSkipped } = this;
    const slot = this.slot as BaseSlot;
    const digest = isSkipped ? undefined : this.digest();
    fragment.removeChecksum(this);
    this.lease?.drop();
    if (isSkipped) slot.resolveAsIs();
    else slot.resolve(digest, this);
  }

  protected digest(): unknown {
    const { cursor, life } = this.fragment;
    const offset = this.position - cursor.base;
    if (this.hasher === undefined && this.ignored === undefined && offset >= 0)
      return this.builtIn?.oneShot(cursor.bytes, offset, offset + this.length, cursor.view);
    this.hashInMemory(this.length);
    const { position } = cursor;
    const digest = this.useHasher().digest();
    if (dropsPromise(digest))
      throw this.error("ERR_VALUE", "an algorithm's digest must be synchronous");
    life.checkUndisturbed(position);
    return this.corrector === undefined ? digest : this.corrector.correct(digest, this.length);
  }

  /** Hashes up to the offset `end` whatever is open there, and follows the patches of that. */
  private hashAndWatch(end: number): void {
    const { fragment, position, hashed } = this;
    if (fragment.findOpen(position + hashed, position + end) !== undefined) {
      this.corrector ??= (this.builtIn as BuiltIn).startCorrector(this);
      this.corrector.watch(fragment, position + hashed, position + end);
    }
    this.hashInMemory(end);
  }

  private hashInMemory(end: number): void {
    const { fragment, position } = this.locate();
    if (end > this.hashed)
      fragment.store.peek(position + this.hashed, position + end, (bytes) => this.hash(bytes));
  }

  /** Takes the next bytes of the region. */
  private hash(bytes: Uint8Array): void {
    const { fragment, ignored } = this;
    const { position } = fragment;
    const masked = ignored?.mask(bytes, fragment, this.position + this.hashed) ?? bytes;
    if (dropsPromise(this.useHasher().update(masked)))
      throw this.error("ERR_VALUE", "an algorithm's update must be synchronous");
    fragment.life.checkUndisturbed(position);
    this.hashed += bytes.length;
  }

  private useHasher(): Hasher<unknown> {
    return (this.hasher ??= (this.builtIn as BuiltIn).start());
  }
}

/** Whether the placeholder at `position` waits for a checksum. */
export function awaitsChecksum(placeholder: Placeholder, position: number): boolean {
  return placeholder.slotAt(position)?.resolver !== undefined;
}
