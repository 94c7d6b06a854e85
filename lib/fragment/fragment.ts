import { type ErrorCode, type Site, WriterError } from "../base/errors";
import type { Label } from "../label/label";
import type { LayoutRecorder } from "../layout/recorder";
import type { Cursor } from "../output/cursor";
import { LifeCycle } from "../output/life-cycle";
import type { Store, StoreOwner } from "../output/store/store";
import { AnchorStack } from "./anchor";
import { Backlog } from "./backlog";
import type { Family } from "./family";
import { type OpenPlaceholder, OpenPlaceholders } from "./open-placeholders";
import { pathOf, type Scope } from "./scope";

/** A checksum, as the fragment that holds its region sees it. */
export interface Watcher {
  /** See {@link StoreOwner.leaving}. */
  leaving(end: number): void;
  /** The region has moved to another fragment. */
  moved(): void;
}

/** Placeholders that most often close before anything asks, and are listed only when it does. */
export interface Unlisted {
  /** Lists those that end after `position`. */
  listFrom(position: number): void;
}

/** What a fragment is, beyond its store. */
export interface FragmentSetup {
  readonly cursor: Cursor;
  readonly family: Family;
  readonly layout: LayoutRecorder | undefined;
  readonly scope?: Scope;
  /** For a section: the label of its first byte. */
  readonly zero?: Label;
}

/**
 * A run of bytes with positions of its own, the placeholders that are open in it, and the
 * checksums that wait for those: an output, a section, or the input of a transform. Every feature
 * is built on this one mechanism.
 */
export class Fragment<S extends Store = Store> implements StoreOwner, Site {
  readonly cursor: Cursor;
  readonly life: LifeCycle;
  readonly family: Family;
  readonly layout: LayoutRecorder | undefined;
  readonly anchors: AnchorStack<Fragment>;
  readonly placeholders = new OpenPlaceholders();
  readonly store: S;
  /** The named regions that are open. */
  scope: Scope | undefined;
  /** Of a section: the least common multiple of its `align` calls. */
  alignment = 1;
  backlog: Backlog | undefined = undefined;
  unlistedSlots: Unlisted | undefined = undefined;
  /** Checksums whose callbacks are running, and closed ones that still need bytes from here. */
  private openWatchers: Watcher[] | undefined = undefined;
  private watchers: Set<Watcher> | undefined = undefined;
  private unlistedPrefixes: Unlisted | undefined = undefined;
  private hasSkippedChecksum = false;

  constructor(setup: FragmentSetup, makeStore: (owner: StoreOwner) => S) {
    this.cursor = setup.cursor;
    this.life = new LifeCycle(setup.cursor, this);
    this.family = setup.family;
    this.layout = setup.layout;
    this.scope = setup.scope;
    this.anchors = new AnchorStack<Fragment>(this, setup.zero);
    this.store = makeStore(this);
  }

  get position(): number {
    return this.cursor.position;
  }

  /** The position up to which bytes will stay where they are. */
  get fixedEnd(): number {
    return Math.min(this.cursor.position, this.anchors.pinnedAt);
  }

  get size(): number {
    return this.cursor.position - this.store.start - this.anchors.reservedBytes;
  }

  get isSection(): boolean {
    return this.anchors.root.hasLabel;
  }

  /** Whether a variable-size prefix is open, so that the position is not known yet. */
  get isFloating(): boolean {
    return this.anchors.level > 0;
  }

  get hasWatchers(): boolean {
    return this.watchers !== undefined && this.watchers.size > 0;
  }

  error(code: ErrorCode, message: string): WriterError {
    const position = this.isFloating ? undefined : this.position;
    return new WriterError(code, message, position, pathOf(this.scope));
  }

  /** Every call that writes starts here, unless it finds room before the cursor's limit. */
  ready(): void {
    if (this.cursor.limit < 0) this.reopen();
  }

