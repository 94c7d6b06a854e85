import type { Bytes } from "../base/bytes";
import { hexPane } from "./hex-pane";
import type { Layout } from "./layout";
import { SCRIPT } from "./page-script";
import { HUES, STYLE } from "./page-style";
import { abridge, type Allowance, type Piece, stretchesOf } from "./pieces";
import { matchBytes, outputOf } from "./subject";
import { counted, escapeHtml, grouped } from "./text";

/** This bounds the page's size, whatever the output's. */
const ALLOWANCE: Allowance = { parts: 200, entries: 64, total: 2000 };

/** Deeper rows of the tree are indented no further. */
const MAX_INDENT = 16;

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/** A piece and its place on the page. The pieces inside it have the indexes up to `last`. */
interface Entry {
  readonly index: number;
  readonly depth: number;
  readonly hue: number;
  last: number;
}

/**
 * A self-contained web page with a map of the output, its tree and its bytes, linked by hover and
 * click. Of a large output it shows the edges. With `undefined` for `bytes`, as after `measure`,
 * it shows the map and the tree alone.
 *
 * @example
 * ```ts
 * const layout = new Layout();
 * const page = renderHtml(writeBytes("le", build, { layout }), layout);
 * ```
 */
export function renderHtml(bytes: Bytes | undefined, layout: Layout): string {
  const output = outputOf(layout);
  const byteAt = bytes === undefined ? undefined : matchBytes(bytes, output);
  const root = abridge(output, ALLOWANCE);
  const entries = enumerate(root);
  const size = counted(output.end - output.start, "byte");

  const attributesOf = (piece: Piece): string => {
    const { index, hue } = entries.get(piece) as Entry;
    return `data-i="${index}" class="${piece.kind} h${hue}"`;
  };
  const targets = new Set([...entries.keys()].flatMap(({ target }) => target ?? []));
  const hex = byteAt && hexPane({ byteAt, stretches: stretchesOf(root), targets, attributesOf });
  const tree = Array.from(entries, ([piece, { depth }]) =>
    treeRow(piece, depth, attributesOf(piece)),
  );
  // Only numbers reach the script. It takes names from the tree, where they are text.
  const numbers = Array.from(entries, ([{ start, end, target, parent }, { depth, last }]) => [
    start,
    end,
    depth,
    last,
    parent ? entries.get(parent)?.index : -1,
    target ?? -1,
  ]);

  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Layout of ${size}</title>
<style>${STYLE}</style>
<header>
<h1>Layout <small>${size}</small></h1>
<ul><li class="region h0">region<li class="placeholder h0">placeholder<li class="padding">padding</ul>
<button id="zoom" disabled>Zoom to selection</button><button id="whole" disabled>Whole output</button>
</header>
<nav aria-label="Map"><div id="map"></div><div id="scale"></div></nav>
<div id="status"></div>
<main>
<section id="tree" tabindex="0" aria-label="Parts">
<h2><span>Part</span><b>Offset</b><b>Size</b></h2>${tree.join("")}</section>
${hex === undefined ? "" : `<section id="hex" aria-label="Bytes"><h2>Bytes</h2>${hex}</section>`}
</main>
<script>const NUMBERS = ${JSON.stringify(numbers)};${SCRIPT}</script>
</html>
`;
}

/** Numbers the pieces in reading order. Regions of one name have one hue. */
function enumerate(root: Piece): Map<Piece, Entry> {
  const entries = new Map<Piece, Entry>();
  const hues = new Map<string, number>();

  function visit(piece: Piece, depth: number, outerHue: number): void {
    const isColored = piece.kind === "region" || piece.kind === "table";
    if (isColored && !hues.has(piece.title)) hues.set(piece.title, hues.size % HUES.length);
    const hue = isColored ? (hues.get(piece.title) as number) : outerHue;
    const entry = { index: entries.size, depth, hue, last: 0 };
    entries.set(piece, entry);
    for (const child of piece.children) visit(child, depth + 1, hue);
    entry.last = entries.size - 1;
  }
  visit(root, 0, 0);
  return entries;
}

/** Rows are siblings whatever their depth: a browser flattens elements that nest too deep. */
function treeRow(piece: Piece, depth: number, attributes: string): string {
  const { title, detail, start, end, target, children } = piece;
  return (
    `<div ${attributes} style="--d:${Math.min(depth, MAX_INDENT)}">` +
    (children.length > 0 ? `<button aria-label="Fold" aria-expanded="true"></button>` : "") +
    `<bdi>${escapeHtml(title)}</bdi><small>${escapeHtml(detail)}</small>` +
    (target === undefined ? "" : `<a href="#at${target}">→ 0x${target.toString(16)}</a>`) +
    `<b>0x${start.toString(16)}</b><b>${grouped(end - start)}</b></div>`
  );
}
