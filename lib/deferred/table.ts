import { schedule, type Waiter, type Waiters, withWaiter } from "../base/task-queue";
import { checkInteger } from "../base/arguments";
import { Page } from "../base/bytes";
import { Bits } from "./bits";
import type { Frame } from "./frame";
import { ValueImage } from "./image";
import { completeValue } from "./labels";
import { Place, type Scope } from "./place";
import { Placeholder } from "./placeholder";
import { BaseSlot, type Claimant, type FirstLook, type SlotSpec } from "./slot";

export const MAX_TABLE_LENGTH = 2 ** 31 - 1;

// Safe to share: only built-in integers are encoded here, which runs no user code.
const scratch = new Page(new Uint8Array(16));

/** All placeholders of a table as one, with a bit for each. */
export class TablePlaceholder extends Placeholder {
  /** Set if a layout wants to show the entries. */
  values: unknown[] | undefined = undefined;
  readonly stride: number;
  claimants: Map<number, Claimant> | undefined = undefined;
  private readonly final: Bits;
  /** Entries that were resolved to a label, and may not be final yet. */
  private promised: Bits | undefined = undefined;
  private remaining: number;
  private entryWaiters: Map<number, Waiters> | undefined = undefined;
  /** No entry before this one is open. */
  private lowest = 0;

  constructor(
    frame: Frame,
    position: number,
    scope: Scope | undefined,
    readonly spec: SlotSpec,
    readonly little: boolean,
    readonly length: number,
  ) {
    super(frame, position, scope, length * spec.codec.byteLength);
    this.stride = spec.codec.byteLength;
    this.final = new Bits(length);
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
    const stop = Math.min(this.length, Math.ceil((end - this.position) / this.stride));
    const index = this.final.firstClear(Math.max(this.lowest, this.indexAt(start)), stop);
    return index < stop ? Math.max(start, this.position + index * this.stride) : end;
  }

  override endAt(position: number): number {
    return this.position + (this.indexAt(position) + 1) * this.stride;
  }

  override slotAt(position: number): TableEntry {
    return new TableEntry(this, this.indexAt(position));
  }

  override wait(position: number, waiter: Waiter): void {
    const waiters = (this.entryWaiters ??= new Map<number, Waiters>());
    const index = this.indexAt(position);
    waiters.set(index, withWaiter(waiters.get(index), waiter));
  }

  override lapse(): void {
    if (!this.spec.optional) return;
    for (let index = this.lowest; index < this.length; index++) {
      if (!this.isResolved(index) && !this.claimants?.has(index)) this.closeEntry(index);
    }
  }

  describe(position: number): string {
    const entry = this.slotAt(position);
    const wait = entry.resolved
      ? "waits for a label, which was never set"
      : (entry.claimant?.describeWait() ?? "was never resolved");
    return `${entry.describe()} ${wait}`;
  }

  isResolved(index: number): boolean {
    return this.final.has(index) || this.promised?.has(index) === true;
  }

  show(index: number, value: unknown, isFinal: boolean): void {
    const { spec, stride, little } = this;
    const { codec } = spec;
    const offset = index * stride;
    if (
      codec.integer !== undefined &&
      stride <= 16 &&
      codec.quick(scratch.view, 0, value, little)
    ) {
      this.patch(offset, scratch.bytes, stride);
      if (isFinal) this.closeEntry(index);
    } else {
      const { frame, position, scope } = this.locate();
      const site = new Place(frame, position + offset, scope);
      const encoded = new ValueImage(codec, value, little, isFinal, site).inOrder(little);
      this.patch(offset, encoded.bytes, stride);
      if (encoded.late.length > 0) (this.promised ??= new Bits(this.length)).add(index);
      if (isFinal) completeValue(this, offset, encoded, () => this.closeEntry(index));
    }
    if (this.values !== undefined) this.values[index] = spec.owner.note(value);
  }

  closeEntry(index: number): void {
    this.final.add(index);
    if (this.entryWaiters !== undefined) {
      schedule(this.entryWaiters.get(index));
      this.entryWaiters.delete(index);
    }
    if (--this.remaining === 0) this.close();
    else this.progress();
  }

  private indexAt(position: number): number {
    if (this.stride === 0) return this.final.firstClear(0, this.length);
    return Math.floor((position - this.position) / this.stride);
  }
}

/** A passing handle: all of an entry's state is in its table. */
class TableEntry extends BaseSlot {
  constructor(
    private readonly table: TablePlaceholder,
    private readonly index: number,
  ) {
    super();
  }

  get spec(): SlotSpec {
    return this.table.spec;
  }

  get resolved(): boolean {
    return this.table.isResolved(this.index);
  }

  get claimant(): Claimant | undefined {
    return this.table.claimants?.get(this.index);
  }

  describe(): string {
    const { name, codec } = this.spec;
    const table = name === undefined ? "a table" : `table "${name}"`;
    return `entry ${this.index} of ${table} (${codec.name})`;
  }

  override is(other: unknown): boolean {
    return other instanceof TableEntry && other.table === this.table && other.index === this.index;
  }

  claim(claimant: Claimant): void {
    (this.table.claimants ??= new Map<number, Claimant>()).set(this.index, claimant);
  }

  update(value: unknown): void {
    this.table.show(this.index, value, false);
  }

  resolve(value: unknown): void {
    this.table.show(this.index, value, true);
    this.table.claimants?.delete(this.index);
  }

  resolveAsIs(): void {
    this.table.closeEntry(this.index);
    this.table.claimants?.delete(this.index);
  }

  firstLooks(_start: number, _end: number, visit: FirstLook): void {
    const { frame, position, stride, spec, little } = this.table.locate();
    visit(frame, position + this.index * stride, spec.initial.inOrder(little).bytes);
  }
}

/** The table behind a `DeferredTable`. */
export class Table {
  readonly length: number;
  readonly byteLength: number;
  readonly #placeholder: TablePlaceholder;

  constructor(placeholder: TablePlaceholder) {
    this.#placeholder = placeholder;
    this.length = placeholder.length;
    this.byteLength = placeholder.byteLength;
  }

  at(index: number): BaseSlot {
    const table = this.#placeholder;
    if (typeof index !== "number" || index >>> 0 !== index || index >= table.length) {
      checkInteger("an index of this table", index, 0, table.length - 1, table);
    }
    return new TableEntry(table, index);
  }
}
