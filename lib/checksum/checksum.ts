import type { Waiter } from "../base/task-queue";
import { dropsPromise, type Steps } from "../base/steps";
import type { Owner, Tap } from "../deferred/frame";
import type { Place } from "../deferred/place";
import type { Placeholder } from "../deferred/placeholder";
import { BaseSlot, type Claimant } from "../deferred/slot";
import type { Claim } from "../output/spool";
import type { Hasher } from "./algorithms";

/**
 * A checksum that never has to wait for more than this many bytes keeps a copy of them, and
 * resolves the moment that they are final. Any other is left to `drain` or `flush`, which may wait
 * for the sink. The rule looks only at the calls, so every sink and page size gives the same answer.
 */
const PROMPT_LIMIT = 4 * 1024 * 1024;

const READ_SIZE = 256 * 1024;

/** For each output: the checksums whose regions are final, and which wait for its next flush. */
const backlogs = new WeakMap<Owner, Set<Checksum>>();

export function hasBacklog(owner: Owner): boolean {
  return (backlogs.get(owner)?.size ?? 0) > 0;
}

/** Outputs whose backlog has a callback's checksum, which may be holding a stream back. */
const pressing = new WeakSet<Owner>();

export function hasLargeBacklog(owner: Owner): boolean {
  return pressing.has(owner) && hasBacklog(owner);
}

/** Resolves the backlog, and whatever joins it as a result. `after` runs after each. */
export function* workOffBacklog(owner: Owner, after: () => void): Steps {
  const backlog = backlogs.get(owner) ?? new Set<Checksum>();
  const buffer = new Uint8Array(READ_SIZE);
  for (const checksum of backlog) {
    yield* checksum.catchUp(buffer);
    backlog.delete(checksum);
    after();
  }
  pressing.delete(owner);
}

/**
 * Hashes one region and resolves one slot. It watches only the first open placeholder in the
 * region, and hashes the bytes before that one as they leave memory.
 */
export class Checksum implements Tap, Waiter, Claimant {
  // Offsets count from the region's start, which moves when a section is appended.
  private length = Infinity;
  private hashed = 0;
  /** Hashing stops at this offset until the placeholder there is final. */
  private blockedAt: number | undefined = undefined;
  private blocker: Placeholder | undefined = undefined;
  private claim: Claim | undefined = undefined;
  private isLate = false;
  private isOfRange = false;
  private backlog: Set<Checksum> | undefined = undefined;

  constructor(
    private readonly place: Place,
    private readonly slot: BaseSlot,
    private readonly hasher: Hasher<unknown>,
    /** These count as they first showed. The checksum's own slot is among them. */
    private readonly ignored: readonly BaseSlot[],
  ) {
    slot.claim(this);
    (place.frame.taps ??= new Set()).add(this);
  }

  /** Covers what is written from now until `conclude`. */
  open(): void {
    this.place.frame.enlist(); // Later, it would pass for a placeholder inside the region.
    (this.place.frame.openTaps ??= []).push(this);
  }

  conclude(length: number): void {
    this.place.frame.openTaps?.pop();
    this.length = length;
    if (this.blocker === undefined) this.ripen();
  }

  /** Covers bytes that are written already. */
  cover(length: number): void {
    this.length = length;
    this.isLate = this.isOfRange = true;
    this.watchFrom(0);
  }

  notice(placeholder: Placeholder): void {
    if (this.blocker !== undefined) return;
    const { position, byteLength } = placeholder;
    this.watchFrom(position - this.place.position, position + byteLength);
  }

  wake(): void {
    const offset = this.blockedAt as number;
    const { frame, position } = this.place;
    this.blocker = this.blockedAt = undefined;
    this.noteWait(offset, frame.position - position);
    this.watchFrom(offset);
  }

  moved(): void {
    (this.place.locate().frame.taps ??= new Set()).add(this);
    if (this.backlog?.delete(this)) this.ripen();
  }

