import { placed } from "../base/errors";
import { runTasks } from "../base/task-queue";
import type { Anchor } from "../fragment/anchor";
import type { Fragment, Unlisted } from "../fragment/fragment";
import { Place, placeIn } from "../fragment/place";
import { Placeholder } from "../fragment/placeholder";
import type { Scope } from "../fragment/scope";
import type { Note } from "../layout/recorder";
import type { Cursor } from "../output/cursor";
import type { Codec, FixedCodec } from "../pack/pack";
import { BODY_ONLY, encodeSize, type PrefixSettings, sizeOf } from "./prefix-size";
import { makeRange, type Range } from "./range";
import type { Region } from "./region-stack";

/** A prefix whose region is open. There is one for each depth, which serves again and again. */
class OpenPrefix {
  position = 0;
  /** The bytes that are set aside for it. */
  width = 0;
  codec = undefined as unknown as Codec; // Set here too, so that all of these have one shape.
  little = false;
  settings = BODY_ONLY;
  scope: Scope | undefined = undefined;
  /** Only if something has asked which bytes are open. */
  placeholder: Placeholder | undefined = undefined;
  note: Note | undefined = undefined;
  inner: OpenPrefix | undefined = undefined;

  constructor(readonly outer: OpenPrefix | undefined) {}
}

class PrefixPlaceholder extends Placeholder {
  private readonly pack: string;

  /** It does not move while it is open, so any anchor that stays will do. */
  constructor(fragment: Fragment, { position, scope, width, codec }: OpenPrefix) {
    super(fragment.anchors.root, position, scope, width);
    this.pack = codec.name;
  }

  describe(): string {
    return `the size prefix (${this.pack}) of a region that is still open`;
  }
}

/**
 * The size prefixes of one fragment whose regions are open. Opening one sets its bytes aside, and
 * closing it stores the size there; nothing else hears of it unless something asks meanwhile.
 *
 * A prefix of variable size gets one byte. Its body stays in the page, and moves up if the size
 * turns out to need more.
 */
export class PrefixStack implements Region, Unlisted {
  private readonly cursor: Cursor;
  private top = new OpenPrefix(undefined);

  constructor(private readonly fragment: Fragment) {
    this.cursor = fragment.cursor;
    fragment.useUnlistedPrefixes(this);
  }

  /** The fragment is ready. */
  open(codec: Codec, little: boolean, settings: PrefixSettings): void {
    const { cursor, fragment } = this;
    const { offset } = cursor;
    const { inner } = this.top;
    // Also at a page's edge: V8 drops compiled code at a branch that it has never seen taken.
    const prefix = (this.top =
      inner !== undefined && offset + 64 < cursor.limit ? inner : this.deepen());
    const position = (prefix.position = cursor.base + offset);
    const width = (prefix.width = codec.byteLength ?? (codec.oneByteBelow > 0 ? 1 : 0));
    prefix.codec = codec;
    prefix.little = little;
    prefix.settings = settings;
    prefix.scope = fragment.scope;
    if (fragment.layout !== undefined) this.addNote(prefix);
    if (codec.byteLength === undefined) fragment.anchors.open(position, width);
    fragment.store.fillZeros(width);
  }

  close(): Range {
    const { cursor, top: prefix } = this;
    const { position, width, codec, settings } = prefix;
    const offset = position - cursor.base;
    const bodySize = cursor.offset - offset - width;
    let start = position + width;
    if (codec.byteLength === undefined) start += this.closeVariable(prefix, offset, bodySize);
    else if (
      offset < 0 ||
      prefix.placeholder !== undefined ||
      prefix.note !== undefined ||
      bodySize < settings.exclude ||
      !codec.isNumeric ||
      !codec.quick(
        cursor.view,
        offset,
        bodySize - settings.exclude + (settings.inclusive ? width : 0),
        prefix.little,
      )
    ) {
      this.patchFixed(prefix, bodySize);
    }
    this.top = prefix.outer as OpenPrefix;
    return makeRange(this.fragment.anchors.current, start, start + bodySize);
  }

