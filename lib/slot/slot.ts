import { binarySearch } from "../base/binary-search";
import { nowhere, type Site } from "../base/errors";
import { runTasks } from "../base/task-queue";
import type { Anchor } from "../fragment/anchor";
import type { Family } from "../fragment/family";
import type { Fragment } from "../fragment/fragment";
import { Placeholder } from "../fragment/placeholder";
import type { Scope } from "../fragment/scope";
import { MAX_WIDTH } from "../pack/integer";
import { type FixedCodec, fixedCodecOf } from "../pack/pack";
import { describeLate, LateValue, type ValueHolder } from "../value/label-fields";
import {
  BaseSlot,
  checkSlot,
  checkSlotOptions,
  type FirstLook,
  type Resolver,
  type SlotSettings,
} from "./base-slot";
import { currentBytes, FillImage, type Image, imageOf } from "./image";
import { addRecent, type RecentSlot } from "./recent-slots";
import type { DeferredOptions } from "./types";

class SlotPlaceholder extends Placeholder implements ValueHolder {
  constructor(
    anchor: Anchor<Fragment>,
    position: number,
    scope: Scope | undefined,
    private readonly slot: ValueSlot,
    readonly little: boolean,
    /** What it showed when it was written, unless that was zeros. */
    readonly firstShown: Uint8Array | undefined,
  ) {
    super(anchor, position, scope, slot.byteLength);
  }

  override slotAt(): unknown {
    return this.slot;
  }

  override keepIfOptional(): void {
    const { settings, resolved, resolver } = this.slot;
    if (settings.optional && !resolved && resolver === undefined) this.close();
  }

  describe(): string {
    const { slot } = this;
    const wait = slot.resolved
      ? describeLate(slot.image.inOrder(this.little).late)
      : (slot.resolver?.describeWait() ?? "was never resolved");
    return `${slot.describe()} ${wait}`;
  }

  /** Closes the placeholder, which shows the final value, once that value's labels are known. */
  complete(): void {
    LateValue.complete(this, 0, this.slot.image.inOrder(this.little).late);
  }

  completed(): void {
    this.close();
  }
}

// Only for checking a number, so it is safe to share.
const scratch = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(MAX_WIDTH));

/** What a slot has once it needs more than the short way. */
interface Details {
  /** Closed ones stay, since a checksum may have to ignore them. */
  readonly placeholders: SlotPlaceholder[];
  /** Whether they are all in one fragment, and so sorted by position. */
  isInOrder: boolean;
  /** What they show, unless that is the initial look or a final number. */
  image: Image | undefined;
  /** What a layout shows. */
  note: unknown;
  /** Whether the slot is that of a checksum that `measure` has skipped. */
  isSkipped: boolean;
}

/**
 * The slot behind a `Deferred`. Most have one placeholder, of which the slot only keeps the place,
 * and get a number that is stored straight there. Only for anything more are there placeholder
 * objects, and is the value encoded apart, as an image.
 */
class ValueSlot extends BaseSlot implements RecentSlot {
  resolved = false;
  value: unknown = undefined;
  resolver: Resolver | undefined = undefined;
  /** The place of the first placeholder, for as long as that has no object. */
  private anchor: Anchor<Fragment> | undefined = undefined;
  private position = 0;
  private scope: Scope | undefined = undefined;
  private little = false;
  private details: Details | undefined = undefined;

  constructor(
    readonly family: Family,
    readonly codec: FixedCodec,
    readonly settings: SlotSettings,
  ) {
    super();
  }

  get isUnlisted(): boolean {
    return this.anchor !== undefined && !this.resolved;
  }

  get image(): Image {
    const { codec, value } = this;
    return (this.expand().image ??=
      value === undefined
        ? (this.settings.initial ?? new FillImage(0, codec.byteLength))
        : imageOf(codec, value, true, false, nowhere));
  }

  describe(): string {
    const { name } = this.settings;
    return `${name === undefined ? "a slot" : `slot "${name}"`} (${this.codec.name})`;
  }

  leaveTo(resolver: Resolver): void {
    this.resolver = resolver;
  }

  listFrom(position: number): void {
    const hasMoved = this.anchor?.target !== undefined;
    if (hasMoved || this.position + this.codec.byteLength > position) this.expand();
  }

  update(value: unknown, site: Site): void {
    this.show(value, false, site);
  }

  resolve(value: unknown, site: Site): void {
    if (!this.storeInPage(value)) return this.resolveAll(value, site);
    this.value = value;
    this.resolved = true;
    this.resolver = undefined;
  }

  resolveAsIs(): void {
    const details = this.expand();
    details.isSkipped = true;
    for (const { fragment } of details.placeholders) fragment.noteSkippedChecksum();
    this.complete();
  }

  firstLooks(start: number, end: number, visit: FirstLook): void {
    const { placeholders, isInOrder } = this.expand();
    const { byteLength } = this;
    const endsAfterStart = (p: Placeholder): boolean => p.locate().position + byteLength > start;
    let i = isInOrder ? binarySearch(placeholders, 0, endsAfterStart) : 0;
    for (; i < placeholders.length; i++) {
      const { fragment, position, firstShown } = placeholders[i].locate();
      if (isInOrder && position >= end) break;
      visit(fragment, position, firstShown ?? new Uint8Array(byteLength));
    }
  }

