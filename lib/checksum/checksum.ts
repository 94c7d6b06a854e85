import { max, min } from "../base/builtins";
import { dropsPromise, type Steps } from "../base/steps";
import { taskDepth, type Waiter } from "../base/task-queue";
import type { Anchor } from "../fragment/anchor";
import { Place } from "../fragment/place";
import type { Placeholder } from "../fragment/placeholder";
import type { Lease } from "../output/disk/spool";
import type { BaseSlot, FirstLook } from "../slot/base-slot";
import { type ChecksumAlgorithm, type Hasher, type OneShot, oneShotOf } from "./algorithms";
import type { SlotSet } from "./start-checksum";

/**
 * Decides when a checksum's slot resolves. Suppose that its region holds an open placeholder. If at
 * most this many bytes of the region follow that before it is resolved, the checksum keeps a copy
 * of them, and resolves as soon as the region is final. With more, it resolves in the next `drain`
 * or `flush`, which may read from the sink. So the moment depends only on the user's calls, and not
 * on the sink or the page size.
 */
const PROMPT_LIMIT = 4 * 1024 * 1024;

/**
 * Hashes the bytes that a `w.checksum` call covers, and resolves its slot. Bytes are hashed as they
 * leave memory, up to the first open placeholder; the rest waits for that to be resolved. It looks
 * for open placeholders when the region closes, and each time the cursor asks for more space. A
 * region that is final and still in memory when it closes is hashed in one call.
 */
export class Checksum extends Place implements Waiter {
  readonly madeAtDepth = taskDepth();
  // Offsets count from the region's start, since that moves if its section is appended or a prefix
  // before it grows.
  /** -1 while the region is open. */
  private length = -1;
  private hashed = 0;
  /** No placeholder before this offset has to be waited for. */
  private checked = 0;
  /**
   * The open placeholder at which hashing has stopped. A table is one placeholder, so `blockedAt`
   * gives the offset of the open entry in it.
   */
  private blocker: Placeholder | undefined = undefined;
  private blockedAt = 0;
  /**
   * Whether some placeholders in the region must be hashed with their initial bytes, whatever they
   * hold now.
   */
  private masks: boolean;
  private lease: Lease | undefined = undefined;
  private timing: "prompt" | "at drain" | "at flush" = "prompt";
  private isInBacklog = false;

  constructor(
    anchor: Anchor,
    position: number,
    private readonly slot: BaseSlot,
    private readonly algorithm: ChecksumAlgorithm<unknown>,
    /** For a built-in algorithm this is made only if the region cannot be hashed in one call. */
    private hasher: Hasher<unknown> | undefined,
    /**
     * The slots of the option `ignore`. They are hashed with their initial bytes, as is the
     * checksum's own slot.
     */
    private readonly ignored: SlotSet | undefined,
  ) {
    super(anchor, position, anchor.fragment.scope);
    this.masks = ignored !== undefined;
    slot.leaveTo(this);
  }

  /** Ends the region here, and resolves the slot if all of its bytes are final. */
  close(): void {
    const { fragment, position } = this;
    const { cursor, store, placeholders } = fragment;
    this.length = cursor.position - position;
    const isUntouched = this.hasher === undefined && this.blocker === undefined && !this.masks;
    const offset = position - cursor.base;
    if (
      isUntouched &&
      this.timing === "prompt" &&
      offset >= 0 &&
      store.keepsBytes &&
      placeholders.endsBy(position)
    ) {
      const oneShot = oneShotOf(this.algorithm) as OneShot;
      return this.slot.resolve(oneShot(cursor.bytes, offset, cursor.offset, cursor.view), this);
    }
    if (this.blocker === undefined) this.proceed();
    if (this.slot.resolver === this) fragment.addChecksum(this);
  }

  /** Covers bytes that are written already. */
  cover(length: number): void {
    this.length = length;
    this.timing = "at flush";
    this.fragment.addChecksum(this);
    this.proceed();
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
    if (this.length < 0 && this.blocker === undefined) this.locate().look(end);
  }

  /**
   * The bytes before `end` are about to go to the sink. This hashes those that are final, and
   * leases the rest, so that the store keeps a copy.
   */
  beforeLeaving(end: number): void {
    const { fragment, position } = this.locate();
    const { store } = fragment;
    this.lookAhead(max(end, fragment.position));
    const reach = this.clamp(end - position);
    if (reach <= 0) return;
    if (reach === this.length) fragment.removeChecksum(this);
    if (!store.keepsBytes) return;
    if (this.blocker !== undefined) this.noteWait(reach);
    if (this.readsBack) return this.lease?.drop();
    this.hashInMemory(min(reach, this.blocker === undefined ? reach : this.blockedOffset));
    if (this.hashed < reach) this.lease ??= store.lease();
    this.lease?.cover(position + this.hashed, position + reach);
  }

