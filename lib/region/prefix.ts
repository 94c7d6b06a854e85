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
import { type Codec, codecOf, type FixedCodec } from "../pack/pack";
import type { OpenRegion } from "./open-region";
import type { PrefixedOptions } from "./prefix-size";
import { BODY_ONLY, checkPrefixOptions, encodeSize, sizeOf } from "./prefix-size";
import { makeRange, type Range } from "./range";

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

/** Opens any prefix. The fragment is ready, and `build` is a function. */
export function openPrefix(
  fragment: Fragment,
  pack: unknown,
  little: boolean,
  options: PrefixedOptions | undefined,
): OpenRegion {
  const codec = codecOf(pack, fragment);
  const settings = options === undefined ? BODY_ONLY : checkPrefixOptions(options, fragment);
  const region = fragment.regions.push();
  region.setPrefix(codec, little, settings);
  if (options === undefined && region.epoch >= 0) region.pack = pack;
  region.note = fragment.layout?.add({
    kind: "placeholder",
    name: settings.name,
    place: placeIn(fragment),
    length: codec.byteLength ?? 0,
    pack: codec.name,
  });
  if (region.isVariable) region.openBody();
  fragment.store.fillZeros(region.width);
  return region;
}

/** Closes any prefix. The region is the innermost, and the fragment is ready. */
export function closePrefix(fragment: Fragment, region: OpenRegion, codec: Codec): Range {
  const { anchors, store, cursor } = fragment;
  const { position, width, little, settings } = region;
  const end = fragment.position;
  const bodySize = end - position - width;
  const isFixed = codec.byteLength !== undefined;
  const site = new Place(isFixed ? anchors.current : anchors.outer, position, fragment.scope);
  const size = sizeOf(codec, bodySize, settings, isFixed ? fragment : site);
  let shift = 0;
  let body: Anchor | undefined;
  // A checksum that has hashed the prefix hears of the size through its placeholder.
  const watched = region.placeholder?.watchers && region.placeholder;
  if (!isFixed || watched || !store.patchNumber(position, codec as FixedCodec, size, little)) {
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
      if (store.keepsBytes) cursor.bytes.copyWithin(offset + shift, offset, offset + bodySize);
      body = anchors.close(width + shift, shift);
    }
    if (watched) watched.patch(0, bytes as Uint8Array);
    else if (bytes !== undefined) store.patch(position, bytes);
    else if (store.keepsBytes) codec.put(cursor.view, position - cursor.base, size, little);
  }
  const start = position + width + shift;
  if (region.note) Object.assign(region.note, { length: start - position, value: size });
  region.placeholder?.close();
  region.placeholder = region.note = undefined;
  cursor.nextRegion = region; // Whoever waits for a label may call the writer.
  try {
    body?.placeLabels();
  } catch (error) {
    throw placed(error, fragment);
  }
  fragment.settle();
  return makeRange(anchors.current, start, start + bodySize);
}
