import { nowhere, type Site, WriterError } from "../base/errors";
import type { RunningChecksum } from "../fragment/running-checksum";
import type { Family } from "../fragment/family";
import type { Fragment } from "../fragment/fragment";
import { Placeholder } from "../fragment/placeholder";
import { notKnownYet } from "../label/label";
import { MAX_WIDTH } from "../pack/integer";
import { type FixedCodec, fixedCodecOf, isNumericCodec } from "../pack/pack";
import { describeLate, LateValue } from "../value/label-fields";
import type { PlaceableSlot } from "../value/uncommon";
import type { FirstLook, SlotSettings } from "./base-slot";
import { BaseSlot, checkSlot, checkSlotOptions, PLAIN } from "./base-slot";
import { currentBytes, fillImage, type Image, imageOf } from "./image";
import { PlaceholderIndex } from "./placeholder-index";
import type { DeferredOptions } from "./types";

class SlotPlaceholder extends Placeholder {
  /** What the newest `show` has patched in. */
  private updated: Uint8Array | undefined = undefined;

  constructor(
    fragment: Fragment,
    private readonly slot: ValueSlot,
    readonly little: boolean,
    private readonly firstShown: Uint8Array | undefined,
  ) {
    super(fragment, slot.codec.byteLength);
  }

  override slotAt(): BaseSlot {
    return this.slot;
  }

  override get firstLook(): Uint8Array | undefined {
    return this.firstShown;
  }

  override keepIfOptional(): void {
    if (this.slot.mayStand) this.close();
  }

  describe(): string {
    const { slot } = this;
    const wait = slot.resolved ? describeLate(slot.image(this.little).late) : slot.describeWait();
    return `${slot.describe()} ${wait}`;
  }

  show(bytes: Uint8Array): void {
    this.patch(0, bytes);
    this.updated = bytes;
  }

  protected override shownAt(offset: number): Uint8Array | undefined {
    return (this.updated ?? this.firstShown)?.subarray(offset);
  }

  /**
   * The slot is resolved. This closes the placeholder as soon as any labels in the value are known.
   */
  complete(): void {
    LateValue.complete(this, 0, this.slot.image(this.little).late);
  }
}

// A number is stored here only to see whether it fits. Nothing reads it, so all slots can share it.
const scratch = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(MAX_WIDTH));

/**
 * The state that only some slots need: those with several placeholders, or with a value that is not
 * a number.
 */
class Details {
  /** Made on first need by `visitPlaceholders`. */
  index: PlaceholderIndex | undefined = undefined;
  /** The encoded value that the placeholders hold now. It is made on first need. */
  image: Image | undefined = undefined;
  /** Whether `measure()` resolved the slot without computing its checksum. */
  isSkipped = false;

  constructor(
    /**
     * Resolved ones stay listed: a checksum with `ignore` has to find them, to hash their initial
     * bytes.
     */
    readonly placeholders: SlotPlaceholder[],
    /** The value that a `Layout` reports. */
    public note: unknown,
  ) {}
}

/**
 * The object behind a `Deferred`: a value that comes later. Most have one placeholder, and get a
 * number that is stored straight into it. Any other value is encoded into an `Image` first.
 */
class ValueSlot extends BaseSlot implements PlaceableSlot {
  resolved = false;
  private final: unknown = undefined;
  resolver: RunningChecksum | undefined = undefined;
  /** The one placeholder, for as long as the slot has no details. */
  only: SlotPlaceholder | undefined = undefined;
  private details: Details | undefined = undefined;

  constructor(
    readonly family: Family,
    readonly codec: FixedCodec,
    readonly settings: SlotSettings,
  ) {
    super();
  }

  get owner(): object {
    return this;
  }

  get index(): number {
    return 0;
  }

  get value(): unknown {
    if (!this.resolved) throw notKnownYet(this.describe());
    if (!this.details?.isSkipped) return this.final;
    throw new WriterError(
      "ERR_VALUE",
      `${this.describe()} has no value: measure skips its checksum`,
    );
  }

  get image(): Image {
    const { codec, final: value } = this;
    return (this.expand().image ??=
      value === undefined
        ? (this.settings.initial ?? fillImage(0, codec.byteLength))
        : imageOf(codec, value, true, false, nowhere));
  }

  describe(): string {
    const { name } = this.settings;
    return `${name === undefined ? "a slot" : `slot "${name}"`} (${this.codec.name})`;
  }

  checkPlaceable(fragment: Fragment): void {
    checkSlot(this, fragment);
  }

  leaveTo(resolver: RunningChecksum): void {
    this.resolver = resolver;
  }

  /** Whether an output may finish with this slot unresolved, since it is `optional`. */
  get mayStand(): boolean {
    return this.settings.optional && !this.resolved && this.resolver === undefined;
  }

  update(value: unknown, site: Site): void {
    this.show(value, false, site);
  }

  resolve(value: unknown, site: Site): void {
    const { only, codec } = this;
    if (only === undefined || !only.patchNumber(0, codec, value, only.little)) {
      return this.resolveAll(value, site);
    }
    this.final = value;
    this.resolved = true;
    this.resolver = undefined;
    only.close();
  }

