// Opening a size prefix sets its bytes aside, and closing it stores the size there. Nothing else
// hears of it, unless something asks meanwhile which bytes are open.
//
// A prefix of variable size gets one byte. Its body stays in the page, and moves up if the size
// turns out to need more.
import { placed } from "../base/errors";
import type { Anchor } from "../fragment/anchor";
import type { Fragment } from "../fragment/fragment";
import { Place, placeIn } from "../fragment/place";
import { Placeholder } from "../fragment/placeholder";
import type { Scope } from "../fragment/scope";
import type { Note } from "../layout/recorder";
import type { Codec, FixedCodec } from "../pack/pack";
import { BODY_ONLY, encodeSize, type PrefixSettings, sizeOf } from "./prefix-size";
import { makeRange, type Range } from "./range";
import type { OpenRegion, RegionStack } from "./region-stack";

export class PrefixPlaceholder extends Placeholder {
  private readonly pack: string | undefined;

  constructor(fragment: Fragment, { position, width, codec }: OpenRegion, scope?: Scope) {
    super(fragment, width, position);
    this.anchor = fragment.anchors.root; // An open prefix never moves, so it can use the root anchor.
    this.scope = scope;
    this.pack = codec?.name;
  }

  describe(): string {
    return `the size prefix (${this.pack}) of a region that is still open`;
  }
}

export function openPrefix(
  regions: RegionStack,
  codec: Codec,
  little: boolean,
  settings: PrefixSettings,
): OpenRegion {
  const { fragment } = regions;
  const { position } = fragment.cursor;
  const region = regions.push(position);
  const width = (region.width = codec.byteLength ?? (codec.oneByteBelow > 0 ? 1 : 0));
  region.codec = codec;
  region.little = little;
  region.settings = settings;
  if (fragment.layout !== undefined) region.note = noteOf(fragment, codec, settings);
  if (codec.byteLength === undefined) fragment.anchors.open(position, width);
  fragment.store.fillZeros(width);
  return region;
}

/** Closes a prefix that is in the page and that nobody has asked about, or else goes the long way. */
export function closePrefix(regions: RegionStack, region: OpenRegion): Range {
  const { fragment } = regions;
  const { cursor, anchors } = fragment;
  const { position, width, settings } = region;
  const codec = region.codec as Codec;
  const offset = position - cursor.base;
  const bodySize = cursor.offset - offset - width;
  const isPlain = region.placeholder === undefined && region.note === undefined;
  if (!isPlain || offset < 0 || cursor.limit < 0 || regions.top !== region) {
    return regions.close(region);
  }
  if (codec.byteLength === undefined) {
    const isShort = bodySize < codec.oneByteBelow && bodySize <= fragment.store.maxPinned;
    if (!isShort || settings !== BODY_ONLY || !anchors.closeUnmoved(width)) {
      return regions.close(region);
    }
    cursor.bytes[offset] = bodySize;
  } else {
    const size = bodySize - settings.exclude + (settings.inclusive ? width : 0);
    const isNumber = codec.isNumeric && bodySize >= settings.exclude;
    if (!isNumber || !codec.quick(cursor.view, offset, size, region.little)) {
      return regions.close(region);
    }
  }
  region.codec = undefined;
  regions.top = region.outer as OpenRegion;
  return makeRange(anchors.current, position + width, position + width + bodySize);
}

/** The region is the innermost, and the fragment is ready. */
export function closeAnyPrefix(regions: RegionStack, region: OpenRegion, codec: Codec): Range {
  const { fragment } = regions;
  const { anchors, store, cursor } = fragment;
  const { position, width, little, settings } = region;
  const end = fragment.position;
  const bodySize = end - position - width;
  const isFixed = codec.byteLength !== undefined;
  const site = new Place(isFixed ? anchors.current : anchors.outer, position, fragment.scope);
  const size = sizeOf(codec, bodySize, settings, isFixed ? fragment : site);
  let shift = 0;
  let body: Anchor | undefined;
  if (!codec.isNumeric || !store.patchNumber(position, codec as FixedCodec, size, little)) {
    // A built-in varint takes any size, and needs no encoding apart.
    const isVarint = !isFixed && width === 1;
    const bytes = isVarint ? undefined : encodeSize(codec, size, little, settings, site);
    fragment.life.checkUndisturbed(end);
    if (!isFixed) {
      shift = (bytes?.length ?? codec.size(size)) - width;
      anchors.widen(shift);
      store.checkPinned(bodySize);
      store.fill(0, shift);
      const offset = position + width - cursor.base;
      cursor.bytes.copyWithin(offset + shift, offset, offset + bodySize);
      body = anchors.close(width + shift, shift);
    }
    if (bytes === undefined) codec.put(cursor.view, position - cursor.base, size, little);
    else store.patch(position, bytes);
  }
  const start = position + width + shift;
  if (region.note) fragment.layout?.amend(region.note, { length: start - position, value: size });
  region.placeholder?.close();
  region.codec = region.placeholder = region.note = undefined;
  regions.top = region.outer as OpenRegion; // Whoever waits for a label may call the writer.
  try {
    body?.placeLabels();
  } catch (error) {
    throw placed(error, fragment);
  }
  fragment.settle();
  return makeRange(anchors.current, start, start + bodySize);
}

function noteOf(fragment: Fragment, codec: Codec, { name }: PrefixSettings): Note | undefined {
  const { byteLength: length = 0, name: pack } = codec;
  return fragment.layout?.add({
    kind: "placeholder",
    name,
    place: placeIn(fragment),
    length,
    pack,
  });
}
