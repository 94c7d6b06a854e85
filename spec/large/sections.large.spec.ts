import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { succeeded } from "../support/child-process";
import { bigEndian32, GIB, MIB, pattern } from "../support/large-bytes";
import { largeOutputs } from "./outputs";

const { folder, run, countFrom, outputAt, sizeOfOutput } = largeOutputs();

const u64 = (value: number) => value.toString(16).padStart(16, "0");

it.each([
  ["a file", `writeFile("out", "be", build)`],
  ["a stream", `writeStream(fs.createWriteStream("out"), "be", build)`],
])("writes eight columns of 128 MiB in turns to %s, under 192 MiB", async (_, write) => {
  const ending = await run(`
    function build(w) {
      const columns = Array.from({ length: 8 }, () => w.pointer(u64));
      for (let row = 0; row < 32 * MIB; row++) {
        for (let i = 0; i < 8; i++) columns[i].u32(i * 32 * MIB + row);
      }
      for (const column of columns) w.append(column);
    }
    await ${write};`);
  succeeded(ending);
  const starts = Array.from({ length: 8 }, (_, i) => u64(64 + i * 128 * MIB));
  expect([sizeOfOutput(), outputAt(0, 64)]).toEqual([GIB + 64, starts.join("")]);
  expect(countFrom(64)).toBe(GIB / 4);
  expect(ending.peakMiB).toBeLessThan(192);
});

it("writes a section of 4.5 GiB behind its index from a loop that never awaits, under 192 MiB", async () => {
  const ending = await run(`
    await writeFile("out", "be", (w) => {
      const body = w.section();
      for (let block = 0; block < 9; block++) {
        w.u64(body.here());
        for (let i = 0; i < GIB / 8; i++) body.u32(block * (GIB / 8) + i);
      }
      w.append(body);
    });`);
  succeeded(ending);
  const starts = Array.from({ length: 9 }, (_, i) => u64(72 + (i * GIB) / 2));
  expect([sizeOfOutput(), outputAt(0, 72)]).toEqual([4.5 * GIB + 72, starts.join("")]);
  expect(countFrom(72)).toBe((4.5 * GIB) / 4);
  expect(ending.peakMiB).toBeLessThan(192);
});

// Their 781 MiB are not in memory, but 1.7 KB for each is, and what awaits the garbage collector.
it("keeps 100,000 sections of 8 KiB in one temporary file, under 512 MiB", async () => {
  const ending = await run(
    `await writeFile("out", "be", (w) => {
      const sections = Array.from({ length: 100000 }, (_, n) => {
        const section = w.section();
        for (let i = 0; i < 2048; i++) section.u32(n * 2048 + i);
        return section;
      });
      for (const section of sections) w.append(section);
    });`,
    'ulimit -n 64; exec "$@"',
  );
  succeeded(ending);
  expect(countFrom(0)).toBe(100_000 * 2048);
  expect(ending.peakMiB).toBeLessThan(512);
});

it("puts a section of 1 GiB into a deferred section, under 192 MiB", async () => {
  const ending = await run(`
    await writeFile("out", "be", (w) => {
      const [room, section] = [w.writeDeferredSection(GIB), w.section()];
      w.u32(GIB / 4);
      for (let i = 0; i < GIB / 4; i++) section.u32(i);
      w.resolve(room, section);
    });`);
  succeeded(ending);
  expect(countFrom(0)).toBe(GIB / 4 + 1);
  expect(ending.peakMiB).toBeLessThan(192);
});

describe.each([
  ["zlib", `require("node:zlib").createGzip({ level: 1 })`],
  ["CompressionStream", `new CompressionStream("gzip")`],
])("1 GiB through the gzip of %s, under 160 MiB", (_, gzip) => {
  it.each([
    ["inside prefixed", "body(z)", []],
    ["with a prefix inside too", "z.prefixed(u32, body)", [bigEndian32(GIB)]],
  ])("%s", async (_, inside, head) => {
    const ending = await run(`
      const chunk = Buffer.alloc(MIB, Buffer.from(Array.from({ length: 251 }, (_, i) => i + 1)));
      const body = async (z) => { for (let i = 0; i < 1024; i++) await z.bytes(chunk).drain(); };
      await writeFile("out", "be", (w) => w.prefixed(u64, () => w.through(${gzip}, (z) => ${inside})));`);
    succeeded(ending);
    expect(outputAt(0, 8)).toBe(u64(sizeOfOutput() - 8));
    const [expected, actual, chunk] = [createHash("sha1"), createHash("sha1"), pattern(MIB)];
    for (const part of [...head, ...Array(1024).fill(chunk)]) expected.update(part);
    await pipeline(fs.createReadStream(folder.path("out"), { start: 8 }), createGunzip(), actual);
    expect(actual.digest("hex")).toBe(expected.digest("hex"));
    expect(ending.peakMiB).toBeLessThan(160);
  });
});