  /** Finishes the sentence "The slot ...". */
  describeWait(): string {
    const { blocker } = this;
    if (blocker === undefined) {
      return `waits for a checksum ${this.isInBacklog ? "that its writer resolves at flush" : "in another section"}`;
    }
    const position = this.locate().position + this.blockedOffset;
    const what = awaitsChecksum(blocker, position) ? "another checksum's" : "an open";
    return `waits for a checksum whose region holds ${what} placeholder at byte ${position}`;
  }

  /** Hashes the rest of a final region, and resolves the slot. */
  catchUp(scratch: () => Uint8Array): Steps | undefined {
    if (!this.fragment.store.isAtHand(this.position + this.hashed)) return this.readRest(scratch());
    this.resolve();
  }

  private *readRest(buffer: Uint8Array): Steps {
    const { store } = this.fragment;
    while (this.hashed < this.length && store.keepsBytes) {
      const chunk = buffer.subarray(0, this.length - this.hashed);
      if (!this.readsBack) this.hashInMemory(this.hashed + chunk.length);
      else {
        yield* store.read(this.locate().position + this.hashed, chunk);
        this.hash(chunk);
      }
    }
    this.resolve();
  }

  private get readsBack(): boolean {
    return this.timing !== "prompt" && this.fragment.store.readable;
  }

  private get blockedOffset(): number {
    const blocker = this.blocker as Placeholder;
    blocker.locate();
    return blocker.position + this.blockedAt - this.locate().position;
  }

  private clamp(offset: number): number {
    return this.length < 0 ? offset : min(offset, this.length);
  }

  /** Notes that the region has reached `offset` with the blocker still open. See `PROMPT_LIMIT`. */
  private noteWait(offset: number): void {
    if (this.timing === "prompt" && this.clamp(offset) - this.blockedOffset > PROMPT_LIMIT)
      this.timing = "at drain";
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
      const slot = open.slotAt(at);
      const isOwn = slot?.owner === this.slot.owner && slot.index === this.slot.index;
      if (isOwn || this.ignored?.has(slot)) {
        this.masks = true;
        continue;
      }
      this.blocker = open;
      this.blockedAt = at - open.position;
      return open.wait(at, this);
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
    const { fragment } = this;
    const digest = fragment.store.keepsBytes ? this.digest() : undefined;
    fragment.removeChecksum(this);
    this.lease?.drop();
    if (fragment.store.keepsBytes) this.slot.resolve(digest, this);
    else this.slot.resolveAsIs();
  }

  private digest(): unknown {
    const { cursor, life } = this.fragment;
    const offset = this.position - cursor.base;
    if (this.hasher === undefined && !this.masks && offset >= 0) {
      return oneShotOf(this.algorithm)?.(cursor.bytes, offset, offset + this.length);
    }
    this.hashInMemory(this.length);
    const { position } = cursor;
    const digest = (this.hasher ??= this.algorithm()).digest();
    if (dropsPromise(digest))
      throw this.error("ERR_VALUE", "an algorithm's digest must be synchronous");
    life.checkUndisturbed(position);
    return digest;
  }

  private hashInMemory(end: number): void {
    const { fragment, position } = this.locate();
    if (end > this.hashed)
      fragment.store.peek(position + this.hashed, position + end, (bytes) => this.hash(bytes));
  }

  /** Takes the next bytes of the region. */
  private hash(bytes: Uint8Array): void {
    const { cursor, life } = this.fragment;
    const { position } = cursor;
    const result = (this.hasher ??= this.algorithm()).update(this.masks ? this.mask(bytes) : bytes);
    if (dropsPromise(result))
      throw this.error("ERR_VALUE", "an algorithm's update must be synchronous");
    life.checkUndisturbed(position);
    this.hashed += bytes.length;
  }

  /**
   * Gives the next bytes to hash, with the placeholders of ignored slots set back to their initial
   * bytes.
   */
  private mask(bytes: Uint8Array): Uint8Array {
    const { fragment } = this;
    const start = this.position + this.hashed;
    const end = start + bytes.length;
    let masked = bytes;
    const restore: FirstLook = (placeholder, position) => {
      const from = max(position, start);
      const to = min(placeholder.endAt(position), end);
      if (placeholder.fragment !== fragment || from >= to) return;
      if (masked === bytes) masked = bytes.slice();
      const look = placeholder.firstLook?.subarray(from - position, to - position);
      if (look === undefined) masked.fill(0, from - start, to - start);
      else masked.set(look, from - start);
    };
    // Hashing stops before any other open placeholder, so all that are open here are ignored ones.
    for (let at = start, open; (open = fragment.findOpen(at, end));) {
      const slot = open.slotAt((at = open.firstOpen(at, end))) as BaseSlot;
      restore(open, (at = open.endAt(at)) - slot.byteLength);
    }
    for (const slot of this.ignored?.slots ?? []) slot.visitClosed(fragment, start, end, restore);
    return masked;
  }
}

/** Whether the placeholder at `position` waits for a checksum. */
export function awaitsChecksum(placeholder: Placeholder, position: number): boolean {
  return placeholder.slotAt(position)?.resolver !== undefined;
}
