import { describePlace } from "../base/errors";
import { Checksum } from "../checksum/checksum";
import type { Frame } from "../deferred/frame";
import { Place, type Scope } from "../deferred/place";
import type { Placeholder } from "../deferred/placeholder";
import { BaseSlot } from "../deferred/slot";

/** Sections that were not appended, and where each was made. A section's scope holds its name. */
type LooseSections = ReadonlyMap<{ readonly scope: Scope | undefined }, Place>;

/** An error lists this many places, and counts the rest. */
const MOST_LISTED = 10;

function* describeOpen(
  open: readonly Placeholder[],
  loose: LooseSections,
): Iterable<[Place, string]> {
  for (const placeholder of open) {
    for (const position of placeholder.openPositions()) {
      const { frame, scope } = placeholder;
      yield [new Place(frame, position, scope), placeholder.describe(position)];
    }
  }
  for (const [{ scope }, place] of loose) {
    const section = scope === undefined ? "a section" : `section "${scope.name}"`;
    yield [place, `${section} that was made here was never appended`];
  }
}

function awaitsChecksum(placeholder: Placeholder): boolean {
  const [position] = placeholder.openPositions();
  const slot = placeholder.slotAt(position);
  return slot instanceof BaseSlot && slot.claimant instanceof Checksum;
}

function count(n: number, noun: string, state: string): string[] {
  return n === 0 ? [] : [`${n} ${noun}${n === 1 ? " is" : "s are"} ${state}`];
}

/** Throws `ERR_UNRESOLVED`, with the places, if anything keeps the output from being complete. */
export function checkResolved(root: Frame, loose: LooseSections = new Map()): void {
  const open = root.listOpen();
  if (open.length + loose.size === 0) return;
  const openCount = open.reduce((sum, placeholder) => sum + placeholder.openCount, 0);
  const summary = [
    ...count(openCount, "placeholder", "still open"),
    ...count(loose.size, "section", "not appended"),
  ].join(", and ");
  const isCycle = loose.size === 0 && openCount > 1 && open.every(awaitsChecksum);
  const lines = [summary + (isCycle ? ", for checksums that wait on each other (see ignore)" : "")];
  let first: Place | undefined;
  for (const [place, text] of describeOpen(open, loose)) {
    const { position, path } = place.error("ERR_UNRESOLVED", text);
    first ??= place;
    if (lines.push(`  ${describePlace(position, path)}: ${text}`) > MOST_LISTED) break;
  }
  const rest = openCount + loose.size - MOST_LISTED;
  if (rest > 0) lines.push(`  and ${rest} more`);
  throw (first as Place).error("ERR_UNRESOLVED", lines.join("\n"));
}