  /** Whether `byteCount` bytes now fit before the cursor's limit, on a new page if need be. */
  makeRoom(byteCount: number): boolean {
    this.ready();
    this.store.makeRoom(byteCount);
    this.ready();
    return this.cursor.offset + byteCount <= this.cursor.limit;
  }

  enterScope(name: string): void {
    this.scope = { name, outer: this.scope };
  }

  leaveScope(): void {
    this.scope = this.scope?.outer;
  }

  /** Records that offsets in a section only keep their meaning at multiples of `n`. */
  requireAlignment(n: number): void {
    if (!this.isSection || this.alignment % n === 0) return;
    let [divisor, rest] = [this.alignment, n];
    while (rest !== 0) [divisor, rest] = [rest, divisor % rest];
    const multiple = (this.alignment / divisor) * n;
    if (!Number.isSafeInteger(multiple)) {
      throw this.life.failWith("ERR_LIMIT", "a section's alignment must stay below 2^53");
    }
    this.alignment = multiple;
  }

  /** A placeholder here stands for a checksum that `measure` has skipped. */
  noteSkippedChecksum(): void {
    if (this.isSection) this.hasSkippedChecksum = true;
    else if (this.store.keepsBytes) {
      this.life.failWith("ERR_SINK", "measure skips a checksum that this transform's input holds");
    }
  }

  useUnlistedPrefixes(prefixes: Unlisted): void {
    this.unlistedPrefixes = prefixes;
  }

  useUnlistedSlots(slots: Unlisted): Unlisted {
    return (this.unlistedSlots = slots);
  }

  /** All open placeholders, once no region is open. */
  listOpen(): OpenPlaceholder[] {
    this.unlistedSlots?.listFrom(-1);
    return this.placeholders.list();
  }

  /** The first placeholder that is open somewhere from `start` up to `end`. */
  findOpen(start: number, end: number): OpenPlaceholder | undefined {
    this.unlistedPrefixes?.listFrom(start);
    this.unlistedSlots?.listFrom(start);
    return this.placeholders.find(start, end);
  }

  firstOpen(start: number, end: number): number {
    return this.findOpen(start, end)?.firstOpen(start, end) ?? end;
  }

  pushWatcher(watcher: Watcher): void {
    (this.openWatchers ??= []).push(watcher);
  }

  popWatcher(): void {
    this.openWatchers?.pop();
  }

  addWatcher(watcher: Watcher): void {
    (this.watchers ??= new Set()).add(watcher);
  }

  removeWatcher(watcher: Watcher): void {
    this.watchers?.delete(watcher);
  }

  useBacklog(): Backlog {
    return (this.backlog ??= new Backlog());
  }

  leaving(end: number): void {
    for (const watcher of this.openWatchers ?? []) watcher.leaving(end);
    if (end <= this.store.start) return; // A closed one has nothing to look for.
    for (const watcher of this.watchers ?? []) watcher.leaving(end);
  }

  /**
   * Takes over what is open in `child`, whose anchor has moved here: to the end, or else into
   * `room`, whose bytes may have left the page.
   */
  adopt(child: Fragment, room?: OpenPlaceholder): void {
    const open = child.placeholders.list();
    for (const placeholder of open) placeholder.locate();
    if (room === undefined) for (const placeholder of open) this.placeholders.add(placeholder);
    else if (open.length > 0) this.placeholders.replace(room, open);
    for (const watcher of child.watchers ?? []) {
      watcher.moved();
      if (room !== undefined && this.store.lease()) watcher.leaving(this.cursor.base);
    }
    child.watchers = undefined;
    if (child.hasSkippedChecksum) this.noteSkippedChecksum();
  }

  private reopen(): void {
    this.life.checkWritable();
    this.cursor.open();
    this.store.sendSoon();
  }
}

export function floatingError(what: string, site: Site): WriterError {
  return site.error(
    "ERR_STATE",
    `${what} is not known inside a variable-size prefix: use a fixed one, such as paddedUleb128`,
  );
}
