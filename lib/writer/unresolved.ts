import { describePlace, WriterError } from "../base/errors";
import { awaitsChecksum } from "../checksum/checksum";
import type { Fragment } from "../fragment/fragment";
import type { Placeholder } from "../fragment/placeholder";
import { pathOf } from "../fragment/scope";
import { NEVER_SET } from "../label/label";
import { SectionState } from "../section/section-state";

/** An error lists this many places, and counts the rest. */
const MOST_LISTED = 10;

const NEEDED_FIRST = "which the transform needs first: set it before the callback of through ends";

function line({ scope }: Placeholder, position: number, text: string): string {
  return `  ${describePlace(position, pathOf(scope))}: ${text}`;
}

function* describeEach(
  open: readonly Placeholder[],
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

function firstPosition(placeholder: Placeholder): number {
  const [position] = placeholder.openPositions();
  return position;
}

function count(n: number, noun: string, state: string): string[] {
  return n === 0 ? [] : [`${n} ${noun}${n === 1 ? " is" : "s are"} ${state}`];
}

/** Throws `ERR_UNRESOLVED`, with the places, if anything keeps the output from being complete. */
export function checkResolved(fragment: Fragment, isTransformInput: boolean): void {
  const all = fragment.placeholders.list();
  const open = all.filter((entry) => !(entry instanceof SectionState) || entry.byteLength > 0);
  // A section is listed in the writer that made it. If that writer was then appended to the section,
  // the section finds its own entry here, which is no fault.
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
    lines
      .join("\n")
      .split(NEVER_SET)
      .join(isTransformInput ? NEEDED_FIRST : NEVER_SET),
    firstPosition(listed[0]),
    pathOf(listed[0].scope),
  );
}