  listFrom(position: number): void {
    for (
      let prefix = this.top;
      prefix.position + prefix.width > position;
      prefix = prefix.outer as OpenPrefix
    ) {
      if (prefix.placeholder !== undefined || !prefix.codec.byteLength) continue;
      this.fragment.placeholders.insert(
        (prefix.placeholder = new PrefixPlaceholder(this.fragment, prefix)),
      );
    }
  }

  private deepen(): OpenPrefix {
    return (this.top.inner ??= new OpenPrefix(this.top));
  }

  private patchFixed(prefix: OpenPrefix, bodySize: number): void {
    const { fragment } = this;
    const { position, width, little, settings } = prefix;
    const codec = prefix.codec as FixedCodec;
    const size = sizeOf(codec, bodySize, settings, fragment);
    if (!codec.isNumeric || !fragment.store.patchNumber(position, codec, size, little)) {
      const end = fragment.position;
      const bytes = encodeSize(codec, size, little, settings, placeIn(fragment, position));
      fragment.life.checkUndisturbed(end);
      fragment.store.patch(position, bytes, width);
    }
    this.completeNote(prefix, width, size);
    prefix.placeholder?.close();
    prefix.placeholder = undefined;
    this.top = prefix.outer as OpenPrefix;
    runTasks();
    fragment.life.checkHealthy();
  }

  /** Returns by how much the body has moved. */
  private closeVariable(prefix: OpenPrefix, offset: number, bodySize: number): number {
    const { fragment } = this;
    let shift = 0;
    if (
      bodySize < prefix.codec.oneByteBelow &&
      bodySize <= fragment.store.maxPinned &&
      prefix.settings === BODY_ONLY &&
      prefix.note === undefined
    ) {
      this.cursor.bytes[offset] = bodySize;
    } else shift = this.widen(prefix, bodySize);
    const body = fragment.anchors.close(prefix.width + shift, shift);
    if (body !== undefined && (shift > 0 || body.hasLabel)) this.settleBody(prefix, body);
    return shift;
  }

  /** Stores a size of any length before its body, and returns how many bytes that adds. */
  private widen(prefix: OpenPrefix, bodySize: number): number {
    const { fragment, cursor } = this;
    const { position, width, codec, little, settings } = prefix;
    const site = new Place(fragment.anchors.outer, position, fragment.scope);
    const end = fragment.position;
    let size: number;
    try {
      size = sizeOf(codec, bodySize, settings, site);
    } catch (error) {
      throw placed(error, site);
    }
    // A built-in varint takes any size, and needs no encoding apart.
    const bytes = width === 1 ? undefined : encodeSize(codec, size, little, settings, site);
    fragment.life.checkUndisturbed(end);
    const shift = (bytes?.length ?? codec.size(size)) - width;
    fragment.anchors.widen(shift);
    fragment.store.checkPinned(bodySize);
    fragment.store.fill(0, shift);
    const offset = position - cursor.base;
    cursor.bytes.copyWithin(offset + width + shift, offset + width, offset + width + bodySize);
    if (bytes === undefined) codec.put(cursor.view, offset, size, little);
    else cursor.bytes.set(bytes, offset);
    this.completeNote(prefix, width + shift, size);
    return shift;
  }

  /** Brings the placeholders and labels of a body that has closed to their final positions. */
  private settleBody(prefix: OpenPrefix, body: Anchor<Fragment>): void {
    const { fragment } = this;
    if (body.shift > 0) fragment.placeholders.relocate(prefix.position + prefix.width);
    if (!body.hasLabel) return;
    this.top = prefix.outer as OpenPrefix; // Whoever waits for a label may call the writer.
    try {
      body.placeLabels();
    } catch (error) {
      throw placed(error, fragment);
    }
    fragment.life.checkHealthy();
  }

  private addNote(prefix: OpenPrefix): void {
    const { fragment } = this;
    const { settings, codec } = prefix;
    const length = codec.byteLength ?? 0;
    const place = placeIn(fragment);
    prefix.note = fragment.layout?.add({
      kind: "placeholder",
      name: settings.name,
      place,
      length,
      pack: codec.name,
    });
  }

  private completeNote(prefix: OpenPrefix, length: number, value: number): void {
    if (prefix.note !== undefined) this.fragment.layout?.amend(prefix.note, { length, value });
  }
}
