/**
 * The page's script, which draws the map and links the panes. It is a string, as a function's own
 * source would be at the mercy of the user's bundler. `NUMBERS` has a row for each piece.
 */
export const SCRIPT = `
const MAP_LEVELS = 5;
const LEVEL_HEIGHT = 29;
const byId = (id) => document.getElementById(id);
const [map, tree, statusLine] = ["map", "tree", "status"].map(byId);
const rows = tree.querySelectorAll("[data-i]");
const pieces = NUMBERS.map(([start, end, depth, last, parent, target], index) => {
  const row = rows[index];
  const title = row.querySelector("bdi").textContent;
  return { index, start, end, depth, last, parent, target, row, title, classes: row.className, spans: [] };
});
for (const piece of pieces) piece.parent = pieces[piece.parent];
for (const span of document.querySelectorAll("#hex [data-i]")) pieces[span.dataset.i].spans.push(span);

const [root] = pieces;
const lit = {};
let view = root;
let selected, hovered;

const hex = (position) => "0x" + position.toString(16);
const sizeOf = (piece) => piece.end - piece.start;
const within = (piece) => pieces.slice(piece.index, piece.last + 1);
const pieceAt = (event) => pieces[event.target.closest("[data-i]")?.dataset.i];
const fraction = (position) => (position - view.start) / (sizeOf(view) || 1);
const spansOf = (piece) => (piece === root ? [] : within(piece).flatMap(({ spans }) => spans));

function element(tag, text) {
  const made = document.createElement(tag);
  made.textContent = text;
  return made;
}

function drawMap() {
  for (const piece of pieces) piece.box = undefined;
  const top = view.depth + (view.last > view.index ? 1 : 0);
  const shown = within(view).filter(
    (piece) => piece.depth >= top && piece.depth < top + MAP_LEVELS && sizeOf(piece) > 0,
  );
  const width = map.clientWidth;
  map.replaceChildren(...shown.map((piece) => {
    const share = fraction(piece.end) - fraction(piece.start);
    const box = (piece.box = element("div", share * width > 36 ? piece.title : ""));
    box.className = piece.classes;
    box.title = piece.title;
    box.dataset.i = piece.index;
    box.style.left = 100 * fraction(piece.start) + "%";
    box.style.width = "calc(" + 100 * share + "% - 1px)";
    box.style.top = (piece.depth - top) * LEVEL_HEIGHT + "px";
    return box;
  }));
  const levels = Math.max(top, ...shown.map(({ depth }) => depth)) - top + 1;
  map.style.height = levels * LEVEL_HEIGHT + "px";
  map.insertAdjacentHTML("beforeend", "<svg><path/></svg>");
  byId("scale").replaceChildren(element("b", hex(view.start)), element("b", hex(view.end)));
  refresh();
}

function drawArrow(piece) {
  const ends = piece?.target >= 0 ? [(piece.start + piece.end) / 2, piece.target] : [];
  const [from, to] = ends.map((position) => fraction(position) * map.clientWidth);
  const isInView = ends.length > 0 && ends.every((at) => at >= view.start && at <= view.end);
  const top = piece?.box ? piece.box.offsetTop + piece.box.offsetHeight - map.clientHeight : 0;
  const path = isInView ? ["M", from, top, "V11 H", to, "V1 m-4 5 l4 -5 l4 5"].join(" ") : "";
  map.querySelector("path").setAttribute("d", path);
}

function describe(piece) {
  if (!piece) {
    const hint = "Hover to identify, click to select, double-click to zoom or to follow a pointer.";
    return statusLine.replaceChildren(element("small", hint));
  }
  const path = element("span", "");
  let outer = piece;
  for (let count = 0; outer && count < 6 && (outer !== root || count === 0); count++) {
    path.prepend(element("bdi", outer.title), count > 0 ? " / " : "");
    outer = outer.parent;
  }
  if (outer && outer !== root) path.prepend("… / ");
  const size = sizeOf(piece).toLocaleString("en") + (sizeOf(piece) === 1 ? " byte" : " bytes");
  const percent = (100 * sizeOf(piece)) / (sizeOf(root) || 1);
  const share = percent > 0 && percent < 0.1 ? "<0.1%" : percent.toFixed(1) + "%";
  statusLine.replaceChildren(
    path,
    ...Array.from(piece.row.querySelectorAll("small:not(:empty), a"), (part) => part.cloneNode(true)),
    element("small", [hex(piece.start) + " to " + hex(piece.end), size, share].join(" · ")),
  );
}

function light(name, elements) {
  for (const old of lit[name] ?? []) old.classList.remove(name);
  lit[name] = elements.filter(Boolean);
  for (const fresh of lit[name]) fresh.classList.add(name);
}

function refresh() {
  const elementsOf = (piece) => (piece ? [piece.row, piece.box, ...spansOf(piece)] : []);
  const current = hovered ?? selected;
  light("hover", elementsOf(hovered));
  light("selected", elementsOf(selected));
  light("target", [byId("at" + current?.target)]);
  describe(current);
  drawArrow(current);
  byId("zoom").disabled = !selected || selected === view || sizeOf(selected) === 0;
  byId("whole").disabled = view === root;
}

function fold(piece, isFolded) {
  piece.isFolded = isFolded;
  piece.row.querySelector("button")?.setAttribute("aria-expanded", !isFolded);
  for (const inner of within(piece).slice(1)) {
    inner.row.hidden = inner.parent.row.hidden || Boolean(inner.parent.isFolded);
  }
}

function zoom(piece) {
  if (sizeOf(piece) > 0) view = piece;
  drawMap();
}

// Scrolls to what is out of sight, and leaves alone what may be under the pointer.
function reveal(part) {
  if (!part) return;
  const pane = part.closest("section").getBoundingClientRect();
  const { top, bottom } = part.getBoundingClientRect();
  if (top < pane.top + 20 || bottom > pane.bottom + 10) part.scrollIntoView({ block: "center" });
}

function select(piece, span = byId("hex") && firstSpan(piece)) {
  selected = piece;
  hovered = undefined;
  for (let outer = piece.parent; outer; outer = outer.parent) if (outer.isFolded) fold(outer, false);
  if (piece.start < view.start || piece.end > view.end) zoom(root);
  refresh();
  reveal(piece.row);
  reveal(span);
}

function firstSpan(piece) {
  const inside = new Set(within(piece));
  return Array.from(byId("hex").querySelectorAll("[data-i]")).find((span) =>
    inside.has(pieces[span.dataset.i]),
  );
}

// A position means the outermost piece that starts there, or else the innermost that holds it.
function follow(position) {
  const holders = pieces.filter(({ start, end }) => start <= position && position < end);
  const piece = holders.find((one) => one !== root && one.start === position) ?? holders.at(-1);
  const span = byId("at" + position);
  select(piece ?? root, span ?? document.querySelector("#hex p:last-child"));
  light("target", [span]);
}

document.addEventListener("mousemove", (event) => {
  const piece = pieceAt(event);
  if (piece === hovered) return;
  hovered = piece;
  refresh();
});
document.addEventListener("click", (event) => {
  const piece = pieceAt(event);
  const link = event.target.closest("a");
  if (link) {
    event.preventDefault();
    follow(Number(link.hash.slice("#at".length)));
  } else if (piece && event.target.matches("button")) {
    fold(piece, !piece.isFolded);
  } else if (piece) {
    select(piece, event.target.closest("#hex span") ?? undefined);
  }
});
document.addEventListener("dblclick", (event) => {
  const piece = pieceAt(event);
  if (!piece || event.target.matches("a, button")) return;
  getSelection().removeAllRanges();
  if (piece.target >= 0) follow(piece.target);
  else zoom(piece);
});
tree.addEventListener("keydown", (event) => {
  if (event.target !== tree) return;
  const piece = selected ?? root;
  const visible = pieces.filter(({ row }) => !row.hidden);
  const step = (by) => select(visible[visible.indexOf(piece) + by] ?? piece);
  const action = {
    ArrowDown: () => step(1),
    ArrowUp: () => step(-1),
    ArrowLeft: () => fold(piece, true),
    ArrowRight: () => fold(piece, false),
    Enter: () => (piece.target >= 0 ? follow(piece.target) : zoom(piece)),
    Escape: () => zoom(root),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
});
byId("zoom").addEventListener("click", () => zoom(selected));
byId("whole").addEventListener("click", () => zoom(root));
addEventListener("resize", drawMap);
drawMap();
`;
