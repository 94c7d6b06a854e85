import { fixedString, Label, measure, type Writer } from "backpatch";
import { Layout, renderHtml } from "backpatch/inspect";
import type { Browser, Page } from "playwright-core";
import { launchChromium, serve } from "../support/browser";
import { nest, record, UNRULY, UNRULY_SHOWN, writeEntries } from "./record";

const files: Record<string, string> = {};
let browser: Browser;
let server: Awaited<ReturnType<typeof serve>>;
let page: Page;
let problems: string[];

beforeAll(async () => {
  [browser, server] = await Promise.all([launchChromium(), serve(files)]);
});
afterAll(() => Promise.all([browser?.close(), server?.close()]));

beforeEach(async () => {
  problems = [];
  page = await browser.newPage({ viewport: { width: 1280, height: 600 } });
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => problems.push(message.text()));
  page.on("request", (request) => request.url() === server.url || problems.push(request.url()));
});
afterEach(async () => {
  await page.close();
  expect(problems).toEqual([]);
});

async function open(html: string) {
  files["/"] = html;
  await page.goto(server.url);
}

function show(build: (w: Writer<"le">) => void) {
  const { bytes, layout } = record(build);
  return open(renderHtml(bytes, layout));
}

const texts = (selector: string) => page.locator(selector).allTextContents();
const row = (name: string) => page.locator(`#tree div:has(> bdi:text-is("${name}"))`).first();
const box = (name: string) => page.locator(`#map [title="${name}"]`).first();
const bytes = (hex: string) => page.locator(`#hex code span:text-is("${hex}")`);

async function shareOfMap(name: string) {
  const [inner, outer] = [await box(name).boundingBox(), await page.locator("#map").boundingBox()];
  return inner!.width / outer!.width;
}

async function isInView(selector: string) {
  const [inner, outer] = [
    await page.locator(selector).boundingBox(),
    await page.locator("main").boundingBox(),
  ];
  return inner!.y >= outer!.y && inner!.y + inner!.height <= outer!.y + outer!.height;
}

function scene(w: Writer<"le">) {
  const tail = new Label("to tail");
  w.subregion("header", () => w.ascii("SCN1").u32(tail));
  w.subregion("body", () => w.fill(0x11, 1492));
  w.mark(tail).subregion("tail", () => {
    w.subregion("magic", () => w.ascii("END!"));
    w.fill(0x22, 496);
  });
}

