import { checkByte, checkFlag, checkName, checkOptions } from "../base/arguments";
import { binarySearch } from "../base/binary-search";
import { invalid, type Site } from "../base/errors";
import { type FixedCodec, fixedCodecOf } from "../pack/pack";
import type { Frame, Owner } from "./frame";
import { currentBytes, FillImage, type Image, ValueImage } from "./image";
import { completeValue, describeUnknown } from "./labels";
import type { Scope } from "./place";
import { Placeholder } from "./placeholder";
import type { DeferredOptions } from "./types";

/** A slot's or a table's pack and options, checked. */
export interface SlotSpec {
  readonly owner: Owner;
  readonly codec: FixedCodec;
  readonly name: string | undefined;
  readonly optional: boolean;
  readonly initial: Image;
  /** What a layout shows for `initial`. */
  readonly initialNote: unknown;
}

export function slotSpec(
  owner: Owner,
  little: boolean,
  pack: unknown,
  options: DeferredOptions<unknown> | undefined,
): SlotSpec {
  const codec = fixedCodecOf(pack, owner);
  const { initial, fill, name, optional } = checkOptions(options, owner);
  if (initial !== undefined && fill !== undefined) {
    throw owner.error("ERR_VALUE", "a slot takes initial or fill, not both");
  }
  return {
    owner,
    codec,
    name: checkName(name, owner),
    optional: checkFlag("optional", optional, owner) ?? false,
    initialNote: owner.note(initial),
    initial:
      initial === undefined
        ? new FillImage(fill === undefined ? 0 : checkByte("fill", fill, owner), codec.byteLength)
        : new ValueImage(codec, initial, little, false, owner),
  };
}

/** Whatever has taken on resolving a slot, such as a checksum. */
export interface Claimant {
  /** Finishes the sentence "The slot ...". */
  describeWait(): string;
}

/** Where a placeholder stands in `frame`, and what it showed when it was written. */
export type FirstLook = (frame: Frame, position: number, bytes: Uint8Array) => void;

/** What slots and table entries have in common. Whoever calls these runs the agenda. */
export abstract class BaseSlot {
  abstract readonly spec: SlotSpec;
  abstract readonly resolved: boolean;
  abstract readonly claimant: Claimant | undefined;

  get byteLength(): number {
    return this.spec.codec.byteLength;
  }

  abstract describe(): string;
  /** From now on only `claimant` may resolve the slot. */
  abstract claim(claimant: Claimant): void;
  /** Checks `value` before it changes anything. `site` is blamed if there is no placeholder. */
  abstract resolve(value: unknown, site: Site): void;
  abstract update(value: unknown, site: Site): void;
  /** Resolves the slot to whatever it shows. */
  abstract resolveAsIs(): void;
  /** Visits at least the placeholders between two positions, of whichever frame. */
  abstract firstLooks(start: number, end: number, visit: FirstLook): void;

  /** Whether `other` is this slot, given as a placeholder's `slotAt` gives it. */
  is(other: unknown): boolean {
    return other === this;
  }

  checkUnresolved(site: Site): void {
    if (!this.resolved && this.claimant === undefined) return;
    const state = this.resolved
      ? "is resolved already"
      : "belongs to a checksum, which resolves it";
    throw site.error("ERR_CONFLICT", `${this.describe()} ${state}`);
  }
}

export function checkSlot(slot: unknown, owner: Owner): BaseSlot {
  if (!(slot instanceof BaseSlot)) throw invalid("expected a slot", slot, owner);
  if (slot.spec.owner === owner || slot.spec.owner.family() === owner.family()) return slot;
  throw owner.error("ERR_CONFLICT", `${slot.describe()} belongs to another writer`);
}

export class SlotPlaceholder extends Placeholder {
  readonly firstShown: Uint8Array;

  constructor(
    frame: Frame,
    position: number,
    scope: Scope | undefined,
    private readonly slot: ValueSlot,
    readonly little: boolean,
  ) {
    super(frame, position, scope, slot.byteLength);
    this.firstShown = currentBytes(slot.image.inOrder(little));
  }

  override slotAt(): unknown {
    return this.slot;
  }

  override lapse(): void {
    const { spec, resolved, claimant } = this.slot;
    if (spec.optional && !resolved && claimant === undefined) this.close();
  }

  describe(): string {
    const { slot } = this;
    const wait = slot.resolved
      ? describeUnknown(slot.image.inOrder(this.little).late.map((field) => field.label))
      : (slot.claimant?.describeWait() ?? "was never resolved");
    return `${slot.describe()} ${wait}`;
  }

  /** Closes the placeholder, which shows the final value, once that value's labels are known. */
  complete(): void {
    completeValue(this, 0, this.slot.image.inOrder(this.little), () => this.close());
  }
}

/** The slot behind a `Deferred`. */
export class ValueSlot extends BaseSlot {
  resolved = false;
  value: unknown = undefined;
  claimant: Claimant | undefined = undefined;
  image: Image;
  /** What a layout shows for `image`. */
  note: unknown;
  /** Closed ones stay, since a later checksum may have to ignore them. */
  readonly placeholders: SlotPlaceholder[] = [];
  /** Whether they are all in one frame, and so sorted by position. */
  private isInOrder = true;

  constructor(readonly spec: SlotSpec) {
    super();
    this.image = spec.initial;
    this.note = spec.initialNote;
  }

  describe(): string {
    const { name, codec } = this.spec;
    return `${name === undefined ? "a slot" : `slot "${name}"`} (${codec.name})`;
  }

  claim(claimant: Claimant): void {
    this.claimant = claimant;
  }

  update(value: unknown, site: Site): void {
    this.show(value, false, site);
  }

  resolve(value: unknown, site: Site): void {
    this.show(value, true, site);
    this.value = value;
    this.resolveAsIs();
  }

  resolveAsIs(): void {
    this.resolved = true;
    this.claimant = undefined;
    for (const placeholder of this.placeholders) if (placeholder.isOpen) placeholder.complete();
  }

  add(placeholder: SlotPlaceholder): void {
    const first = this.placeholders.at(0)?.locate() ?? placeholder;
    this.isInOrder &&= first.frame === placeholder.frame;
    this.placeholders.push(placeholder);
  }

  firstLooks(start: number, end: number, visit: FirstLook): void {
    const { placeholders, isInOrder } = this;
    const endsAfterStart = (p: Placeholder): boolean => p.locate().position + p.byteLength > start;
    for (
      let i = isInOrder ? binarySearch(placeholders, 0, endsAfterStart) : 0;
      i < placeholders.length;
      i++
    ) {
      const { frame, position, firstShown } = placeholders[i].locate();
      if (isInOrder && position >= end) break;
      visit(frame, position, firstShown);
    }
  }

  private show(value: unknown, mayWait: boolean, site: Site): void {
    const first = this.placeholders.at(0);
    const { codec } = this.spec;
    const image = new ValueImage(codec, value, first?.little ?? true, mayWait, first ?? site);
    this.image = image;
    this.note = this.spec.owner.note(value);
    for (const placeholder of this.placeholders) {
      if (!placeholder.isOpen) continue;
      placeholder.patch(0, image.inOrder(placeholder.little).bytes, codec.byteLength);
    }
  }
}
