// Checks the arguments of `checksum` and `digest`, and starts each kind of region.
import { checkFunction, checkOptions, hasMethods } from "../base/arguments";
import { invalid } from "../base/errors";
import type { Anchor } from "../fragment/anchor";
import type { Fragment } from "../fragment/fragment";
import { Label } from "../label/label";
import type { OpenRegion } from "../region/open-region";
import { makeRange, type Range, type RangeLike, readableSpan } from "../region/range";
import type { Outcome } from "../region/region-stack";
import { type BaseSlot, checkSlot, checkUnresolved } from "../slot/base-slot";
import type { AnySlot } from "../slot/types";
import { builtInOf, type ChecksumAlgorithm, type Hasher } from "./algorithms";
import { Checksum } from "./checksum";
import { Digest } from "./digest";
import { IgnoredSlots } from "./ignored-slots";
import { checkEndLabel, LabelChecksum } from "./label-checksum";

/** Options of `checksum`. */
export interface ChecksumOptions {
  /** Slots whose placeholders count as they first showed, and are not waited for. */
  readonly ignore?: readonly AnySlot[];
}

/** What `checksum` gives: the writer `W` if the region is a label, which sets `L`, and else the range. */
export type ChecksumOutcome<R, L, W> = [L] extends [never] ? Outcome<R, Range> : W;

function checkIgnored(
  fragment: Fragment,
  own: BaseSlot,
  options: ChecksumOptions,
): IgnoredSlots | undefined {
  const { ignore = [] } = checkOptions(options, "checksum", ["ignore"], fragment);
  if (!Array.isArray(ignore)) throw invalid("ignore must be an array of slots", ignore, fragment);
  const slots = Array.from(ignore, (slot) => checkSlot(slot, fragment));
  return slots.length > 0 ? new IgnoredSlots([...slots, own]) : undefined;
}

function startHasher(fragment: Fragment, algorithm: ChecksumAlgorithm<unknown>): Hasher<unknown> {
  checkFunction("an algorithm", algorithm, fragment);
  const hasher = algorithm();
  if (hasMethods(hasher, "update", "digest")) return hasher;
  throw invalid("an algorithm must return an object with update and digest", hasher, fragment);
}

function startChecksum<C extends Checksum>(
  Kind: new (...args: ConstructorParameters<typeof Checksum>) => C,
  anchor: Anchor,
  position: number,
  target: unknown,
  algorithm: ChecksumAlgorithm<unknown>,
  options: ChecksumOptions | undefined,
): C {
  const { fragment } = anchor;
  const slot = checkUnresolved(target, fragment);
  const ignored = options === undefined ? undefined : checkIgnored(fragment, slot, options);
  const builtIn = builtInOf(algorithm);
  const hasher = builtIn === undefined ? startHasher(fragment, algorithm) : undefined;
  return new Kind(anchor, position, slot, builtIn, hasher, ignored);
}

/** Opens the region of a checksum whose callback is about to run. */
export function openChecksum(
  fragment: Fragment,
  target: unknown,
  algorithm: ChecksumAlgorithm<unknown>,
  options: ChecksumOptions | undefined,
): OpenRegion {
  const { anchors, regions } = fragment;
  const spare = fragment.spareChecksum as Checksum | undefined;
  const builtIn = builtInOf(algorithm);
  return regions.pushChecksum(
    spare !== undefined && builtIn !== undefined && options === undefined
      ? spare.restart(checkUnresolved(target, fragment), builtIn, fragment)
      : startChecksum(Checksum, anchors.current, fragment.position, target, algorithm, options),
  );
}

/** Starts a checksum up to a label. Or starts one of a range that is written already, and gives that. */
export function checksumWithoutCallback(
  fragment: Fragment,
  target: unknown,
  algorithm: ChecksumAlgorithm<unknown>,
  region: RangeLike | Label,
  options: ChecksumOptions | undefined,
): Range | undefined {
  if (region instanceof Label) {
    checkEndLabel(fragment, region);
    const { anchors, position } = fragment;
    const checksum = startChecksum(
      LabelChecksum,
      anchors.current,
      position,
      target,
      algorithm,
      options,
    );
    return void checksum.openUntil(region);
  }
  const { anchor, start, end } = readableSpan(fragment, region, "a checksum of a range");
  startChecksum(Checksum, anchor, start, target, algorithm, options).cover(end - start);
  return makeRange(anchor, start, end);
}

export function startDigest(fragment: Fragment, algorithm: ChecksumAlgorithm<unknown>): Digest {
  const builtIn = builtInOf(algorithm);
  return new Digest(fragment, builtIn, builtIn ? undefined : startHasher(fragment, algorithm));
}
