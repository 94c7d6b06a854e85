import { runInNewContext } from "node:vm";
import { bundle } from "../support/bundle";
import { writerError } from "../support/expect";
import { fingerprint, MIB } from "../support/large-bytes";
import { rows, textsIn, unzip, zipOf } from "./archives";
import type * as Bundled from "./web-entry";

let code: string;
beforeAll(async () => void (code = await bundle("../spec/zip/web-entry.ts")));

/** The library in a context with no globals but the language's, timers and `more`. */
const libraryWith = (more: object): typeof Bundled =>
  runInNewContext(`${code}; backpatch`, { setTimeout, clearTimeout, ...more });

it("deflates with CompressionStream where there is no zlib", async () => {
  const { writeBytes, writeZip } = libraryWith({ CompressionStream });
  const contents = [rows(10), rows(2 * MIB + 1)];
  const bytes = await writeBytes("le", (w) =>
    writeZip(w, (zip) => contents.map((c, i) => zip.add(`${i}`, c))),
  );
  expect(bytes.length).toBeLessThan(MIB);
  expect((await unzip(bytes)).map(({ content }) => fingerprint(content))).toEqual(
    contents.map((c) => fingerprint(c)),
  );
});

it("stores with the language alone, and refuses to deflate there", async () => {
  const { writeBytes, writeZip } = libraryWith({});
  const bytes = await writeBytes("le", (w) =>
    writeZip(w, async (zip) => {
      expect(() => zip.add("é", "€")).toThrow("no zlib or CompressionStream: use level 0");
      await zip.add("é", "€", { level: 0 });
    }),
  );
  expect(await textsIn(bytes)).toEqual(["é=€"]);
});

it("reads with TextDecoder, and does not take its absence for code page 437", async () => {
  const bytes = await zipOf((zip) => zip.add("é", "€"));
  expect((await libraryWith({ TextDecoder }).readZip(bytes)).entries[0].name).toBe("é");
  await expect(libraryWith({}).readZip(bytes)).rejects.toThrow("TextDecoder is not defined");
});

it.each(["web.ts", "inspect/index.ts"])("is no part of the bundle of %s", async (entry) => {
  expect(code).toContain("central directory");
  expect(await bundle(entry)).not.toContain("central directory");
});

it("inflates with DecompressionStream where there is no zlib", async () => {
  const { readZip } = libraryWith({ TextDecoder, DecompressionStream });
  const content = rows(2 * MIB + 1);
  const bytes = await zipOf((zip) => zip.add("a", content));
  const [entry] = (await readZip(bytes)).entries;
  expect(fingerprint(await entry.bytes())).toBe(fingerprint(content));
  bytes[31] = 0xff;
  await expect(entry.bytes()).rejects.toEqual(writerError("ERR_VALUE", "cannot be inflated"));
});

it("copies, and reads stored entries, without Symbol.asyncIterator", async () => {
  const hide = `const Real = Symbol;
    Symbol = Object.assign((name) => Real(name), Object.fromEntries(
      ["iterator", "for", "toStringTag", "toPrimitive"].map((key) => [key, Real[key]])));`;
  const { readZip, writeBytes, writeZip }: typeof Bundled = runInNewContext(
    `${hide} ${code}; backpatch`,
    { setTimeout, clearTimeout, TextDecoder },
  );
  const long = "x".repeat(2 * MIB);
  const source = await zipOf((zip) => [zip.add("a", "one"), zip.add("b", long, { level: 0 })]);
  const { entries } = await readZip(source);
  const bytes = await writeBytes("le", (w) =>
    writeZip(w, async (zip) => {
      for (const entry of entries) await zip.copy(entry);
      for (const entry of entries) await zip.copy(entry, { name: `${entry.name}2` });
    }),
  );
  const sizes = (await unzip(bytes)).map(({ name, content }) => `${name} ${content.length}`);
  expect(sizes).toEqual(["a 3", "b 2097152", "a2 3", "b2 2097152"]);
  expect(await entries[1].text()).toHaveLength(2 * MIB);
  await expect(entries[0].text()).rejects.toEqual(writerError("ERR_VALUE", "DecompressionStream"));
});

describe("in Next.js's edge runtime, which has Node's functions only to throw,", () => {
  function unsupported(): never {
    throw new Error("A Node.js API is used which is not supported in the Edge Runtime");
  }
  const names = ["setImmediate", "clearImmediate", "MessageChannel", "CompressionStream"];
  const edge = {
    ...Object.fromEntries(names.map((name) => [name, unsupported])),
    process: { getBuiltinModule: unsupported },
  };

  it.each([0, 6])("writes an archive at level %i", async (level) => {
    const { writeBytes, writeZip } = libraryWith(edge);
    const contents = [rows(10), rows(5 * MIB)];
    const bytes = await writeBytes("le", (w) =>
      writeZip(w, (zip) => contents.map((c, i) => zip.add(`${i}`, c)), {
        level,
        dataDescriptors: true,
      }),
    );
    expect((await unzip(bytes)).map(({ content }) => fingerprint(content))).toEqual(
      contents.map((c) => fingerprint(c)),
    );
  });

  it("refuses addFile", async () => {
    const { writeBytes, writeZip } = libraryWith(edge);
    await expect(
      writeBytes("le", (w) => writeZip(w, (zip) => zip.addFile("a", "a"))),
    ).rejects.toEqual(writerError("ERR_STATE", "addFile needs Node"));
  });
});
