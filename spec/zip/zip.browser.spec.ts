/// <reference lib="dom" />
import { crc32, deflateRawSync } from "node:zlib";
import { transformSync } from "esbuild";
import type * as Web from "backpatch/web";
import type * as Zip from "backpatch/zip";
import type { Browser, Page } from "playwright-core";
import { launchChromium, serve } from "../support/browser";
import { bundle } from "../support/bundle";
import { fingerprint, MIB } from "../support/large-bytes";
import { rows, textsIn, unzip, zipOf } from "./archives";
import { byHand } from "./by-hand";
import { recipe } from "./recipes";

// The bundle defines this in the page, where the callbacks of `evaluate` run.
declare const backpatch: typeof Web & typeof Zip;

let browser: Browser;
let server: Awaited<ReturnType<typeof serve>>;
let page: Page;
let errors: Error[];

beforeAll(async () => {
  const files = {
    "/": '<script src="/web.js"></script>',
    "/web.js": await bundle("../spec/zip/web-entry.ts"),
  };
  [browser, server] = await Promise.all([launchChromium(), serve(files)]);
});
afterAll(() => Promise.all([browser?.close(), server?.close()]));

beforeEach(async () => {
  errors = [];
  page = await browser.newPage();
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(server.url);
});
afterEach(async () => {
  await page.close();
  expect(errors).toEqual([]);
});

const rowsUpTo = (count: number) => Array.from({ length: count }, (_, i) => `row ${i}\n`).join("");

it.each([false, true])(
  "deflates with CompressionStream, to the same bytes at any pace (descriptors: %s)",
  async (dataDescriptors) => {
    const large = rowsUpTo(300_000);
    const archives = await page.evaluate(
      async ({ large, dataDescriptors }) => {
        const { toReadableStream, writeZip } = backpatch;
        const results = [];
        for (const concurrency of [1, 8]) {
          const build = async (zip: Zip.ZipWriter) => {
            await zip.add("é.txt", "short");
            await zip.add("text", large);
            await zip.add("blob", new Blob([large]));
            await zip.add("callback", (entry) => entry.string(large).drain());
            await zip.add("nothing", () => {});
            await zip.add("stored", "as it is", { level: 0 });
          };
          const body = toReadableStream("le", (w) =>
            writeZip(w, build, { concurrency, dataDescriptors }),
          );
          const bytes = new Uint8Array(await new Response(body).arrayBuffer());
          results.push(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
        }
        return results;
      },
      { large, dataDescriptors },
    );
    const [first, second] = archives.map((text) => Buffer.from(text, "latin1"));
    expect(fingerprint(second)).toBe(fingerprint(first));
    expect(first.length).toBeLessThan(large.length);
    expect((await unzip(first)).map(({ content }) => fingerprint(content))).toEqual(
      ["short", large, large, large, "", "as it is"].map((text) => fingerprint(Buffer.from(text))),
    );
  },
);

it("writes a file of the origin's, and copies its entries from the File", async () => {
  const bytes = await page.evaluate(async () => {
    const { readZip, writeBytes, writeStream, writeZip } = backpatch;
    const handle = await (
      await navigator.storage.getDirectory()
    ).getFileHandle("a.zip", { create: true });
    await writeStream(await handle.createWritable(), "le", (w) =>
      writeZip(w, (zip) => zip.add("a", (e) => e.ascii("old"))),
    );
    const { entries } = await readZip(await handle.getFile());
    return [
      ...(await writeBytes("le", (w) =>
        writeZip(w, (zip) => [zip.copy(entries[0]), zip.add("b", "new")]),
      )),
    ];
  });
  expect(await textsIn(Buffer.from(bytes))).toEqual(["a=old", "b=new"]);
});

it("fails in the middle of an entry with no unhandled rejection", async () => {
  const message = await page.evaluate(async () => {
    const { writeBytes, writeZip } = backpatch;
    const build = async (entry: Web.Writer) => {
      await entry.fill(1, 5_000_000).drain();
      throw new Error("boom");
    };
    const outcome = await writeBytes("le", (w) =>
      writeZip(w, (zip) => void zip.add("a", build)),
    ).catch(String);
    await new Promise((resolve) => setTimeout(resolve, 100));
    return outcome;
  });
  expect(message).toBe("Error: boom");
});

it("the recipe changes one part of a spreadsheet that is a Blob", async () => {
  const book = await zipOf((zip) => [
    zip.add("[Content_Types].xml", "<Types/>"),
    zip.add("xl/worksheets/sheet1.xml", "<v>1234</v>"),
  ]);
  const { code } = transformSync(recipe("changePart"), { loader: "ts", format: "cjs" });
  const bytes = await page.evaluate<number[]>(`(async (require, module) => {
    ${code}
    const book = new Blob([Uint8Array.of(${[...book]})]);
    const change = (xml) => xml.replace("1234", "5678");
    return [...(await changePart(book, "xl/worksheets/sheet1.xml", change))];
  })(() => backpatch, {})`);
  expect(await textsIn(Buffer.from(bytes))).toEqual([
    "[Content_Types].xml=<Types/>",
    "xl/worksheets/sheet1.xml=<v>5678</v>",
  ]);
});

it("reads entries with DecompressionStream, and refuses damage and bombs", async () => {
  const content = rows(2 * MIB);
  const data = deflateRawSync(content);
  const stated = { method: 8, size: content.length, crc: crc32(content) };
  const piece = deflateRawSync(Buffer.alloc(16 * MIB), { finishFlush: 2 });
  const source = byHand([
    { name: "whole", data, stated },
    { name: "crc", data, stated: { ...stated, crc: 0 } },
    { name: "cut", data: data.subarray(0, -9), stated },
    { name: "invalid", data: "\x07", stated },
    { name: "bomb", data: Buffer.concat(Array(200).fill(piece)), stated },
    { name: "short", data, stated: { ...stated, size: 2 ** 32 - 2 } },
  ]);
  const outcomes = await page.evaluate(async (base64) => {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    const found = [];
    for (const entry of (await backpatch.readZip(new Blob([bytes]))).entries) {
      let size = 0;
      const counter = new WritableStream({ write: (chunk) => void (size += chunk.length) });
      const streaming = entry.stream().pipeTo(counter);
      found.push(
        await streaming.then(
          () => size,
          ({ code }) => code,
        ),
      );
      found.push(
        await entry.bytes().then(
          ({ length }) => length,
          ({ code }) => code,
        ),
      );
    }
    return found;
  }, source.toString("base64"));
  expect(outcomes).toEqual([2 * MIB, 2 * MIB, ...Array(10).fill("ERR_VALUE")]);
});
