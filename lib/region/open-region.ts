import type { RunningChecksum } from "../fragment/running-checksum";
import type { AnchorStack } from "../fragment/anchor";
import type { Placeholder } from "../fragment/placeholder";
import type { Note } from "../layout/recorder";
import type { Codec, Quick } from "../pack/pack";
import { BODY_ONLY, type PrefixSettings } from "./prefix-size";
import type { RegionStack } from "./region-stack";

const NO_PACK = Symbol("no pack");

/**
 * A region whose callback is running: a subregion, a size prefix or a checksum. There is one record
 * for each depth, which serves again and again.
 */
export class OpenRegion {
  /** Where it starts, with its prefix. */
  position = 0;
  name: string | undefined = undefined;
  checksum: RunningChecksum | undefined = undefined;
  /** The pack of its size prefix, and the bytes that are set aside for that. */
  codec: Codec | undefined = undefined;
  width = 0;
  isVariable = false;
  little = false;
  settings = BODY_ONLY;
  /** The pack as the user gave it, if the next prefix with that pack can leave the fields above. */
  pack: unknown = NO_PACK;
  /** While the cursor's epoch is this, the prefix is in the page and nobody has asked about it. */
  epoch = -1;
  /** Stores the prefix of a body of common size in the page, or else returns false. */
  storeSize: Quick = storeAdjusted;
  /** A prefix gets one only if something asks which bytes are open. */
  placeholder: Placeholder | undefined = undefined;
  note: Note | undefined = undefined;
  inner: OpenRegion | undefined = undefined;
  readonly anchors: AnchorStack;
  readonly depth: number;

  constructor(
    readonly stack: RegionStack,
    readonly outer: OpenRegion | undefined,
  ) {
    this.anchors = stack.fragment.anchors;
    this.depth = (outer?.depth ?? 0) + 1;
  }

  reset(position: number): this {
    this.position = position;
    this.codec = undefined;
    this.pack = NO_PACK;
    this.epoch = -1;
    return this;
  }

  setPrefix(codec: Codec, little: boolean, settings: PrefixSettings): void {
    const { cursor, layout, store } = this.stack.fragment;
    const { byteLength, oneByteBelow } = codec;
    const isBodyOnly = settings === BODY_ONLY;
    this.codec = codec;
    this.little = little;
    this.settings = settings;
    this.isVariable = byteLength === undefined;
    this.width = byteLength ?? (oneByteBelow > 0 ? 1 : 0);
    this.storeSize = this.isVariable ? storeOneByte : isBodyOnly ? codec.quick : storeAdjusted;
    const isNumber = this.isVariable
      ? oneByteBelow > 0 && isBodyOnly && store.maxPinned >= oneByteBelow
      : codec.isNumeric && this.width <= 8;
    if (isNumber && layout === undefined) this.epoch = cursor.epoch;
  }

  openBody(): void {
    this.anchors.open(this.position, this.width);
  }
}

function storeAdjusted(this: OpenRegion, view: DataView, at: number, bodySize: unknown): boolean {
  const counted = (bodySize as number) - this.settings.exclude;
  const size = counted + (this.settings.inclusive ? this.width : 0);
  return counted >= 0 && (this.codec as Codec).quick(view, at, size, this.little);
}

function storeOneByte(this: OpenRegion, view: DataView, at: number, bodySize: unknown): boolean {
  const { oneByteBelow, oneByteShift } = this.codec as Codec;
  if ((bodySize as number) >= oneByteBelow || !this.anchors.closeUnmoved()) return false;
  view.setUint8(at, (bodySize as number) << oneByteShift);
  return true;
}
