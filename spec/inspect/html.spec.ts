import { Label, measure, u32, type Writer } from "backpatch";
import { Layout, renderHtml } from "backpatch/inspect";
import { thrownBy, writerError } from "../support/expect";
import { nest, record, UNRULY, UNRULY_SHOWN, writeEntries } from "./record";

function render(build: (w: Writer<"le">) => void) {
  const { bytes, layout } = record(build);
  return renderHtml(bytes, layout);
}

/** Each row of the hex pane: its address and bytes, or what a gap says. */
function hexRows(html: string) {
  const pane = html.slice(html.indexOf("<h2>Bytes</h2>"), html.lastIndexOf("</section>"));
  const rows = pane.split(/<p\b[^>]*>/).slice(1);
  return rows.map((row) =>
    row
      .split("<samp>")[0]
      .replace(/(<[^>]*>| )+/g, " ")
      .trim(),
  );
}

function branch(w: Writer<"le">, depth: number): void {
  if (depth === 0) w.fill(1, 100);
  else for (let i = 0; i < 10; i++) w.subregion(`branch ${i}`, () => branch(w, depth - 1));
}

describe("renderHtml", () => {
  it("shows all of a small output, and refers to nothing outside the page", () => {
    const html = render((w) => w.subregion("all", () => w.fill(0xab, 4096)));
    expect(hexRows(html)).toHaveLength(256);
    expect(html).not.toMatch(/src=|url\(|@import|href="[^#]/);
  });

  it("shows the edges of a long region, and the row that a placeholder leads to", () => {
    const rows = hexRows(
      render((w) => {
        const middle = new Label();
        w.u32(middle)
          .fill(0, 0x8000 - 4)
          .mark(middle)
          .u8(0xee)
          .fill(0, 0x7fff);
      }),
    );
    expect(rows.slice(17, 20)).toEqual([
      "32,496 bytes not shown",
      `00008000 ee${" 00".repeat(15)}`,
      "32,496 bytes not shown",
    ]);
    expect(rows).toHaveLength(36);
  });

  it("numbers rows from the output's position", () => {
    const layout = new Layout();
    measure("le", (w) => w.u16(0), { layout, position: 2 ** 32 + 15 });
    expect(hexRows(renderHtml([1, 2], layout))).toEqual(["100000000 01", "100000010 02"]);
  });

  it("draws an empty output, and an empty region", () => {
    const html = render((w) => w.subregion("nothing", () => {}));
    expect(html).toContain("<bdi>nothing</bdi>");
    expect(hexRows(html)).toEqual([]);
  });

  it("has no hex pane without bytes", () => {
    const html = renderHtml(undefined, record((w) => writeEntries(w, 1)).layout);
    expect(html).toContain("<bdi>entry</bdi>");
    expect(html).not.toContain('<section id="hex"');
  });

  it("escapes markup and invisible characters in names and content", () => {
    const markup = '</script><!--"&';
    const html = render((w) => w.subregion(markup + UNRULY, () => w.ascii(markup)));
    const escaped = "&lt;/script&gt;&lt;!--&quot;&amp;";
    expect(html).toContain(`<bdi>${escaped}${UNRULY_SHOWN}</bdi>`);
    expect(html).toContain(`>${escaped}</span>`);
    expect(html.match(/<\/script/g)).toHaveLength(1);
  });

  it.each<[string, (w: Writer<"le">) => void, string]>([
    ["70,000 entries", (w) => writeEntries(w, 70_000), "(139,800 more parts)"],
    ["a table of a million", (w) => w.writeDeferredTable(u32, 1e6, { optional: true }), "[999999]"],
    ["a tree of 111,110 regions", (w) => branch(w, 5), "branch 9"],
    ["1024 levels", (w) => nest(w, 1024), "level"],
  ])("stays under 2 MB for %s", (_, build, name) => {
    const html = render(build);
    expect(html.includes(`<bdi>${name}</bdi>`)).toBe(true);
    expect(html.length).toBeLessThan(2e6);
  });

  it("refuses bytes that do not match, and a missing layout", () => {
    const { layout } = record((w) => w.u16(0));
    expect(thrownBy(() => renderHtml([0], layout))).toEqual(
      writerError("ERR_VALUE", "the bytes do not match the layout: it takes 2, got 1"),
    );
    expect(thrownBy(() => renderHtml([0], undefined as never))).toEqual(
      writerError("ERR_VALUE", "layout must be a Layout, got undefined"),
    );
  });
});
