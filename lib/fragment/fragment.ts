import { min } from "../base/builtins";
import { type ErrorCode, type Site, WriterError } from "../base/errors";
import type { Steps } from "../base/steps";
import { runTasks } from "../base/task-queue";
import { union } from "../base/union";
import type { RunningChecksum } from "./running-checksum";
import type { Label } from "../label/label";
import type { LayoutRecorder } from "../layout/recorder";
import type { Cursor } from "../output/cursor";
import type { OpenRegion } from "../region/open-region";
import { LifeCycle } from "../base/life-cycle";
import type { StoreOwner } from "../output/store/owner";
import type { Store } from "../output/store/store";
import type { RegionStack } from "../region/region-stack";
import { AnchorStack } from "./anchor";
import { Backlog } from "./backlog";
import type { Family } from "./family";
import { OpenPlaceholders } from "./open-placeholders";
import { Place } from "./place";
import type { Placeholder } from "./placeholder";
import { pathOf, type Scope } from "./scope";

/** The arguments of a fragment's constructor. */
export interface FragmentSetup {
  readonly cursor: Cursor<OpenRegion>;
  readonly family: Family;
  readonly layout: LayoutRecorder | undefined;
  readonly scope?: Scope;
  /** For a section: the label of its first byte. */
  readonly zero?: Label;
}

/**
 * A sequence of bytes with positions of its own: an output, a section, or the input of a transform.
 * It lists its open placeholders, which are bytes that still wait for their values, and the
 * checksums that wait for those. Every feature is built on this.
 */
export class Fragment<S extends Store = Store> implements StoreOwner {
  readonly cursor: Cursor<OpenRegion>;
  readonly life: LifeCycle;
  readonly family: Family;
  readonly layout: LayoutRecorder | undefined;
  readonly anchors: AnchorStack;
  readonly placeholders = new OpenPlaceholders();
  readonly store: S;
  /** The names of the open `subregion` calls, for error messages. */
  scope: Scope | undefined;
  /** Of a section: the least common multiple of its `align` calls. */
  alignment = 1;
  backlog: Backlog | undefined = undefined;
  /**
   * For a section: functions to call when it is appended, with the fragment that takes its bytes.
   */
  onAppended: ((host: Fragment) => void)[] | undefined = undefined;
  /** The calls of `subregion`, `prefixed` and `checksum` whose callbacks are running. */
  readonly regions: RegionStack;
  /** A finished checksum whose object the next one may use, since a log has one for each record. */
  spareChecksum: RunningChecksum | undefined = undefined;
  /** The checksums whose regions have closed, and that still need bytes from here. */
  private checksums: Set<RunningChecksum> | undefined = undefined;
  private hasSkippedChecksum = false;

  constructor(
    setup: FragmentSetup,
    Regions: new (fragment: Fragment) => RegionStack,
    makeStore: (owner: Fragment) => S,
  ) {
    this.cursor = setup.cursor;
    this.life = new LifeCycle(setup.cursor, this);
    this.family = setup.family;
    this.layout = setup.layout;
    this.scope = setup.scope;
    this.anchors = new AnchorStack(this, setup.zero);
    this.regions = new Regions(this);
    this.store = makeStore(this);
    if (setup.zero) this.layout?.mark(setup.zero, new Place(this.anchors.root, 0, undefined));
  }

  get position(): number {
    return this.cursor.position;
  }

  /** The position up to which bytes will stay where they are. */
  get fixedEnd(): number {
    return min(this.cursor.position, this.anchors.pinnedAt);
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

  /** The checksums whose regions have closed, and that still need bytes from here. */
  listChecksums(): RunningChecksum[] {
    return [...(this.checksums ?? [])];
  }

  error(code: ErrorCode, message: string): WriterError {
    const position = this.isFloating ? undefined : this.position;
    return new WriterError(code, message, position, pathOf(this.scope));
  }

  /**
   * Throws unless bytes may be written now. If they may and the cursor was shut, it opens that
   * again.
   */
  ready(): void {
    if (this.cursor.limit < 0) this.reopen();
  }

  /** Whether `byteCount` bytes now fit before the cursor's limit, on a new page if need be. */
  makeSpace(byteCount: number): boolean {
    this.ready();
    this.store.makeSpace(byteCount);
    this.ready();
    return this.cursor.offset + byteCount <= this.cursor.limit;
  }

  /**
   * Wakes whatever waited for the placeholders that were just resolved. Call it last, after any
   * resolving.
   */
  settle(): void {
    runTasks();
    this.life.checkHealthy();
  }

  /**
   * Runs the steps of an asynchronous call, and refuses other writes meanwhile, for `reason`. As a
   * rule a section does not fail when its output does. During such a call it must, or the call
   * would wait for ever.
   */
  *locked<T>(reason: string, steps: Steps<T>): Steps<T> {
    const { life } = this;
    const leader = this.family.leader;
    const unlink = leader === life ? undefined : leader?.onFailure((error) => life.fail(error));
    life.lock(reason);
    try {
      return yield* steps;
    } finally {
      unlink?.();
      life.unlock(reason);
    }
  }

  /** Records that a section must be appended at a multiple of `n`, for its `align(n)` to hold. */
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

  /**
   * Records that the slot of a checksum that `measure` did not compute lies at `position`. In a
   * transform's input or under a `digest` that is an error, since their results depend on the value.
   */
  noteSkippedChecksum(position: number): void {
    if (this.isSection) this.hasSkippedChecksum = true;
    else if (position >= this.store.keptFrom) {
      const holder = this.store.isMeasuring ? "digest's region" : "transform's input";
      this.life.failWith("ERR_SINK", `measure skips a checksum that this ${holder} holds`);
    }
  }

  /** The first placeholder that is open somewhere from `start` up to `end`. */
  findOpen(start: number, end: number): Placeholder | undefined {
    const prefix = this.regions.findPrefix(start, end);
    return this.placeholders.find(start, prefix?.position ?? end) ?? prefix;
  }

  /** The first position from `start` up to `end` that an open placeholder covers, else `end`. */
  firstOpen(start: number, end: number): number {
    return this.findOpen(start, end)?.firstOpen(start, end) ?? end;
  }

  addChecksum(checksum: RunningChecksum): void {
    (this.checksums ??= new Set()).add(checksum);
  }

  removeChecksum(checksum: RunningChecksum): void {
    this.checksums?.delete(checksum);
  }

  useBacklog(): Backlog {
    return (this.backlog ??= new Backlog());
  }

  atCursorLimit(): void {
    for (const checksum of this.regions.checksums()) checksum.lookAhead(this.position);
  }

  beforeLeaving(end: number): void {
    for (const checksum of this.regions.checksums()) checksum.beforeLeaving(end);
    for (const checksum of this.checksums ?? []) checksum.beforeLeaving(end);
  }

  /**
   * Takes over the open placeholders and the checksums of the section `child`, which has `size`
   * bytes. It is being appended, or is filling the reserved space `room`.
   */
  adopt(child: Fragment, size: number, room?: Placeholder): void {
    this.placeholders.adopt(child.placeholders, this, size, room);
    child.onAppended?.forEach((tell) => tell(this));
    if (child.backlog !== undefined) this.useBacklog().adopt(child.backlog);
    const { checksums } = child;
    child.checksums = undefined;
    if (checksums !== undefined) this.checksums = union(this.checksums ?? new Set(), checksums);
    if (child.hasSkippedChecksum) this.noteSkippedChecksum(room?.position ?? this.position);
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
