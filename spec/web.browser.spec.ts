/// <reference lib="dom" />
import { crc32 } from "node:zlib";
import type * as Web from "backpatch/web";
import type { Browser, Page } from "playwright-core";
import { launchChromium, serve } from "./support/browser";
import { bundle } from "./support/bundle";

// The bundle defines this in the page, where the callbacks of `evaluate` run.
declare const backpatch: typeof Web;

let browser: Browser;
let server: Awaited<ReturnType<typeof serve>>;
let page: Page;
let errors: Error[];

beforeAll(async () => {
  const files = { "/": '<script src="/web.js"></script>', "/web.js": await bundle("web.ts") };
  [browser, server] = await Promise.all([launchChromium(), serve(files)]);
});
afterAll(() => Promise.all([browser?.close(), server?.close()]));

// Each page has a context of its own, and so an empty file system.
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

function createFile() {
  return page.evaluateHandle(async () => {
    const folder = await navigator.storage.getDirectory();
    return folder.getFileHandle("scene.bin", { create: true });
  });
}

async function read(file: Awaited<ReturnType<typeof createFile>>) {
  const text = await file.evaluate(async (handle) => {
    const bytes = new Uint8Array(await (await handle.getFile()).arrayBuffer());
    return Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
  });
  return Buffer.from(text, "latin1");
}

describe("the origin-private file system", () => {
  it("takes a file that is patched in place", async () => {
    const file = await createFile();
    const seen = await file.evaluate(async (handle) => {
      const { crc32, u32, writeStream } = backpatch;

      // Notes what the browser's own stream is asked to do.
      const calls: (number | string)[] = [];
      const { prototype } = WritableStreamDefaultWriter;
      const { write } = prototype;
      prototype.write = function (chunk) {
        calls.push(chunk.type === "seek" ? `seek ${chunk.position}` : chunk.length);
        return write.call(this, chunk);
      };

      // The body could not wait for its size within this limit.
      const options = { pageSize: 4096, maxBuffered: 65_536 };
      const build = async (w: Web.Writer<"be">) => {
        w.ascii("SCN1");
        const [size, crc] = [w.writeDeferred(u32), w.writeDeferred(u32)];
        const body = await w.checksum(crc, crc32, async () => {
          for (let i = 0; i < 256; i++) await w.bytes(new Uint8Array(1024).fill(i)).flush();
        });
        const before = calls.splice(0);
        w.resolve(size, body.length);
        return { seekable: w.seekable, before, after: calls };
      };
      return writeStream(await handle.createWritable(), "be", build, options);
    });

    expect(seen.seekable).toBe(true);
    expect(seen.before).toEqual([12 + 1024, ...Array(255).fill(1024)]);
    expect(seen.after.slice(0, 2)).toEqual(["seek 4", 8]);

    const bytes = await read(file);
    const body = Buffer.concat(Array.from({ length: 256 }, (_, i) => Buffer.alloc(1024, i)));
    expect(bytes.toString("latin1", 0, 8)).toBe("SCN1\x00\x04\x00\x00");
    expect(bytes.readUInt32BE(8)).toBe(crc32(body));
    expect(bytes.subarray(12).equals(body)).toBe(true);
  });

  it.each([
    ["build throws", "no more meshes"],
    ["a slot stays open", "ERR_UNRESOLVED"],
  ])("keeps the old content when %s", async (failure, expected) => {
    const file = await createFile();
    const reason = await file.evaluate(async (handle, failure) => {
      const { u32, writeStream } = backpatch;
      await writeStream(await handle.createWritable(), "le", (w) => void w.ascii("old content"));
      return writeStream(await handle.createWritable(), "le", async (w) => {
        w.writeDeferred(u32);
        await w.fill(1, 100_000).flush();
        if (failure === "build throws") throw new Error("no more meshes");
      }).catch((error) => error.code ?? error.message);
    }, failure);
    expect(reason).toBe(expected);
    expect(String(await read(file))).toBe("old content");
  });
});
