import { checkByte, checkCount, checkFlag, checkName, checkOptions } from "../base/arguments";
import { min } from "../base/builtins";
import { brand } from "../base/errors";
import { IN_CALLBACK } from "../base/life-cycle";
import { listWaiters } from "../base/task-queue";
import type { Fragment } from "../fragment/fragment";
import type { Place } from "../fragment/place";
import { Placeholder } from "../fragment/placeholder";
import { nest } from "../fragment/scope";
import { add, type Exact } from "../label/exact";
import { distance, rootOf, type Term } from "../label/solver";
import { keepsNoValue, standsIn } from "../slot/stand-in";
import type { Note } from "../layout/recorder";
import type { Section } from "../writer/writer";
import { checkAligned, checkFits, type Destination, moveSection } from "./append";
import type { SectionState } from "./section-state";

declare const takesSection: unique symbol;

/** Room for a section that is written later. Give it one with `resolve`. */
export interface DeferredSection<S = Section> {
  /** Tells `resolve` what it takes. It does not exist at run time. @hidden */
  [takesSection](section: S): void;
  /** The size of the room, which the section may not pass. */
  readonly byteLength: number;
  /** Whether the room has its section. */
  readonly resolved: boolean;
}

/** Options of `writeDeferredSection`. */
export interface DeferredSectionOptions {
  /** Shows in errors and layouts, as a region's name does. */
  readonly name?: string;
  /**
   * The byte that fills the room until it is resolved, and the part that the section leaves unused.
   * Default 0.
   */
  readonly fill?: number;
  /** If never resolved, the fill stands, and `finish` does not fail. */
  readonly optional?: boolean;
}

/** The placeholder behind a {@link DeferredSection}. */
export class SectionRoom extends Placeholder implements Destination {
  resolved = false;
  /**
   * The room's address is `startBase + startOffset`, which is what `w.here()` gave. It differs from
   * the position in the file if the room lies in a section whose `start` the user sets.
   */
  readonly startBase: Term;
  readonly startOffset: number;
  private readonly note: Note | undefined;

  constructor(
    fragment: Fragment,
    byteLength: number,
    private readonly name: string | undefined,
    private readonly optional: boolean,
    private readonly fill: number,
  ) {
    super(fragment, byteLength);
    this.startBase = this.anchor.base;
    this.startOffset = this.position;
    this.note = fragment.layout?.add({
      kind: "region",
      name: name ?? "deferred section",
      place: this,
      length: byteLength,
      children: [],
    });
  }

  get at(): Place {
    return this.locate();
  }

  override keepIfOptional(): void {
    if (this.optional) this.close();
  }

  describe(): string {
    return `${this.title} was never resolved`;
  }

  /** Puts `section` in the room. It has been checked that `caller` has not finished or failed. */
  resolve(caller: Fragment, section: SectionState): void {
    const { fragment: host, byteLength, title } = this;
    if (!host.family.includes(caller.family))
      throw caller.error("ERR_CONFLICT", `${title} belongs to another writer`);
    if (this.resolved) throw caller.error("ERR_CONFLICT", `${title} is resolved already`);
    host.life.checkOpen();
    checkFits(section, this);
    if (section.size > byteLength) {
      throw this.error(
        "ERR_VALUE",
        `${title} holds ${byteLength} bytes, got a section of ${section.size}`,
      );
    }
    try {
      moveSection(section, this);
    } catch (error) {
      throw caller.life.fail(error);
    }
  }

  /**
   * Checks the alignment against the room's address, not its position in the file. Says whether the
   * two are the same.
   */
  checkAlignment(alignment: number): boolean {
    const { at, startBase, startOffset } = this;
    const isInPlace = distance(startBase, at.anchor.base) === at.position - startOffset;
    // If the room lies in a section that has no address yet, count from that section's start.
    const address = add(distance(startBase, rootOf(startBase)) as Exact, startOffset);
    checkAligned(alignment, at, isInPlace ? undefined : address);
    return isInPlace;
  }

  receive(section: SectionState, size: number): void {
    const { body, name } = section;
    const { fragment: host, anchor, position, scope, byteLength } = this;
    const { store, cursor } = host;
    const { base } = cursor;
    const watchers = listWaiters(this.watchers);
    if (body !== undefined)
      for (const watcher of watchers) watcher.watchSection(this, body.fragment);
    // The room's bytes may have gone to the sink already, and a checksum in the section has yet to
    // read them. A linear one does so now. For any other a copy is kept.
    const lease = store.lease();
    const checksums = (lease && body?.fragment.listChecksums()) ?? [];
    for (const checksum of checksums)
      if (checksum.isLinear) checksum.beforeLeaving(base - position);
    const waiting = checksums.filter((checksum) => !checksum.isLinear);
    if (waiting.length > 0) lease?.cover(position, min(position + size, base));
    const runs = section.takeRuns();
    this.resolved = true;
    for (const watcher of watchers) watcher.filled(this, this.fill, runs, body?.fragment);
    let at = position;
    for (const run of runs) store.overwrite((at += run.length) - run.length, run);
    // A flush from `onProgress` has sent the room's bytes on, and no checksum has seen them whole.
    if (cursor.base !== base && position + size > base && (this.watchers || checksums.length > 0))
      throw host.error("ERR_STATE", IN_CALLBACK);
    if (body !== undefined) {
      body.fragment.anchors.root.moveTo(anchor, position, nest(this.name, scope));
      host.adopt(body.fragment, size, this);
    }
    for (const checksum of waiting) checksum.beforeLeaving(base);
    lease?.drop();
    host.layout?.absorb(body?.fragment.layout, name, this, size, this.note);
    if (size < byteLength)
      this.note?.children?.push({
        kind: "padding",
        place: this.plus(size),
        length: byteLength - size,
      });
    if (this.isOpen) this.close();
  }

  private get title(): string {
    return this.name === undefined ? "a deferred section" : `deferred section "${this.name}"`;
  }

  get value(): never {
    throw keepsNoValue("a deferred section");
  }
}
brand(SectionRoom, "a deferred section");
standsIn(SectionRoom, () => "a deferred section");
Object.defineProperty(SectionRoom.prototype, Symbol.toStringTag, { value: "DeferredSection" });

/** Writes a room. The caller has called `fragment.ready()`. */
export function writeRoom(
  fragment: Fragment,
  byteCount: unknown,
  options: DeferredSectionOptions | undefined,
): SectionRoom {
  const byteLength = checkCount("byteCount", byteCount, fragment);
  const takes = ["name", "fill", "optional"];
  const {
    name,
    fill = 0,
    optional,
  } = checkOptions(options, "writeDeferredSection", takes, fragment);
  checkName(name, fragment);
  checkByte("fill", fill, fragment);
  checkFlag("optional", optional, fragment);
  fragment.store.reserve(byteLength);
  return new SectionRoom(fragment, byteLength, name, optional ?? false, fill).openShowing(fill);
}
