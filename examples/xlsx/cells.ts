// A cell as XML. Section numbers are those of ECMA-376, part 1.

/** Text is always text, and never a formula. A date is shown in UTC. */
export type Cell = string | number | boolean | Date | null | undefined;

const MAX_TEXT_LENGTH = 32_767;
const DAY_MS = 86_400_000;
/** Dates count days from here. Before March 1900, spreadsheets disagree about them. */
const DAY_ZERO = Date.UTC(1899, 11, 30);
const DATES = { first: Date.UTC(1900, 2, 1), end: Date.UTC(10_000, 0, 1) };

/** XML has no way to write these, not even as references. A surrogate matches only if it is lone. */
const NOT_XML = String.raw`[\0-\x08\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff]`;
/** Those, and an underscore that would read as the start of their escape, `_xHHHH_` (22.9.2.19). */
const NEEDS_ESCAPE = new RegExp(`${NOT_XML}|_(?=x[0-9a-fA-F]{4}(?:_|${NOT_XML}))`, "gu");
/** Markup, and CR, which a parser turns into LF. */
const NEEDS_REFERENCE = /[&<>"\r]/g;

/** 18.3.1.4. `column` counts from 0, and `row` from 1. */
export function cellXml(cell: Cell, column: number, row: number): string {
  if (cell === null || cell === undefined) return "";
  const place = `${columnName(column)}${row}`;
  if (typeof cell === "string") {
    if (cell.length > MAX_TEXT_LENGTH) throw unfit(place, `text of ${cell.length} characters`);
    // Inline, since a table of shared strings would grow in memory.
    const text = `<t xml:space="preserve">${escapeText(cell)}</t>`;
    return `<c r="${place}" t="inlineStr"><is>${text}</is></c>`;
  }
  if (typeof cell === "boolean") return `<c r="${place}" t="b"><v>${Number(cell)}</v></c>`;
  if (typeof cell === "number") {
    if (!Number.isFinite(cell)) throw unfit(place, `${cell}`);
    return `<c r="${place}"><v>${cell}</v></c>`;
  }
  const time = cell.getTime();
  if (!(time >= DATES.first && time < DATES.end))
    throw unfit(place, `the date ${cell.toJSON() ?? "Invalid Date"}`);
  return `<c r="${place}" s="1"><v>${(time - DAY_ZERO) / DAY_MS}</v></c>`;
}

/** Any string, as the content of an element or of an attribute in double quotes. */
export function escapeText(text: string): string {
  return text
    .replace(NEEDS_ESCAPE, (odd) => `_x${hexOf(odd).padStart(4, "0")}_`)
    .replace(NEEDS_REFERENCE, (odd) => `&#x${hexOf(odd)};`);
}

function hexOf(character: string): string {
  return character.charCodeAt(0).toString(16).toUpperCase();
}

/** A to Z, then AA to ZZ, and so on. */
function columnName(column: number): string {
  const last = String.fromCharCode(65 + (column % 26));
  return column < 26 ? last : columnName(Math.floor(column / 26) - 1) + last;
}

function unfit(place: string, what: string): RangeError {
  return new RangeError(`cell ${place} cannot hold ${what}`);
}