  leaving(end: number): void {
    const { frame, position } = this.place;
    const reach = Math.min(this.length, end - position);
    if (reach === this.length) frame.taps?.delete(this);
    if (reach <= 0 || !frame.owner.hashes) return;
    if (this.blockedAt !== undefined) this.noteWait(this.blockedAt, reach);
    if (this.readsBack) return this.claim?.drop();
    this.hashInMemory(Math.min(reach, this.blockedAt ?? reach));
    if (this.hashed < reach) this.claim ??= frame.store.claim();
    this.claim?.cover(position + this.hashed, position + reach);
  }

  describeWait(): string {
    const { blocker, blockedAt = 0, place } = this;
    if (blocker === undefined) return "waits for a checksum in another section";
    const position = place.position + blockedAt;
    const slot = blocker.slotAt(position);
    const isChecksum = slot instanceof BaseSlot && slot.claimant instanceof Checksum;
    const what = isChecksum ? "another checksum's" : "an open";
    return `waits for a checksum whose region holds ${what} placeholder at byte ${position}`;
  }

  /** Hashes the rest of a final region, and resolves the slot. */
  *catchUp(buffer: Uint8Array): Steps {
    const { frame, position } = this.place;
    while (this.hashed < this.length && frame.owner.hashes) {
      const chunk = buffer.subarray(0, this.length - this.hashed);
      if (!this.readsBack) this.hashInMemory(this.hashed + chunk.length);
      else {
        yield* frame.store.read(position + this.hashed, chunk);
        this.hash(chunk, position + this.hashed);
      }
    }
    this.resolve();
  }

  private get readsBack(): boolean {
    return this.isLate && this.place.frame.store.readable;
  }

  private noteWait(from: number, to: number): void {
    if (Math.min(to, this.length) - from > PROMPT_LIMIT) this.isLate = true;
  }

  private watchFrom(offset: number, written = this.place.frame.position): void {
    const { frame, position } = this.place;
    const end = Math.min(position + this.length, written);
    for (let at = position + offset, open; (open = frame.findOpen(at, end)); at = open.endAt(at)) {
      at = open.firstOpen(at, end);
      const slot = open.slotAt(at);
      if (this.ignored.some((ignored) => ignored.is(slot))) continue;
      this.blocker = open;
      this.blockedAt = at - position;
      return open.wait(at, this);
    }
    if (this.length !== Infinity) this.ripen();
  }

  /** The region is closed and final. */
  private ripen(): void {
    const { owner } = this.place.frame;
    if (owner.failed) return;
    if (this.isLate) {
      this.backlog = backlogs.get(owner) ?? new Set();
      backlogs.set(owner, this.backlog.add(this));
      if (!this.isOfRange) pressing.add(owner);
      return;
    }
    try {
      if (owner.hashes) this.hashInMemory(this.length);
      this.resolve();
    } catch (error) {
      owner.fail(error);
    }
  }

  private resolve(): void {
    const { frame } = this.place;
    frame.taps?.delete(this);
    this.claim?.drop();
    if (!frame.owner.hashes) return this.slot.resolveAsIs();
    const { position } = frame.owner.cursor;
    const digest = this.hasher.digest();
    if (dropsPromise(digest))
      throw this.place.error("ERR_VALUE", "an algorithm's digest must be synchronous");
    frame.owner.checkUndisturbed(position);
    this.slot.resolve(digest, this.place);
  }

  private hashInMemory(end: number): void {
    const { frame, position } = this.place;
    if (end <= this.hashed) return;
    frame.store.peek(position + this.hashed, position + end, (bytes, at) => this.hash(bytes, at));
  }

  private hash(bytes: Uint8Array, start: number): void {
    let chunk = bytes;
    for (const slot of this.ignored) {
      slot.firstLooks(start, start + bytes.length, (frame, position, shown) => {
        const from = Math.max(position, start);
        const to = Math.min(position + shown.length, start + bytes.length);
        if (frame !== this.place.frame || from >= to) return;
        if (chunk === bytes) chunk = bytes.slice();
        chunk.set(shown.subarray(from - position, to - position), from - start);
      });
    }
    const { owner } = this.place.frame;
    const { position } = owner.cursor;
    if (dropsPromise(this.hasher.update(chunk))) {
      throw this.place.error("ERR_VALUE", "an algorithm's update must be synchronous");
    }
    owner.checkUndisturbed(position);
    this.hashed += bytes.length;
  }
}
