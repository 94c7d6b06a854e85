import { checkCount, checkInteger } from "../base/arguments";
import { BitSet } from "../base/bit-set";
import { floor, max, min } from "../base/builtins";
import { schedule, type Waiter, type Waiters, withWaiter } from "../base/task-queue";
import type { RunningChecksum } from "../fragment/running-checksum";
import type { Family } from "../fragment/family";
import type { Fragment } from "../fragment/fragment";
import { Placeholder } from "../fragment/placeholder";
import { notKnownYet } from "../label/label";
import { type FixedCodec, fixedCodecOf, type LateField } from "../pack/pack";
import { describeLate, LateValue } from "../value/label-fields";
import {
  BaseSlot,
  checkSlot,
  checkSlotOptions,
  type FirstLook,
  type SlotSettings,
} from "./base-slot";
import { imageOf } from "./image";
import { Resolvers } from "./resolvers";
import { ShownEntries } from "./shown-entries";
import { keepsNoValue, standsIn } from "./stand-in";
import type { DeferredOptions } from "./types";

const MAX_LENGTH = 2 ** 31 - 1;

/** All placeholders of a table as one, with a bit for each. */
class TablePlaceholder extends Placeholder {
  readonly family: Family;
  readonly stride: number;
  /** Kept only for a layout. */
  readonly values: unknown[] | undefined;
  resolvers: Resolvers | undefined = undefined;
  private readonly final: BitSet;
  /** For the entries that are resolved but not final: the fields that wait for labels. */
  private late: (readonly LateField[] | undefined)[] | undefined = undefined;
  private remaining: number;
  private entryWaiters: Map<number, Waiters> | undefined = undefined;
  private closeWaiters: Waiters = undefined;
  /** No entry before this one is open. */
  private lowest = 0;
  /** Whether an open entry may show something other than its first bytes. */
  private hasUpdates = false;
  /** If so, what the entries show that a checksum has hashed. It needs that at their next patch. */
  private shown: ShownEntries | undefined = undefined;

  constructor(
    fragment: Fragment,
    readonly codec: FixedCodec,
    readonly settings: SlotSettings,
    readonly little: boolean,
    readonly length: number,
  ) {
    super(fragment, length * codec.byteLength);
    this.family = fragment.family;
    this.stride = codec.byteLength;
    this.values = fragment.layout && [];
    this.final = new BitSet(length);
    this.remaining = length;
  }

  override get openCount(): number {
    return this.remaining;
  }

  override *openPositions(): Iterable<number> {
    const { final, length } = this;
    for (let i = final.firstClear(0, length); i < length; i = final.firstClear(i + 1, length)) {
      yield this.position + i * this.stride;
    }
  }

  override firstOpen(start: number, end: number): number {
    if (this.stride === 0) return end;
    this.lowest = this.final.firstClear(this.lowest, this.length);
    const stop = min(this.length, Math.ceil((end - this.position) / this.stride));
    const index = this.final.firstClear(max(this.lowest, this.indexAt(start)), stop);
    return index < stop ? max(start, this.position + index * this.stride) : end;
  }

  override endAt(position: number): number {
    return this.position + (this.indexAt(position) + 1) * this.stride;
  }

  override slotAt(position: number): TableEntry {
    return new TableEntry(this, this.indexAt(position));
  }

  override get firstLook(): Uint8Array | undefined {
    return this.settings.initial?.(this.little).bytes;
  }

  override wait(position: number, waiter: Waiter): void {
    const waiters = (this.entryWaiters ??= new Map<number, Waiters>());
    const index = this.indexAt(position);
    waiters.set(index, withWaiter(waiters.get(index), waiter));
  }

  override beforeHashing(start: number, end: number): void {
    if (!this.hasUpdates) return;
    const { fragment, position, byteLength } = this;
    fragment.store.peek(max(start, position), min(end, position + byteLength), (bytes, at) =>
      this.useShown().set(at - position, bytes, bytes.length),
    );
  }

  override waitForAll(waiter: Waiter): void {
    this.closeWaiters = withWaiter(this.closeWaiters, waiter);
  }

  override close(): void {
    schedule(this.closeWaiters);
    this.closeWaiters = this.shown = undefined;
    super.close();
  }

  override keepIfOptional(): void {
    if (!this.settings.optional) return;
    for (let index = this.lowest; index < this.length; index++) {
      if (!this.isResolved(index) && !this.resolvers?.get(index)) this.closeEntry(index);
    }
  }

  describe(position: number): string {
    const entry = this.slotAt(position);
    const late = this.late?.[this.indexAt(position)];
    return `${entry.describe()} ${late ? describeLate(late) : entry.describeWait()}`;
  }

  isResolved(index: number): boolean {
    return this.final.has(index) || this.late?.[index] !== undefined;
  }

  /**
   * Resolves an open entry to a plain number, in a table that is of `family` and has no labels,
   * checksums or layout. Else returns false and changes nothing. It is small enough for V8 to
   * inline whole, which halves the cost of an entry in the benchmark's `index`.
   */
  resolvePlain(index: number, value: unknown, family: Family): boolean {
    const isPlain =
      this.late === undefined && this.resolvers === undefined && this.values === undefined;
    if (!isPlain || this.family !== family || this.final.has(index)) return false;
    if (!this.patchNumber(index * this.stride, this.codec, value, this.little)) return false;
    this.closeEntry(index);
    return true;
  }

  show(index: number, value: unknown, isFinal: boolean): void {
    this.hasUpdates ||= !isFinal;
    if (!this.patchNumber(index * this.stride, this.codec, value, this.little))
      this.showEncoded(index, value, isFinal);
    else if (isFinal) this.closeEntry(index);
    if (this.values !== undefined) this.values[index] = this.settings.layout?.capture(value);
  }

