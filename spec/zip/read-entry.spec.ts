import { buffer } from "node:stream/consumers";
import { crc32, deflateRawSync } from "node:zlib";
import { openInput } from "backpatch";
import { readZip, type ZipEntry } from "backpatch/zip";
import { atEveryCall, outcomeOf } from "../faults/injection";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB } from "../support/large-bytes";
import { outputOfScript } from "../support/script";
import { rows } from "./archives";
import { byHand, type HandEntry } from "./by-hand";

const folder = folderForEachTest();

const entryOf = async (entry: Omit<HandEntry, "name">) =>
  (await readZip(byHand([{ name: "a", ...entry }]))).entries[0];
const deflated = (content: Buffer) => ({
  data: deflateRawSync(content, { level: 1 }),
  stated: { method: 8, size: content.length, crc: crc32(content) },
});
const stored = (content: Buffer) => ({
  data: content,
  stated: { method: 0, size: content.length, crc: crc32(content) },
});

const ways: [string, (entry: ZipEntry) => Promise<Uint8Array>][] = [
  ["bytes", (entry) => entry.bytes()],
  ["stream", (entry) => buffer(entry.stream())],
];

describe.each(ways)("%s", (_, read) => {
  describe.each([
    ["stored", stored],
    ["deflated", deflated],
  ])("of a %s entry", (_, lay) => {
    it.each([0, 1, 70_000, 256 * 1024, 2 * MIB + 1])(
      "gives its %i bytes, each time",
      async (size) => {
        const content = rows(size);
        const entry = await entryOf(lay(content));
        const results = await Promise.all([read(entry), read(entry)]);
        expect(results.map((each) => fingerprint(each))).toEqual(
          Array(2).fill(fingerprint(content)),
        );
      },
    );

    describe.each([100, MIB + 100])("of %i bytes is ERR_VALUE", (size) => {
      const { data, stated } = lay(rows(size));

      it.each<[string, object, string]>([
        ["for a wrong CRC", { crc: 1 }, "fails the CRC"],
        ["if it states a byte less", { size: size - 1 }, `more than the ${size - 1} bytes`],
        ["if it states none", { size: 0, crc: 0 }, "more than the 0 bytes"],
        ["if it states a byte more", { size: size + 1 }, `has ${size} bytes, but states`],
        ["if it states 4 GiB", { size: 2 ** 32 - 2 }, `has ${size} bytes, but states`],
        ["for another method", { method: 12 }, "has the method 12"],
      ])("%s", async (_, change, message) => {
        const entry = await entryOf({ data, stated: { ...stated, ...change } });
        await expect(read(entry)).rejects.toEqual(writerError("ERR_VALUE", message));
      });

      it("if it is encrypted", async () => {
        const entry = await entryOf({ data, stated, flags: 1 });
        await expect(read(entry)).rejects.toEqual(writerError("ERR_VALUE", '"a" is encrypted'));
      });

      it("if its data is cut short", async () => {
        const entry = await entryOf({ data: data.subarray(0, -9), stated });
        await expect(read(entry)).rejects.toEqual(writerError("ERR_VALUE", '"a" is damaged'));
      });
    });

    it.each([100, 9 * MIB])("of %i bytes gives those or the error of any read", async (size) => {
      const content = Buffer.alloc(size, rows(MIB));
      const bytes = byHand([{ name: "a", ...lay(content) }]);
      await atEveryCall(async (fault) => {
        const source = {
          size: bytes.length,
          read: async (at: number, length: number) => (
            fault.pass("read"),
            bytes.subarray(at, at + length)
          ),
        };
        const outcome = await outcomeOf(async () => {
          const found = await read((await readZip(source)).entries[0]);
          expect(fingerprint(found)).toBe(fingerprint(content));
        });
        expect(outcome).toEqual(fault.failed.length > 0 ? { error: fault.error } : "resolved");
      });
    });
  });

  it("takes an empty entry that is called deflated, and has no data", async () => {
    expect(await read(await entryOf({ stated: { method: 8, size: 0, crc: 0 } }))).toHaveLength(0);
  });

  it("is ERR_STATE once the input is closed", async () => {
    const input = await openInput(folder.put("a.zip", byHand([{ name: "a", data: "x" }])));
    const [entry] = (await readZip(input)).entries;
    await input.close();
    await expect(read(entry)).rejects.toEqual(writerError("ERR_STATE", "closed"));
  });
});

it.each([stored, deflated])("bytes gives an array with a buffer of its own", async (lay) => {
  const entry = await entryOf(lay(Buffer.from("abc")));
  const bytes = await entry.bytes();
  expect(bytes.buffer.byteLength).toBe(3);
  bytes.fill(0);
  expect(await entry.text()).toBe("abc");
});

it("text drops a byte order mark and replaces bad bytes, as a Blob's does", async () => {
  const data = Buffer.from("efbbbfc3a9ff", "hex");
  expect(await (await entryOf({ data })).text()).toBe("é\ufffd");
});

it("a stream withholds the last chunk of a damaged entry", async () => {
  const { data, stated } = deflated(rows(MIB));
  let count = 0;
  const stream = (await entryOf({ data, stated: { ...stated, crc: 1 } })).stream();
  await expect(
    stream.pipeTo(new WritableStream({ write: (chunk) => void (count += chunk.length) })),
  ).rejects.toMatchObject({ code: "ERR_VALUE" });
  expect(count).toBeLessThan(MIB);
});

it("a stream reads nothing until it is read, and no more once it is cancelled", async () => {
  const bytes = byHand([{ name: "a", data: Buffer.alloc(40 * MIB) }]);
  let readCount = 0;
  const read = (at: number, length: number) => (
    (readCount += length),
    bytes.subarray(at, at + length)
  );
  const [entry] = (await readZip({ size: bytes.length, read })).entries;
  readCount = 0;
  const reader = entry.stream().getReader({ mode: "byob" });
  await new Promise(setImmediate);
  expect(readCount).toBe(0);
  expect((await reader.read(new Uint8Array(3))).value).toHaveLength(3);
  await reader.cancel();
  expect(readCount).toBeLessThan(17 * MIB);
});

it("memory follows neither a false size nor what is not read", () => {
  // Each piece inflates to 16 MiB, and the last block ends the data.
  const piece = deflateRawSync(Buffer.alloc(16 * MIB), { finishFlush: 2 });
  const bomb = Buffer.concat([...Array(200).fill(piece), Buffer.of(3, 0)]);
  const entries = [
    { data: bomb, size: 100 },
    { data: bomb, size: MIB },
    { data: bomb.subarray(0, 200_000), size: 100 },
    { data: deflateRawSync("abc"), size: 2 ** 32 - 2 },
    { data: bomb, size: 3200 * MIB },
  ].map(({ data, size }, i) => ({ name: `${i}`, data, stated: { method: 8, size, crc: 0 } }));
  const output = outputOfScript(`
    import { readZip } from "./lib/zip";
    (async () => {
      const path = ${JSON.stringify(folder.put("a.zip", byHand(entries)))};
      const { entries } = await readZip(require("node:fs").readFileSync(path));
      const before = process.memoryUsage().rss;
      const reader = entries.pop().stream().getReader();
      await reader.read();
      const codes = [];
      for (const entry of entries) codes.push(await entry.bytes().catch(({ code }) => code));
      await new Promise((resolve) => setTimeout(resolve, 300));
      console.log(JSON.stringify([codes, process.memoryUsage().rss - before]));
    })();`);
  const [codes, growth] = JSON.parse(output);
  expect(codes).toEqual(Array(4).fill("ERR_VALUE"));
  expect(growth).toBeLessThan(48 * MIB);
});
