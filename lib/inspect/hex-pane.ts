import type { Piece, Stretch } from "./pieces";
import { type ByteAt, ROW, rowOf } from "./subject";
import { address, counted, escapeHtml, GLYPHS, HEX } from "./text";

/** About this many bytes are shared out among the edges of all stretches. */
const BYTE_BUDGET = 16 * 1024;

/** The most that is shown of each end of a stretch, unless the whole output is this small. */
const MAX_EDGE = 256;
const SMALL_OUTPUT = 4096;

/** What the pane needs to know of the page. */
export interface HexSource {
  readonly byteAt: ByteAt;
  readonly stretches: readonly Stretch[];
  /** The positions that placeholders lead to. Each is shown, and begins a span. */
  readonly targets: ReadonlySet<number>;
  /** The attributes that tie an element to a piece. */
  readonly attributesOf: (piece: Piece) => string;
}

/** The rows of the hex pane: those at the edges of each stretch, and a line for each gap. */
export function hexPane(source: HexSource): string {
  const { stretches, attributesOf } = source;
  const { start } = stretches[0];
  const { end } = stretches[stretches.length - 1];
  const lines: string[] = [];
  let index = 0;
  let shownUpTo = start;

  function advanceTo(position: number): Stretch {
    while (stretches[index].end <= position) index++;
    return stretches[index];
  }

  for (const row of rowsToShow(source, end - start <= SMALL_OUTPUT)) {
    if (row > shownUpTo) {
      const text = `${counted(row - shownUpTo, "byte")} not shown`;
      lines.push(`<p class="gap"><span ${attributesOf(advanceTo(shownUpTo).piece)}>${text}</span>`);
    }
    let position = Math.max(row, start);
    let hex = "   ".repeat(position - row);
    let text = " ".repeat(position - row);
    shownUpTo = Math.min(row + ROW, end);
    while (position < shownUpTo) {
      const stretch = advanceTo(position);
      const span = spanAt(source, stretch.piece, position, Math.min(stretch.end, shownUpTo));
      hex += span.hex;
      text += span.text;
      position = span.end;
    }
    lines.push(`<p><b>${address(row, end)}</b><code>${hex}</code><samp>${text}</samp>`);
  }
  return lines.join("");
}

/** The bytes from `start` up to `limit` or the next target, in both columns. */
function spanAt(
  { byteAt, targets, attributesOf }: HexSource,
  piece: Piece,
  start: number,
  limit: number,
): { hex: string; text: string; end: number } {
  const bytes = [byteAt(start)];
  let end = start + 1;
  for (; end < limit && !targets.has(end); end++) bytes.push(byteAt(end));
  const attributes = attributesOf(piece);
  const id = targets.has(start) ? ` id="at${start}"` : "";
  return {
    hex: `<span ${attributes}${id}>${bytes.map((byte) => HEX[byte]).join(" ")}</span>`,
    text: `<span ${attributes}>${escapeHtml(bytes.map((byte) => GLYPHS[byte]).join(""))}</span>`,
    end,
  };
}

function rowsToShow({ stretches, targets }: HexSource, isSmall: boolean): number[] {
  const rows = new Set<number>();
  const show = (start: number, end: number): void => {
    for (let row = rowOf(start); start < end && row < end; row += ROW) rows.add(row);
  };
  const fairEdge = Math.min(MAX_EDGE, Math.ceil(BYTE_BUDGET / stretches.length / 2));
  for (const { piece, start, end } of stretches) {
    const isDull = piece.kind === "padding" || piece.kind === "omitted";
    const edge = isDull ? ROW : isSmall ? SMALL_OUTPUT : fairEdge;
    show(start, Math.min(start + edge, end));
    show(Math.max(end - edge, start), end);
  }
  for (const target of targets) show(target, Math.min(target + 1, stretches.at(-1)?.end ?? 0));
  return [...rows].sort((a, b) => a - b);
}