describe("the page", () => {
  it("draws regions in proportion", async () => {
    await show(scene);
    expect(await shareOfMap("tail")).toBeCloseTo(0.25, 2);
    expect(await shareOfMap("body")).toBeCloseTo(0.746, 2);
  });

  it("lights a part in all three panes on hover, and lets go", async () => {
    await show(scene);
    await row("header").hover();
    expect(await texts("#hex code .hover")).toEqual(["53 43 4e 31", "dc 05 00 00"]);
    expect(await page.locator("#map .hover").getAttribute("title")).toBe("header");

    await bytes("dc 05 00 00").hover();
    expect(await texts("#tree .hover bdi")).toEqual(["to tail"]);
    expect(await texts("#status > *")).toEqual([
      "header / to tail",
      "u32 = 1500 (0x5dc)",
      "→ 0x5dc",
      "0x4 to 0x8 · 4 bytes · 0.2%",
    ]);

    await page.locator("h1").hover();
    expect(await page.locator(".hover").count()).toBe(0);
  });

  it("selects on a click, and scrolls to the bytes", async () => {
    await show(scene);
    expect(await isInView("#at1500")).toBe(false);
    await box("tail").click();
    await page.locator("h1").hover();
    expect(await texts("#tree .selected bdi")).toEqual(["tail"]);
    expect((await texts("#hex samp .selected")).join("")).toBe(`END!${'"'.repeat(496)}`);
    expect(await isInView("#at1500")).toBe(true);
  });

  it.each<[string, () => Promise<void>]>([
    ["its link", () => row("to tail").locator("a").click()],
    ["a double click on its bytes", () => bytes("dc 05 00 00").dblclick()],
    [
      "the status line",
      () =>
        bytes("dc 05 00 00")
          .click()
          .then(() => page.click("#status a")),
    ],
    [
      "the keyboard",
      async () => {
        for (const key of ["ArrowDown", "ArrowDown", "Enter"]) await page.press("#tree", key);
      },
    ],
  ])("leads from a label's placeholder to its target by %s", async (_, follow) => {
    await show(scene);
    await follow();
    expect(await texts("#tree .selected bdi")).toEqual(["tail"]);
    expect(await texts("#hex .target")).toEqual(["45 4e 44 21"]);
    expect(await isInView("#hex .target")).toBe(true);
  });

  it("leads to the middle of a long region, and to the end of the output", async () => {
    await show((w) => {
      const [middle, end] = [new Label("middle"), new Label("end")];
      w.u32(middle).u32(end);
      w.subregion("blob", () => w.fill(0, 50_006).mark(middle).u16(0xbbaa).fill(0, 50_000));
      w.mark(end);
    });
    await row("middle").locator("a").click();
    expect(await texts("#tree .selected bdi")).toEqual(["blob"]);
    expect(await texts("#hex .target")).toEqual(["aa bb"]);
    await row("end").locator("a").click();
    expect(await isInView("#hex p:last-child")).toBe(true);
  });

  it("zooms the map in and out", async () => {
    await show(scene);
    await row("header").click();
    await page.click("#zoom");
    expect(await texts("#scale b")).toEqual(["0x0", "0x8"]);
    expect(await shareOfMap("to tail")).toBeCloseTo(0.5, 2);
    await page.click("#whole");
    expect(await texts("#scale b")).toEqual(["0x0", "0x7d0"]);
  });

  it("folds a region, and unfolds it to show a selection", async () => {
    await show(scene);
    await row("header").locator("button").click();
    expect(await row("to tail").isVisible()).toBe(false);
    await bytes("dc 05 00 00").click();
    expect(await row("to tail").isVisible()).toBe(true);
  });

  it("keeps hostile names, values and content as text", async () => {
    const markup = '"></script><img src=x onerror=console.log(1)><!--';
    await show((w) => {
      w.subregion(markup, () => {
        w.ascii(markup);
        w.resolve(w.writeDeferred(fixedString(64), { name: UNRULY }), "<img src=y>");
      });
    });
    await page.locator("#map div").last().click();
    expect(await texts("#tree bdi")).toEqual(["(output)", markup, UNRULY_SHOWN]);
    expect(await texts("#map div")).toEqual([markup, UNRULY_SHOWN]);
    expect(await page.textContent("#status")).toContain(`${markup} / ${UNRULY_SHOWN}`);
    expect(await page.textContent("#status")).toContain('= "<img src=y>"');
    expect((await texts("#hex samp")).join("")).toContain(markup);
    expect([await page.locator("img").count(), await page.locator("script").count()]).toEqual([
      0, 1,
    ]);
  });

  it("draws the map alone, here of a terabyte that starts past 0", async () => {
    const layout = new Layout();
    const build = (w: Writer<"le">) => {
      const second = new Label("to second");
      w.subregion("first", () => w.u64(second).fill(0, 2 ** 38));
      w.mark(second).subregion("second", () => w.fill(0, 3 * 2 ** 38));
    };
    measure("le", build, { layout, position: 2 ** 40 });
    await open(renderHtml(undefined, layout));
    expect(await page.locator("#hex").count()).toBe(0);
    expect(await shareOfMap("second")).toBeCloseTo(0.75, 2);
    await row("to second").locator("a").click();
    expect(await texts("#tree .selected bdi")).toEqual(["second"]);
  });

  it("shows the edges of a large file in few elements", async () => {
    await show((w) => {
      writeEntries(w, 35_000);
      w.subregion("video", () =>
        w
          .ascii("FRST")
          .fill(0, 2 ** 26)
          .ascii("LAST"),
      );
      writeEntries(w, 35_000);
    });
    expect(await page.locator("*").count()).toBeLessThan(20_000);
    await box("video").click();
    expect((await texts("#hex samp .selected")).join("")).toMatch(/^FRST\.+LAST$/);
    expect(await texts("#hex .gap .selected")).toEqual([
      expect.stringMatching(/^67,108,\d{3} bytes not shown$/),
    ]);
  });

  it("reaches the innermost of 1024 levels", async () => {
    await show((w) => nest(w, 1024));
    await bytes("07").click();
    expect(await page.getAttribute("#tree .selected", "data-i")).toBe("1024");
    expect(await isInView("#tree .selected")).toBe(true);
  });

  it("draws an empty output", async () => {
    await show(() => {});
    await row("(output)").dblclick();
    expect(await page.textContent("#status")).toContain("0x0 to 0x0 · 0 bytes");
  });
});
