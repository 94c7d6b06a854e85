import { crc32, inflateRawSync } from "node:zlib";
import { openInput, writeBytes } from "backpatch";
import { readZip, writeZip } from "backpatch/zip";
import fc from "fast-check";
import { wrong } from "../support/behaviour";
import { hex, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";
import { sweepSize } from "../support/sweep";
import { copyOf, rows, zipOf } from "./archives";
import { byHand, field, le, zip64End } from "./by-hand";

const folder = folderForEachTest();

const namesIn = async (bytes: Uint8Array) => (await readZip(bytes)).entries.map(({ name }) => name);
const first = async (bytes: Uint8Array) => (await readZip(bytes)).entries[0];
const two = [
  { name: "a", data: "one" },
  { name: "b", data: "two" },
];

/** Zeros, but for the parts. */
function sparse(size: number, ...parts: [position: number, bytes: Buffer][]) {
  function read(position: number, length: number) {
    const found = Buffer.alloc(length);
    for (const [start, bytes] of parts) {
      if (start < position + length && position < start + bytes.length)
        bytes.copy(found, Math.max(start - position, 0), Math.max(position - start, 0));
    }
    return found;
  }
  return { size, read };
}

/** Each entry's name and stored bytes, and where the archive starts. */
async function summaryOf(bytes: Uint8Array) {
  const { entries, start } = await readZip(bytes);
  const texts = entries.map(
    async (e) => `${e.name}=${Buffer.from(await (await e.data()).bytes())}`,
  );
  return [start, ...(await Promise.all(texts))];
}

it("gives what the directory says of each entry", async () => {
  const bytes = byHand([{ name: "a", data: "123456789", comment: "c", mode: 0o100640 }], {
    comment: "é",
  });
  expect(await readZip(bytes)).toEqual({
    comment: "é",
    commentBytes: Uint8Array.of(0xc3, 0xa9),
    start: 0,
    end: bytes.length,
    entries: [
      {
        name: "a",
        size: 9,
        compressedSize: 9,
        crc32: 0xcbf43926,
        method: 0,
        encrypted: false,
        mtime: new Date(2001, 8, 9, 1, 46, 40),
        mode: 0o100640,
        comment: "c",
        offset: 0,
      },
    ],
  });
});

it("gives each entry's position in the input, whatever the offsets count from", async () => {
  const bytes = Buffer.concat([Buffer.from("prefix"), byHand(two, { reversed: true })]);
  expect((await readZip(bytes)).entries.map(({ offset }) => offset)).toEqual([40, 6]);
});

it.each([0x5855, 0x000d])("takes the time of the last change from the field %i", async (id) => {
  const extra = field(id, le(4, 5), le(4, 1e9), le(4, 0));
  expect((await first(byHand([{ name: "a", extra }]))).mtime).toEqual(new Date(1e12));
});

describe("maxEntries", () => {
  const tooMany = (count: number) => writerError("ERR_LIMIT", `maxEntries, ${count} entries`);

  it.each([2, Infinity])("of %d lets two entries pass", async (maxEntries) => {
    expect((await readZip(byHand(two), { maxEntries })).entries).toHaveLength(2);
  });

  it("holds against a count that is too low", async () => {
    const bytes = byHand(two);
    bytes.writeUInt16LE(1, bytes.length - 12);
    await expect(readZip(bytes, { maxEntries: 1 })).rejects.toEqual(tooMany(1));
  });

  it("is 2 million, and is checked before the directory is read", async () => {
    const length = 2_000_001 * 46;
    const end = Buffer.concat([zip64End(2_000_001, length, 0, length), byHand([])]);
    const input = sparse(length + end.length, [0, Buffer.from("PK\x01\x02")], [length, end]);
    await expect(readZip(input)).rejects.toEqual(tooMany(2_000_000));
  });

  it.each([-1, 1.5, "2"])("is not %p", async (maxEntries) => {
    await expect(readZip(byHand(two), wrong({ maxEntries }))).rejects.toEqual(
      writerError("ERR_VALUE", "maxEntries must be"),
    );
  });
});

describe("an archive past 4 GiB without ZIP64", () => {
  const bytes = byHand(two);
  const directory = bytes.indexOf("PK\x01\x02");

  it.each([0, 6])("is refused for that, if its offsets wrap after a prefix of %i", async (base) => {
    const whole = byHand(two, { base });
    const input = sparse(
      2 ** 32 + base + whole.length,
      [base, whole.subarray(0, 31)],
      [2 ** 32 + base + 34, whole.subarray(34)],
    );
    const outcome = readZip(input);
    await expect(outcome).rejects.toEqual(writerError("ERR_VALUE", "4 GiB without ZIP64"));
  });

  it("is refused for that, if its offsets stick", async () => {
    const end = Buffer.from(bytes.subarray(directory)).fill(0xff, 110, 114);
    const input = sparse(5e9 + end.length, [0, bytes.subarray(0, 31)], [5e9, end]);
    await expect(readZip(input)).rejects.toEqual(writerError("ERR_VALUE", "4 GiB without ZIP64"));
  });

  it("is read if it is a small one behind so long a prefix", async () => {
    const { entries } = await readZip(sparse(2 ** 32 + bytes.length, [2 ** 32, bytes]));
    expect(await entries[1].text()).toBe("two");
  });
});

it("gives no mode for an entry that was not made on Unix", async () => {
  expect((await first(byHand(two))).mode).toBeUndefined();
});

it.each(["an input", "a Blob", "bytes"])(
  "reads %s, and gives an entry's bytes as stored",
  async (kind) => {
    const content = rows(3 * MIB);
    const bytes = await zipOf((zip) => zip.add("a", content, { level: 1 }));
    await using input = await openInput(folder.put("a.zip", bytes));
    const source = kind === "bytes" ? bytes : kind === "a Blob" ? new Blob([bytes]) : input;
    const data = await (await readZip(source)).entries[0].data();
    const chunks = [];
    for await (const chunk of data) chunks.push(chunk);
    expect(inflateRawSync(Buffer.concat(chunks)).equals(content)).toBe(true);
    expect(hex(await data.slice(1, 3).bytes())).toBe(hex(bytes.subarray(32, 34)));
    expect(() => data.slice(0, data.size + 1)).toThrow(writerError("ERR_VALUE", "slice"));
  },
);

it("gives bytes that are not the caller's", async () => {
  const bytes = byHand(two);
  (await (await (await first(bytes)).data()).bytes()).fill(0);
  (await first(bytes)).nameBytes.fill(0);
  expect(bytes).toEqual(byHand(two));
});

it("notices an array that has lost its memory", async () => {
  const bytes = new Uint8Array(byHand(two));
  const entry = await first(bytes);
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  await expect(entry.data()).rejects.toEqual(writerError("ERR_CONFLICT", "the array has changed"));
});

it("notices a Blob that gives fewer bytes than its size", async () => {
  const blob = new Blob([new Uint8Array(byHand(two))]);
  const short = { size: blob.size + 1, slice: blob.slice.bind(blob), arrayBuffer() {} };
  await expect(readZip(short)).rejects.toEqual(writerError("ERR_CONFLICT", "the Blob has changed"));
});

it.each(["a.zip", undefined, {}])("refuses %p as an input", async (input) => {
  await expect(readZip(wrong(input))).rejects.toEqual(writerError("ERR_VALUE", "openInput"));
});

describe("takes an archive with", () => {
  const prefix = Buffer.from("#!/bin/sh\n");
  const found = (start: number) => [start, "a=one", "b=two"];

  describe.each([false, true])("ZIP64: %s, and", (zip64) => {
    const plain = byHand(two, { zip64 });

    it.each<[string, Buffer[], number]>([
      ["nothing else", [plain], 0],
      ["a prefix that its offsets leave out", [prefix, plain], 10],
      ["a prefix that they count", [prefix, byHand(two, { zip64, base: 10 })], 10],
      ["offsets that count a prefix which is gone", [byHand(two, { zip64, base: 10 })], 0],
      ["a trailing byte", [plain, Buffer.of(0)], 0],
      ["2 MiB of trailing bytes", [prefix, plain, Buffer.alloc(2 * MIB)], 10],
      ["trailing bytes that put its end across two reads", [plain, Buffer.alloc(65_545)], 0],
      [
        "a false end record among trailing bytes",
        [plain, Buffer.from("PK\x05\x06".padEnd(40, "x"))],
        0,
      ],
      ["the longest comment", [byHand(two, { zip64, comment: "x".repeat(65535) })], 0],
      ["an empty archive as its comment", [byHand(two, { zip64, comment: `${byHand([])}` })], 0],
      ["another archive before it", [byHand([two[0]]), plain], 103],
    ])("%s", async (_, parts, start) => {
      expect(await summaryOf(Buffer.concat(parts))).toEqual(found(start));
    });
  });

  it("trailing bytes, and tells where they start", async () => {
    const bytes = Buffer.concat([prefix, byHand([], { comment: "abc" }), prefix]);
    expect((await readZip(bytes)).end).toBe(35);
  });

  it("no entries, after a prefix", async () => {
    expect(await summaryOf(Buffer.concat([prefix, byHand([])]))).toEqual([10]);
  });

  it("a directory in another order than its entries", async () => {
    expect(await summaryOf(byHand(two, { reversed: true }))).toEqual([0, "b=two", "a=one"]);
  });

  it("a count that has wrapped around, in a directory of several batches", async () => {
    const many = Array.from({ length: 65_537 }, (_, i) => ({ name: `${i}` }));
    expect((await namesIn(byHand(many))).join()).toBe(many.map(({ name }) => name).join());
  });

  it("names that are unsafe, or twice there", async () => {
    const names = ["../a", "/b", "c\\d", "", "/b"];
    expect(await namesIn(byHand(names.map((name) => ({ name }))))).toEqual(names);
  });
});

describe("a name", () => {
  const cp437 = Buffer.of(0x80, 0x82, 0xe1, 0xb0, 0xff);
  const unicodePath = (crc: number) => field(0x7075, Buffer.of(1), le(4, crc), Buffer.from("имя"));

  it.each<[string, object, string]>([
    ["UTF-8, by its flag", { name: "é%41😀", flags: 0x800 }, "é%41😀"],
    ["UTF-8 without the flag", { name: "é€" }, "é€"],
    ["UTF-8 with its byte order mark", { name: "\ufeffa" }, "\ufeffa"],
    ["code page 437, if it has a surrogate", { name: Buffer.of(0x61, 0xed, 0xa0, 0x80) }, "aφáÇ"],
    ["code page 437", { name: cp437 }, "Çéß░\u00a0"],
    ["Info-ZIP's Unicode field", { name: cp437, extra: unicodePath(crc32(cp437)) }, "имя"],
    ["code page 437, if that field is stale", { name: cp437, extra: unicodePath(1) }, "Çéß░\u00a0"],
  ])("is read as %s", async (_, entry, name) => {
    expect(await namesIn(byHand([wrong(entry)]))).toEqual([name]);
  });

  it("is there as bytes too, and so is the archive's comment", async () => {
    const { entries, commentBytes } = await readZip(byHand([{ name: cp437 }], { comment: cp437 }));
    expect([hex(entries[0].nameBytes), hex(commentBytes)]).toEqual([hex(cp437), hex(cp437)]);
    expect(hex((await zipOf(() => {}, { comment: commentBytes })).subarray(22))).toBe(hex(cp437));
  });
});

it.each<[string, object, string]>([
  [
    "the extended timestamp",
    { extra: field(0x5455, Buffer.of(1), le(4, 1e9 + 1)) },
    "2001-09-09T01:46:41.000Z",
  ],
  [
    "one before 1970",
    { extra: field(0x5455, Buffer.of(1), le(4, 2 ** 32 - 1)) },
    "1969-12-31T23:59:59.000Z",
  ],
  [
    "one after 2038",
    { dosTime: 0x743319c4, extra: field(0x5455, Buffer.of(1), le(4, 2 ** 31)) },
    "2038-01-19T03:14:08.000Z",
  ],
  [
    "the NTFS field",
    { extra: field(0xa, le(4, 0), field(1, le(8, 126444736001230000n), Buffer.alloc(16))) },
    "2001-09-09T01:46:40.123Z",
  ],
])("takes the time from %s", async (_, entry, time) => {
  expect((await first(byHand([{ name: "a", ...entry }]))).mtime.toISOString()).toBe(time);
});

describe("names the cause of the damage in", () => {
  const good = byHand(two);
  const [directory, end] = [68, good.length - 22];
  function patched(offset: number, bytes: Buffer) {
    const copy = Buffer.from(good);
    bytes.copy(copy, offset);
    return copy;
  }
  const nesting = byHand([{ name: "inner.zip", data: good }, two[0]]);
  const claiming = (count: number | bigint, length: number | bigint) =>
    Buffer.concat([
      good.subarray(0, end),
      zip64End(count, length, directory, end),
      good.subarray(end),
    ]);

  it.each<[string, Buffer, string]>([
    ["an empty file", Buffer.alloc(0), "not a ZIP archive, or is cut short: it has no end record"],
    ["text", rows(200_000), "no end record"],
    [
      "a ZIP64 locator with a wrong offset",
      Buffer.concat([
        good.subarray(0, end),
        zip64End(2, end - directory, directory, end + 1),
        good.subarray(end),
      ]),
      "the ZIP64 locator does not lead to its end record",
    ],
    ["an archive that is cut short", good.subarray(0, -1), "no end record"],
    [
      "one that is cut in its comment",
      byHand(two, { comment: "abc" }).subarray(0, -1),
      "comment lacks",
    ],
    ["one that is cut after a stored archive", nesting.subarray(0, -30), "an archive stored in it"],
    [
      "one that is cut right there",
      nesting.subarray(0, 39 + good.length),
      "an archive stored in it",
    ],
    ["a part of a split archive", patched(end + 4, le(2, 1)), "split"],
    ["a directory that is too long", patched(end + 12, le(4, 1000)), "1000 bytes do not fit"],
    [
      "a directory without its signature",
      patched(directory, le(1, 0)),
      "not where the end record says",
    ],
    ["a second header without it", patched(directory + 47, le(1, 0)), "no header at byte 115"],
    ["a header that is too long", patched(directory + 47 + 28, le(2, 9)), "runs past its end"],
    ["a count that is too low", patched(end + 10, le(2, 1)), "it has 2 entries, but claims 1"],
    ["a claim of 2^32 entries", claiming(2 ** 32, 94), "4294967296 entries do not fit in 94 bytes"],
    ["a claim of 2^63 bytes", claiming(2, 2n ** 63n), "do not fit"],
    ["entries that share bytes", patched(directory + 47 + 42, le(4, 0)), "runs into another entry"],
    [
      "an entry that is too long",
      patched(directory + 47 + 20, le(4, 5)),
      '"b" runs into the directory',
    ],
    [
      "an entry past the end",
      patched(directory + 42, le(4, 2 ** 31)),
      '"a" runs into the directory',
    ],
    ["an entry before the start", patched(end + 16, le(4, 100)), "starts before the file does"],
  ])("%s", async (_, bytes, message) => {
    await expect(readZip(bytes)).rejects.toEqual(writerError("ERR_VALUE", message));
  });

  it.each([
    [34, "it has no local header"],
    [34 + 28, "its local header puts its data over what follows"],
  ])("a local header, once that entry is read", async (offset, message) => {
    const bytes = patched(offset, le(1, 9));
    const error = writerError("ERR_VALUE", `the entry "b" is damaged: ${message}`);
    await expect((await readZip(bytes)).entries[1].data()).rejects.toEqual(error);
    await expect(copyOf(bytes)).rejects.toEqual(error);
  });
});

/** An input of `bytes` that counts what is read. */
function counted(bytes: Uint8Array) {
  const blob = new Blob([new Uint8Array(bytes)]);
  const counts = { reads: 0, bytes: 0 };
  const slice = (start: number, end: number) => (
    counts.reads++,
    (counts.bytes += end - start),
    blob.slice(start, end)
  );
  return { counts, input: { size: blob.size, slice, arrayBuffer() {} } };
}

it("gives up soon on a file that is full of end records", async () => {
  const { input, counts } = counted(
    Buffer.alloc(8 * MIB, "PK\x05\x06\0\0\0\0\x01\0\x01\0\x2e\0\0\0\0\0\0\0\x01\0"),
  );
  await expect(readZip(input)).rejects.toMatchObject({ code: "ERR_VALUE" });
  expect(counts.reads).toBeLessThan(300);
});

it("gives entries and their content, or ERR_VALUE, for any damage, and reads a few times the archive at most", async () => {
  const ours = (dataDescriptors: boolean) =>
    writeBytes("le", (w) =>
      writeZip(
        w.ascii("prefix"),
        (zip) => [
          zip.add("é", rows(99), { mtime: 0, comment: "c" }),
          zip.add("b", (e) => e.u8(1)),
          zip.add("c/"),
        ],
        { comment: "comment", dataDescriptors },
      ),
    );
  const seeds = [await ours(false), await ours(true), byHand(two, { zip64: true })];
  const contents = [rows(99), "\x01", "", "one", "two"].map((content) => hex(Buffer.from(content)));
  const stain = fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 4 }),
    fc.constantFrom(...[2, 4, 8].flatMap((n) => [Buffer.alloc(n), Buffer.alloc(n, 0xff)])),
    fc.constantFrom(
      ...["\x01\x02", "\x03\x04", "\x05\x06", "\x06\x06", "\x06\x07"].map((s) =>
        Buffer.from(`PK${s}`),
      ),
    ),
  );
  const edit = fc.record({ at: fc.nat(), stain, removes: fc.option(fc.nat(40), { freq: 2 }) });
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...seeds),
      fc.array(edit, { minLength: 1, maxLength: 4 }),
      async (seed, edits) => {
        let bytes = seed;
        for (const { at, stain, removes } of edits) {
          const start = at % (bytes.length + 1);
          bytes = Buffer.concat([
            bytes.subarray(0, start),
            stain,
            bytes.subarray(start + (removes ?? stain.length)),
          ]);
        }
        const { input, counts } = counted(bytes);
        try {
          const { entries } = await readZip(input);
          expect(counts.bytes).toBeLessThan(10 * bytes.length);
          for (const { mtime } of entries) expect(mtime.getTime()).not.toBeNaN();
          for (const entry of entries) {
            const outcome = await entry.bytes().then(hex, (error) => error);
            const isRight = contents.includes(outcome);
            if (isRight) expect(crc32(Buffer.from(outcome, "hex"))).toBe(entry.crc32);
            else expect(outcome).toEqual(writerError("ERR_VALUE", /damaged|encrypted|method/));
            outcomes.add(isRight ? "content" : "no content");
          }
          const copy = await zipOf(async (zip) => {
            for (const [i, entry] of entries.entries()) {
              expect((await entry.data()).size).toBe(entry.compressedSize);
              await zip.copy(entry, i % 2 ? { mtime: 0 } : undefined);
            }
          });
          expect(await namesIn(copy)).toEqual(entries.map(({ name }) => name));
          outcomes.add("entries");
        } catch (error) {
          // Damage can give two entries one name, or one a name that copy refuses.
          if (/already|stand beside|give copy a name/.test(`${error}`)) return;
          expect(error).toEqual(writerError("ERR_VALUE", /damaged|cut short/));
          outcomes.add("ERR_VALUE");
        }
      },
    ),
    { seed: 26, numRuns: sweepSize({ whole: 20_000, sample: 1000 }) },
  );
  expect([...outcomes].sort()).toEqual(["ERR_VALUE", "content", "entries", "no content"]);
});
