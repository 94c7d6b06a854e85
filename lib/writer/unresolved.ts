import { describePlace, WriterError } from "../base/errors";
import { awaitsChecksum } from "../checksum/checksum";
import type { Fragment } from "../fragment/fragment";
import type { OpenPlaceholder } from "../fragment/open-placeholders";
import { pathOf } from "../fragment/scope";
import { SectionState } from "../section/section-state";

/** An error lists this many places, and counts the rest. */
const MOST_LISTED = 10;

function line({ scope }: OpenPlaceholder, position: number, text: string): string {
  return `  ${describePlace(position, pathOf(scope))}: ${text}`;
}

function* describeEach(
  open: readonly OpenPlaceholder[],
  sections: readonly SectionState[],
): Iterable<string> {
  for (const placeholder of open) {
    for (const position of placeholder.openPositions())
      yield line(placeholder, position, placeholder.describe(position));
  }
  for (const section of sections) {
    const title = section.name === undefined ? "a section" : `section "${section.name}"`;
    yield line(section, section.position, `${title} that was made here was never appended`);
  }
}

function firstPosition(placeholder: OpenPlaceholder): number {
  const [position] = placeholder.openPositions();
  return position;
}

function count(n: number, noun: string, state: string): string[] {
  return n === 0 ? [] : [`${n} ${noun}${n === 1 ? " is" : "s are"} ${state}`];
}

/** Throws `ERR_UNRESOLVED`, with the places, if anything keeps the output from being complete. */
export function checkResolved(fragment: Fragment): void {
  const all = fragment.listOpen();
  const open = all.filter((entry) => !(entry instanceof SectionState) || entry.byteLength > 0);
  // A section does not miss itself, if the one that made it was appended to it.
  const sections = all
    .filter((entry) => entry instanceof SectionState)
    .filter(({ isMissed, body }) => isMissed && body?.fragment !== fragment);
  const listed = [...open, ...sections];
  if (listed.length === 0) return;
  const openCount = open.reduce((sum, placeholder) => sum + placeholder.openCount, 0);
  const summary = [
    ...count(openCount, "placeholder", "still open"),
    ...count(sections.length, "section", "not appended"),
  ].join(", and ");
  const isCycle =
    sections.length === 0 &&
    openCount > 1 &&
    open.every((entry) => awaitsChecksum(entry, firstPosition(entry)));
  const lines = [summary + (isCycle ? ", for checksums that wait on each other (see ignore)" : "")];
  for (const text of describeEach(open, sections)) if (lines.push(text) > MOST_LISTED) break;
  const rest = openCount + sections.length - MOST_LISTED;
  if (rest > 0) lines.push(`  and ${rest} more`);
  throw new WriterError(
    "ERR_UNRESOLVED",
    lines.join("\n"),
    firstPosition(listed[0]),
    pathOf(listed[0].scope),
  );
}