  resolveAsIs(): void {
    const details = this.expand();
    details.isSkipped = true;
    for (const one of details.placeholders) one.fragment.noteSkippedChecksum(one.position);
    this.complete(false);
  }

  visitPlaceholders(fragment: Fragment, start: number, end: number, visit: FirstLook): void {
    const { only, details } = this;
    if (only !== undefined) return visit(only, only.locate().position);
    if (details === undefined) return;
    details.index ??= new PlaceholderIndex(details.placeholders);
    for (const one of details.index.between(fragment, start, end))
      visit(one, one.locate().position);
  }

  /** Writes a placeholder. The caller has called `fragment.ready()`. */
  writeTo(fragment: Fragment, little: boolean): void {
    const isFirst = this.only === undefined && this.details === undefined;
    if (!isFirst || fragment.layout !== undefined) return this.writeAnother(fragment, little);
    const shown = this.settings.initial?.(little).bytes;
    (this.only = new SlotPlaceholder(fragment, this, little, shown)).openShowing(shown);
  }

  private resolveAll(value: unknown, site: Site): void {
    const details = this.expand();
    const { placeholders } = details;
    const { codec } = this;
    const isNumber =
      codec.isNumeric &&
      typeof value === "number" &&
      codec.quick(scratch, 0, value, true) &&
      // A patch that is followed by `show` would reach a watcher twice.
      placeholders.every((p) => p.isOpen && p.watchers === undefined) &&
      placeholders.every((p) => p.patchNumber(0, codec, value, p.little));
    if (isNumber) {
      details.image = undefined;
      details.note = value;
    } else this.show(value, true, site);
    this.final = value;
    this.complete(isNumber);
  }

  private complete(isFinal: boolean): void {
    this.resolved = true;
    this.resolver = undefined;
    for (const placeholder of this.expand().placeholders) {
      if (isFinal) placeholder.close();
      else if (placeholder.isOpen) placeholder.complete();
    }
  }

  private writeAnother(fragment: Fragment, little: boolean): void {
    const { cursor, layout } = fragment;
    const { codec, resolved, settings } = this;
    const end = cursor.offset + codec.byteLength;
    const isDirect = resolved && codec.isNumeric && layout === undefined && end <= cursor.limit;
    if (isDirect && codec.quick(cursor.view, cursor.offset, this.final, little)) {
      cursor.offset = end;
      return;
    }
    const details = this.expand();
    if (details.isSkipped) fragment.noteSkippedChecksum(fragment.position);
    const encoded = this.image(little);
    const shown = currentBytes(encoded);
    const place = new SlotPlaceholder(fragment, this, little, shown);
    // With nothing to wait for, nothing needs to remember this placeholder.
    if (resolved && encoded.late.length === 0) fragment.store.append(shown);
    else {
      details.index?.add(fragment, [place]);
      details.placeholders.push(place);
      place.openShowing(shown);
      if (resolved) place.complete();
    }
    fragment.settle();
    const { byteLength: length, name: pack } = codec;
    const read = (): unknown => details.note;
    layout?.add({ kind: "placeholder", name: settings.name, place, length, pack, read });
  }

  private expand(): Details {
    const { only, resolved, final, settings } = this;
    this.only = undefined;
    const note = resolved ? final : settings.initialNote;
    return (this.details ??= new Details(only ? [only] : [], note));
  }

  private show(value: unknown, mayWait: boolean, site: Site): void {
    const details = this.expand();
    const { placeholders } = details;
    const { codec, settings } = this;
    if (settings.optional && placeholders.some((p) => !p.isOpen && !p.fragment.isSection)) {
      throw site.error("ERR_CONFLICT", `${this.describe()} has gone through a transform as it was`);
    }
    const first: SlotPlaceholder | undefined = placeholders[0];
    const image = imageOf(codec, value, first?.little ?? true, mayWait, first ?? site);
    details.image = image;
    details.note = settings.layout?.capture(value);
    for (const p of placeholders) if (p.isOpen) p.show(image(p.little).bytes);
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

/** Makes a slot and writes a placeholder for it. The caller has called `fragment.ready()`. */
export function writeSlot(
  fragment: Fragment,
  pack: unknown,
  little: boolean,
  options: DeferredOptions<unknown> | undefined,
): ValueSlot {
  if (options !== undefined || fragment.layout !== undefined || !isNumericCodec(pack))
    return writeAnySlot(fragment, pack, little, options);
  const slot = new ValueSlot(fragment.family, pack, PLAIN);
  (slot.only = new SlotPlaceholder(fragment, slot, little, undefined)).open();
  return slot;
}

function writeAnySlot(...args: Parameters<typeof makeSlot>): ValueSlot {
  const [fragment, , little] = args;
  const slot = makeSlot(...args);
  // A custom pack may have run, and may have ended the output.
  fragment.ready();
  slot.writeTo(fragment, little);
  return slot;
}

/** Returns the byte count. The caller has called `fragment.ready()`. */
export function writePlaceholder(fragment: Fragment, target: unknown, little: boolean): number {
  const slot = checkSlot(target, fragment);
  slot.checkPlaceable(fragment);
  (slot as ValueSlot).writeTo(fragment, little);
  return slot.byteLength;
}