  /** Writes a placeholder. The fragment is ready. */
  writeTo(fragment: Fragment, little: boolean): void {
    const { byteLength } = this.codec;
    const isFirst = this.anchor === undefined && this.details === undefined;
    if (!isFirst || byteLength === 0 || fragment.layout !== undefined)
      return this.writeAnother(fragment, little);
    this.anchor = fragment.anchors.current;
    this.position = fragment.position;
    this.scope = fragment.scope;
    this.little = little;
    addRecent(fragment, this);
    const { initial } = this.settings;
    if (initial === undefined) fragment.store.fillZeros(byteLength);
    else fragment.store.append(initial.inOrder(little).bytes);
  }

  /** Stores a number, if there is only the one placeholder, and that is in the page. */
  private storeInPage(value: unknown): boolean {
    const { anchor, codec } = this;
    if (anchor === undefined || anchor.target !== undefined || !codec.isNumeric) return false;
    const { cursor } = anchor.fragment;
    const offset = this.position - cursor.base;
    const isInPage = offset >= 0 && offset + codec.byteLength <= cursor.offset;
    return isInPage && codec.quick(cursor.view, offset, value, this.little);
  }

  private resolveAll(value: unknown, site: Site): void {
    const details = this.expand();
    const { placeholders } = details;
    const { codec } = this;
    const isNumber =
      codec.isNumeric &&
      typeof value === "number" &&
      codec.quick(scratch, 0, value, true) &&
      placeholders.every((p) => p.isOpen) &&
      placeholders.every((p) => p.patchNumber(0, codec, value, p.little));
    if (isNumber) {
      details.image = undefined;
      details.note = value;
    } else this.show(value, true, site);
    this.value = value;
    this.complete(isNumber);
  }

  private complete(isFinal = false): void {
    this.resolved = true;
    this.resolver = undefined;
    for (const placeholder of this.expand().placeholders) {
      if (isFinal) placeholder.close();
      else if (placeholder.isOpen) placeholder.complete();
    }
  }

  private writeAnother(fragment: Fragment, little: boolean): void {
    const { cursor, layout, anchors, position, scope } = fragment;
    const { codec, resolved } = this;
    const end = cursor.offset + codec.byteLength;
    const isDirect = resolved && codec.isNumeric && layout === undefined && end <= cursor.limit;
    if (isDirect && codec.quick(cursor.view, cursor.offset, this.value, little)) {
      cursor.offset = end;
      return;
    }
    const details = this.expand();
    if (details.isSkipped) fragment.noteSkippedChecksum();
    const encoded = this.image.inOrder(little);
    const shown = currentBytes(encoded);
    const placeholder = new SlotPlaceholder(anchors.current, position, scope, this, little, shown);
    // With nothing to wait for, nothing needs to remember this placeholder.
    const isOpen = !resolved || encoded.late.length > 0;
    if (isOpen) {
      fragment.placeholders.add(placeholder);
      details.isInOrder &&= (details.placeholders.at(0) ?? placeholder).fragment === fragment;
      details.placeholders.push(placeholder);
    }
    fragment.store.append(shown);
    if (isOpen && resolved) placeholder.complete();
    runTasks();
    fragment.life.checkHealthy();
    layout?.add({
      kind: "placeholder",
      name: this.settings.name,
      place: placeholder,
      length: codec.byteLength,
      pack: codec.name,
      read: () => details.note,
    });
  }

  /** Leaves the short way, and gives the first placeholder its object. */
  private expand(): Details {
    if (this.details !== undefined) return this.details;
    const { anchor, position, scope, little, settings } = this;
    const note = this.resolved ? this.value : settings.initialNote;
    const details = (this.details = {
      placeholders: [],
      image: undefined,
      note,
      isInOrder: true,
      isSkipped: false,
    } as Details);
    if (anchor === undefined) return details;
    this.anchor = undefined;
    const shown = settings.initial?.inOrder(little).bytes;
    const first = new SlotPlaceholder(anchor, position, scope, this, little, shown).locate();
    details.placeholders.push(first);
    if (this.resolved) first.closeUnlisted();
    else first.fragment.placeholders.insert(first);
    return details;
  }

  private show(value: unknown, mayWait: boolean, site: Site): void {
    const details = this.expand();
    const { placeholders } = details;
    const { codec, settings } = this;
    if (settings.optional && placeholders.some((p) => !p.isOpen && !p.fragment.isSection)) {
      throw site.error("ERR_CONFLICT", `${this.describe()} has gone through a transform as it was`);
    }
    const first = placeholders.at(0);
    const image = imageOf(codec, value, first?.little ?? true, mayWait, first ?? site);
    details.image = image;
    details.note = settings.layout?.capture(value);
    for (const placeholder of placeholders) {
      if (placeholder.isOpen)
        placeholder.patch(0, image.inOrder(placeholder.little).bytes, codec.byteLength);
    }
  }
}

export function makeSlot(
  fragment: Fragment,
  pack: unknown,
  little: boolean,
  options: DeferredOptions<unknown> | undefined,
): ValueSlot {
  const codec = fixedCodecOf(pack, fragment);
  return new ValueSlot(fragment.family, codec, checkSlotOptions(fragment, codec, little, options));
}

/** The fragment is ready. Returns the byte count. */
export function writePlaceholder(fragment: Fragment, target: unknown, little: boolean): number {
  const slot = checkSlot(target, fragment);
  if (!(slot instanceof ValueSlot))
    throw fragment.error("ERR_VALUE", `${slot.describe()} takes no more placeholders`);
  slot.writeTo(fragment, little);
  return slot.byteLength;
}
