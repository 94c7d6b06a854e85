import { checkByte, checkFlag, checkName, checkOptions } from "../base/arguments";
import { brand, invalid, type Site, type WriterError } from "../base/errors";
import type { RunningChecksum } from "../fragment/running-checksum";
import type { Family } from "../fragment/family";
import type { Fragment } from "../fragment/fragment";
import type { Placeholder } from "../fragment/placeholder";
import type { LayoutRecorder } from "../layout/recorder";
import type { FixedCodec } from "../pack/pack";
import { SLOT_MARK, type SlotValue } from "../pack/slot-field";
import { fillImage, type Image, imageOf } from "./image";
import { standsIn } from "./stand-in";
import type { DeferredOptions } from "./types";

/** The options of a slot or a table, checked. */
export interface SlotSettings {
  readonly name: string | undefined;
  readonly optional: boolean;
  /**
   * The bytes that placeholders hold until the slot is resolved, from the option `initial` or
   * `fill`. None means zeros.
   */
  readonly initial: Image | undefined;
  /** The option `fill`, if it was given. */
  readonly fill: number | undefined;
  /** The option `initial`, as a `Layout` reports it. */
  readonly initialNote: unknown;
  readonly layout: LayoutRecorder | undefined;
}

export const PLAIN: SlotSettings = {
  name: undefined,
  optional: false,
  initial: undefined,
  fill: undefined,
  initialNote: undefined,
  layout: undefined,
};

const TAKES = ["initial", "fill", "name", "optional"];

export function checkSlotOptions(
  fragment: Fragment,
  codec: FixedCodec,
  little: boolean,
  options: DeferredOptions<unknown> | undefined,
): SlotSettings {
  const { layout } = fragment;
  if (options === undefined && layout === undefined) return PLAIN;
  const { initial, fill, name, optional } = checkOptions(options, "a slot", TAKES, fragment);
  if (initial !== undefined && fill !== undefined) {
    throw fragment.error("ERR_VALUE", "a slot takes initial or fill, not both");
  }
  const byte = fill === undefined ? 0 : checkByte("fill", fill, fragment);
  const filled = byte === 0 ? undefined : fillImage(byte, codec.byteLength);
  return {
    name: checkName(name, fragment),
    optional: checkFlag("optional", optional, fragment) ?? false,
    initial: initial === undefined ? filled : imageOf(codec, initial, little, false, fragment),
    fill,
    initialNote: layout?.capture(initial),
    layout,
  };
}

/**
 * Is called with a placeholder and its position, to put its initial bytes (`firstLook`) into a
 * copy.
 */
export type FirstLook = (placeholder: Placeholder, position: number) => void;

/**
 * A value that comes later: a `Deferred` or an entry of a table. Its placeholders are the places in
 * the output that will hold it.
 */
export abstract class BaseSlot implements SlotValue {
  declare readonly slotMark: typeof SLOT_MARK;
  abstract readonly family: Family;
  abstract readonly codec: FixedCodec;
  abstract readonly resolved: boolean;
  abstract readonly value: unknown;
  /** The checksum that has taken on resolving the slot. */
  abstract readonly resolver: RunningChecksum | undefined;
  /**
   * `owner` and `index` identify a slot, since `table.at` makes a new object each time. A
   * `Deferred` owns itself.
   */
  abstract readonly owner: object;
  abstract readonly index: number;

  get byteLength(): number {
    return this.codec.byteLength;
  }

  /** Finishes the sentence "The slot ...", given that it is not resolved. */
  describeWait(): string {
    return this.resolver?.describeWait() ?? "was never resolved";
  }

  abstract describe(): string;
  /** Throws unless `fragment` may get a placeholder for it. */
  abstract checkPlaceable(fragment: Fragment): void;
  /** From now on only `resolver` may resolve the slot. */
  abstract leaveTo(resolver: RunningChecksum): void;
  /**
   * Checks `value` before it changes anything. An error names the first placeholder's position, or
   * else `site`.
   */
  abstract resolve(value: unknown, site: Site): void;
  abstract update(value: unknown, site: Site): void;
  /** Resolves the slot and leaves its bytes as they are, for a checksum that `measure` skips. */
  abstract resolveAsIs(): void;
  /** Visits each placeholder between two positions of `fragment`. It may visit others too. */
  abstract visitPlaceholders(
    fragment: Fragment,
    start: number,
    end: number,
    visit: FirstLook,
  ): void;
}
Object.assign(BaseSlot.prototype, { slotMark: SLOT_MARK, [Symbol.toStringTag]: "slot" });
brand(BaseSlot, "a slot");
standsIn(BaseSlot, (slot) => `${slot.describe()}: ${slot.resolved ? "resolved" : "not known yet"}`);

export function checkSlot(slot: unknown, fragment: Fragment): BaseSlot {
  if (!(slot instanceof BaseSlot)) throw invalid("expected a slot", slot, fragment);
  if (slot.family.includes(fragment.family)) return slot;
  throw fragment.error("ERR_CONFLICT", `${slot.describe()} belongs to another writer`);
}

export function checkUnresolved(target: unknown, fragment: Fragment): BaseSlot {
  const isOwn = target instanceof BaseSlot && target.family.includes(fragment.family);
  if (isOwn && !target.resolved && target.resolver === undefined) return target;
  throw takenError(checkSlot(target, fragment), fragment);
}

function takenError(slot: BaseSlot, site: Site): WriterError {
  const state = slot.resolved ? "is resolved already" : "belongs to a checksum, which resolves it";
  return site.error("ERR_CONFLICT", `${slot.describe()} ${state}`);
}
