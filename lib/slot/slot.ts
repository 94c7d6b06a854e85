import { binarySearch } from "../base/binary-search";
import { nowhere, type Site } from "../base/errors";
import { runTasks } from "../base/task-queue";
import type { Family } from "../fragment/family";
import type { Fragment } from "../fragment/fragment";
import { Placeholder } from "../fragment/placeholder";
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
import type { DeferredOptions } from "./types";

class SlotPlaceholder extends Placeholder implements ValueHolder {
  constructor(
    fragment: Fragment,
    private readonly slot: ValueSlot,
    readonly little: boolean,
    /** What it showed when it was written, unless that was zeros. */
    readonly firstShown: Uint8Array | undefined,
  ) {
    super(fragment.anchors.current, fragment.position, fragment.scope, slot.byteLength);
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

/**
 * The slot behind a `Deferred`. Most have one placeholder and get a number, which is stored
 * straight into that. Only for anything more is the value encoded apart, as an image.
 */
class ValueSlot extends BaseSlot {
  resolved = false;
  value: unknown = undefined;
  resolver: Resolver | undefined = undefined;
  /** Unless the slot shows zeros, or a number that is its final value. */
  private encoded: Image | undefined;
  /** What a layout shows. */
  private note: unknown;
  private first: SlotPlaceholder | undefined = undefined;
  /** All placeholders, once there are two. Closed ones stay: a checksum may have to ignore them. */
  private all: SlotPlaceholder[] | undefined = undefined;
  /** Whether they are all in one fragment, and so sorted by position. */
  private isInOrder = true;
  private isSkipped = false;

  constructor(
    readonly family: Family,
    readonly codec: FixedCodec,
    readonly settings: SlotSettings,
  ) {
    super();
    this.encoded = settings.initial;
    this.note = settings.initialNote;
  }

  get image(): Image {
    const { codec, value } = this;
    return (this.encoded ??=
      value === undefined
        ? new FillImage(0, codec.byteLength)
        : imageOf(codec, value, true, false, nowhere));
  }

  describe(): string {
    const { name } = this.settings;
    return `${name === undefined ? "a slot" : `slot "${name}"`} (${this.codec.name})`;
  }

  leaveTo(resolver: Resolver): void {
    this.resolver = resolver;
  }

  update(value: unknown, site: Site): void {
    this.show(value, false, site);
  }

  resolve(value: unknown, site: Site): void {
    const { first, codec } = this;
    if (
      first !== undefined &&
      this.all === undefined &&
      codec.isNumeric &&
      first.isOpen &&
      first.patchNumber(0, codec, value, first.little)
    ) {
      this.encoded = undefined;
      this.value = this.note = value;
      this.resolved = true;
      this.resolver = undefined;
      return first.close();
    }
    this.show(value, true, site);
    this.value = value;
    this.complete();
  }

  resolveAsIs(): void {
    this.isSkipped = true;
    for (const { fragment } of this.placeholders) fragment.noteSkippedChecksum();
    this.complete();
  }

  firstLooks(start: number, end: number, visit: FirstLook): void {
    const { placeholders, isInOrder, byteLength } = this;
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
    if (this.resolved) return this.writeResolved(fragment, little);
    const shown = this.encoded?.inOrder(little).bytes;
    const placeholder = new SlotPlaceholder(fragment, this, little, shown);
    this.add(placeholder, fragment);
    if (shown === undefined) fragment.store.fillZeros(this.codec.byteLength);
    else fragment.store.append(shown);
    if (fragment.layout !== undefined) this.addNote(placeholder);
  }

  private writeResolved(fragment: Fragment, little: boolean): void {
    const { cursor, layout } = fragment;
    const { codec } = this;
    const end = cursor.offset + codec.byteLength;
    if (
      codec.isNumeric &&
      layout === undefined &&
      end <= cursor.limit &&
      codec.quick(cursor.view, cursor.offset, this.value, little)
    ) {
      cursor.offset = end;
      return;
    }
    if (this.isSkipped) fragment.noteSkippedChecksum();
    const encoded = this.image.inOrder(little);
    const placeholder = new SlotPlaceholder(fragment, this, little, currentBytes(encoded));
    // With nothing to wait for, nothing needs to remember this placeholder.
    if (encoded.late.length > 0) this.add(placeholder, fragment);
    fragment.store.append(placeholder.firstShown as Uint8Array);
    if (encoded.late.length > 0) placeholder.complete();
    runTasks();
    fragment.life.checkHealthy();
    this.addNote(placeholder);
  }

  private complete(): void {
    this.resolved = true;
    this.resolver = undefined;
    for (const placeholder of this.placeholders) if (placeholder.isOpen) placeholder.complete();
  }

  private get placeholders(): readonly SlotPlaceholder[] {
    return this.all ?? (this.first === undefined ? [] : [this.first]);
  }

  private add(placeholder: SlotPlaceholder, fragment: Fragment): void {
    fragment.placeholders.add(placeholder);
    if (this.first === undefined) return void (this.first = placeholder);
    this.isInOrder &&= this.first.fragment === fragment;
    (this.all ??= [this.first]).push(placeholder);
  }

  private addNote(place: SlotPlaceholder): void {
    place.fragment.layout?.add({
      kind: "placeholder",
      name: this.settings.name,
      place,
      length: this.byteLength,
      pack: this.codec.name,
      read: () => this.note,
    });
  }

  private show(value: unknown, mayWait: boolean, site: Site): void {
    const { first, codec } = this;
    if (this.settings.optional && this.placeholders.some((p) => !p.isOpen && !p.fragment.isSection))
      throw site.error("ERR_CONFLICT", `${this.describe()} has gone through a transform as it was`);
    const image = imageOf(codec, value, first?.little ?? true, mayWait, first ?? site);
    this.encoded = image;
    this.note = this.settings.layout?.capture(value);
    for (const placeholder of this.placeholders) {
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