  override completed(offset: number): void {
    const index = offset / this.stride;
    (this.late as unknown[])[index] = undefined;
    this.closeEntry(index);
  }

  closeEntry(index: number): void {
    this.final.add(index);
    this.resolvers?.delete(index);
    if (this.entryWaiters !== undefined) {
      schedule(this.entryWaiters.get(index));
      this.entryWaiters.delete(index);
    }
    if (--this.remaining === 0) this.close();
    else this.progress();
  }

  protected override shownAt(offset: number): Uint8Array | undefined {
    const index = floor(offset / this.stride);
    // The fields that wait for labels are zeros.
    if (this.late?.[index] !== undefined) return undefined;
    return this.shown?.get(offset) ?? this.firstLook;
  }

  protected override nowShows(offset: number, bytes: Uint8Array, byteCount: number): void {
    if (this.hasUpdates) this.useShown().set(offset, bytes, byteCount);
  }

  private useShown(): ShownEntries {
    return (this.shown ??= new ShownEntries(this.stride, this.firstLook));
  }

  private showEncoded(index: number, value: unknown, isFinal: boolean): void {
    const offset = index * this.stride;
    const image = imageOf(this.codec, value, this.little, isFinal, this.plus(offset));
    const { bytes, late } = image(this.little);
    this.patch(offset, bytes);
    if (late.length > 0) {
      (this.late ??= [])[index] = late;
      LateValue.complete(this, offset, late);
    } else if (isFinal) this.closeEntry(index);
  }

  private indexAt(position: number): number {
    if (this.stride === 0) return this.final.firstClear(0, this.length);
    return floor((position - this.position) / this.stride);
  }
}

/** A passing handle: all of an entry's state is in its table. */
export class TableEntry extends BaseSlot {
  constructor(
    readonly owner: TablePlaceholder,
    readonly index: number,
  ) {
    super();
  }

  get family(): Family {
    return this.owner.family;
  }

  get codec(): FixedCodec {
    return this.owner.codec;
  }

  get resolved(): boolean {
    return this.owner.isResolved(this.index);
  }

  get value(): never {
    throw this.resolved ? keepsNoValue(this.describe()) : notKnownYet(this.describe());
  }

  get resolver(): RunningChecksum | undefined {
    return this.owner.resolvers?.get(this.index);
  }

  describe(): string {
    const { name } = this.owner.settings;
    const table = name === undefined ? "a table" : `table "${name}"`;
    return `entry ${this.index} of ${table} (${this.codec.name})`;
  }

  checkPlaceable(fragment: Fragment): never {
    checkSlot(this, fragment);
    throw fragment.error("ERR_VALUE", `${this.describe()} takes no more placeholders`);
  }

  leaveTo(resolver: RunningChecksum): void {
    (this.owner.resolvers ??= new Resolvers()).set(this.index, resolver);
  }

  update(value: unknown): void {
    this.owner.show(this.index, value, false);
  }

  resolve(value: unknown): void {
    this.owner.show(this.index, value, true);
  }

  resolveAsIs(): void {
    this.owner.fragment.noteSkippedChecksum(this.owner.position);
    this.owner.closeEntry(this.index);
  }

  visitPlaceholders(_fragment: Fragment, _start: number, _end: number, visit: FirstLook): void {
    visit(this.owner, this.owner.locate().position + this.index * this.owner.stride);
  }
}

/** The table behind a `DeferredTable`. */
class Table {
  readonly length: number;
  readonly byteLength: number;
  readonly #placeholder: TablePlaceholder;

  constructor(placeholder: TablePlaceholder) {
    this.#placeholder = placeholder;
    this.length = placeholder.length;
    this.byteLength = placeholder.byteLength;
  }

  get value(): never {
    throw keepsNoValue("a table");
  }

  at(index: number): BaseSlot {
    const table = this.#placeholder;
    if (typeof index !== "number" || index >>> 0 !== index || index >= table.length) {
      checkInteger("an index of this table", index, 0, table.length - 1, table);
    }
    return new TableEntry(table, index);
  }
}
standsIn(Table, (table) => `a table of ${table.length} entries`);

/** The caller has called `fragment.ready()`. */
export function writeTable(
  fragment: Fragment,
  pack: unknown,
  count: unknown,
  little: boolean,
  options: DeferredOptions<unknown> | undefined,
): Table {
  const codec = fixedCodecOf(pack, fragment);
  const settings = checkSlotOptions(fragment, codec, little, options);
  const length = checkCount("a table's count", count, fragment);
  if (length > MAX_LENGTH) {
    throw fragment.error("ERR_LIMIT", `a table has at most ${MAX_LENGTH} entries, got ${length}`);
  }
  const { store } = fragment;
  const { fill, name, initialNote } = settings;
  store.reserve(length * codec.byteLength);
  const table = new TablePlaceholder(fragment, codec, settings, little, length);
  const entry = fill === undefined ? table.firstLook : undefined;
  if (entry?.some((byte) => byte !== entry[0]) && length > 0) {
    table.openShowing(entry);
    for (let i = 1; i < length; i++) store.append(entry);
  } else if (length > 0) table.openShowing(fill ?? entry?.[0]);
  const read = (): unknown => Array.from({ length }, (_, i) => table.values?.[i] ?? initialNote);
  const size = table.byteLength;
  fragment.layout?.add({ kind: "table", name, place: table, length: size, pack: codec.name, read });
  return new Table(table);
}
