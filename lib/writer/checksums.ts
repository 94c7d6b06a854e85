import { checkFunction, checkOptions, hasMethods } from "../base/arguments";
import { invalid } from "../base/errors";
import type { ChecksumAlgorithm } from "../checksum/algorithms";
import { Checksum } from "../checksum/checksum";
import { Place } from "../deferred/place";
import { makeRange, type Range, type RangeLike } from "../deferred/range";
import { checkSlot } from "../deferred/slot";
import type { AnySlot } from "../deferred/types";
import type { Core } from "./core";
import { readableExtent } from "./derive";

/** Options of `checksum`. */
export interface ChecksumOptions {
  /** Slots whose placeholders count as they first showed, and are not waited for. */
  readonly ignore?: readonly AnySlot[];
}

export function startChecksum(
  core: Core,
  place: Place,
  target: unknown,
  algorithm: ChecksumAlgorithm<unknown>,
  options: ChecksumOptions | undefined,
): Checksum {
  const slot = checkSlot(target, core);
  slot.checkUnresolved(core);
  checkFunction("an algorithm", algorithm, core);
  const { ignore: others = [] } = checkOptions(options, core);
  if (!Array.isArray(others)) throw invalid("ignore must be an array of slots", others, core);
  const ignored = [slot, ...Array.from(others, (other) => checkSlot(other, core))];
  const hasher = algorithm();
  if (!hasMethods(hasher, "update", "digest")) {
    throw invalid("an algorithm must return an object with update and digest", hasher, core);
  }
  return new Checksum(place, slot, hasher, ignored);
}

export function checksumRange(
  core: Core,
  target: unknown,
  algorithm: ChecksumAlgorithm<unknown>,
  range: RangeLike,
  options: ChecksumOptions | undefined,
): Range {
  const { frame, start, end } = readableExtent(core, range, "a checksum of a range");
  const place = new Place(frame, start, core.scope);
  startChecksum(core, place, target, algorithm, options).cover(end - start);
  return makeRange(frame, start, end);
}
