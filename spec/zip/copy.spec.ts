import * as fs from "node:fs";
import { crc32 } from "node:zlib";
import { editFile, openInput } from "backpatch";
import { writeS3 } from "backpatch/s3";
import { type CopyOptions, readZip, writeZip } from "backpatch/zip";
import { MockClient } from "../s3/mock-client";
import { noise, stored } from "../s3/sources";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB } from "../support/large-bytes";
import { copyOf, rows, textsIn, unzip, zipOf } from "./archives";
import { byHand, field, type HandEntry, le } from "./by-hand";

const folder = folderForEachTest();

const unknown = field(0xcafe, Buffer.from("kept"));
const cp437 = Buffer.of(0x82);
const descriptors = [true, false].flatMap((isSigned) =>
  ([4, 8] as const).map((width) => ({ isSigned, width })),
);

/** The one entry of a copy, as yauzl and as readZip see it. */
async function changed(entry: HandEntry, options: CopyOptions) {
  const bytes = await copyOf(byHand([entry]), options);
  return { ...(await unzip(bytes))[0], read: (await readZip(bytes)).entries[0] };
}

describe("without options", () => {
  const entries: HandEntry[] = [
    { name: cp437, data: "a", extra: unknown, comment: cp437, mode: 0o120777 },
    { name: "./odd\\name" },
    ...descriptors.flatMap((descriptor, i) =>
      ["", "x"].map((data) => ({ name: `${i}${data}`, data, descriptor })),
    ),
  ];

  it("keeps every byte of both headers, the data and a descriptor of any form", async () => {
    expect(hex(await copyOf(byHand(entries)))).toBe(hex(byHand(entries)));
  });

  it("leaves out a prefix, and ZIP64 fields that nothing needs", async () => {
    const source = Buffer.concat([Buffer.from("prefix"), byHand(entries, { zip64: true })]);
    expect(hex(await copyOf(source))).toBe(hex(byHand(entries)));
  });

  it("leaves out the bytes between entries, however late they come", async () => {
    const many = Array.from({ length: 100 }, (_, i) => ({ ...entries[2 + (i % 8)], name: `${i}` }));
    const withGaps = many.map((entry, i) =>
      i % 33 === 0 ? { ...entry, gap: "a removed entry" } : entry,
    );
    expect(hex(await copyOf(byHand(withGaps)))).toBe(hex(byHand(many)));
  });

  it("keeps a descriptor that only the local header announces", async () => {
    const source = byHand([entries[3]]);
    source[source.indexOf("PK\x01\x02") + 8] = 0;
    expect(hex(await copyOf(source))).toBe(hex(source));
  });

  it("refuses an entry whose descriptor contradicts the directory", async () => {
    const bytes = byHand([entries[3]]);
    bytes[37]++;
    await expect(copyOf(bytes)).rejects.toEqual(writerError("ERR_VALUE", "data descriptor"));
  });
});

describe("with options", () => {
  const options = { mtime: new Date(1e12), mode: 0o600, comment: "é" };

  it.each([
    ["bytes", () => rows(999), undefined],
    ["chunks", () => [rows(999)], undefined],
    ["aligned bytes", () => rows(999), 64],
  ])("gives the bytes that add gives with them, for %s", async (_, content, align) => {
    const old = await zipOf((zip) =>
      zip.add("old", content(), { mtime: 0, comment: "old", align }),
    );
    const fresh = await zipOf((zip) => zip.add("renamed", content(), { ...options, align }));
    expect(hex(await copyOf(old, { ...options, name: "renamed" }))).toBe(hex(fresh));
  });

  it("keeps the local header for a mode and a comment", async () => {
    const source = byHand([{ name: "a", data: "x", descriptor: descriptors[3] }]);
    const copy = await copyOf(source, { mode: 0o755, comment: "new" });
    expect(hex(copy.subarray(0, 52))).toBe(hex(source.subarray(0, 52)));
    expect((await readZip(copy)).entries[0]).toMatchObject({ mode: 0o100755, comment: "new" });
  });

  it("keeps a symbolic link's type", async () => {
    expect((await changed({ name: "a", mode: 0o120777 }, { mode: 0o755 })).read.mode).toBe(
      0o120755,
    );
  });

  it("drops a descriptor and outdated fields, and keeps others", async () => {
    const unicodePath = field(0x7075, Buffer.of(1), le(4, crc32("a")), Buffer.from("old"));
    const extra = Buffer.concat([
      unicodePath,
      field(0x5455, Buffer.of(1), le(4, 5)),
      unknown,
      Buffer.of(0),
    ]);
    const entry = { name: "a", data: "x", extra, descriptor: descriptors[0] };
    const { local, central, read } = await changed(entry, { name: "b", mtime: 1000 });
    const expected = hex(unknown) + "555405000101000000";
    expect([hex(local.extraField), hex(central.extraFieldRaw)]).toEqual([expected, expected]);
    expect([read.name, local.generalPurposeBitFlag]).toEqual(["b", 0]);
  });

  it.each<[CopyOptions, string, string]>([
    [{ name: "ü" }, "ü", "é"],
    [{ name: "é" }, "é", "é"],
    [{ name: "a", comment: "ü" }, "a", "ü"],
  ])(
    "turns the name and the comment into UTF-8 together, for %p",
    async (change, name, comment) => {
      const { central } = await changed({ name: cp437, comment: cp437 }, change);
      expect([
        central.generalPurposeBitFlag,
        `${central.fileNameRaw}`,
        `${central.fileCommentRaw}`,
      ]).toEqual([0x800, name, comment]);
    },
  );

  describe.each([
    ["code page 437", "82"],
    ["Shift JIS, where a character ends in a backslash's byte", "955c2e747874"],
    ["UTF-8 without the flag", "c3a9"],
  ])("keeps the bytes and the flag of a name in %s", (_, name) => {
    it.each<CopyOptions>([{ comment: "ü" }, { mode: 0o755 }, { mtime: 0 }, { align: 8 }])(
      "for %p",
      async (change) => {
        const { central, read } = await changed({ name: Buffer.from(name, "hex") }, change);
        expect([hex(central.fileNameRaw), central.generalPurposeBitFlag]).toEqual([name, 0]);
        expect(read.comment).toBe(change.comment ?? "");
      },
    );
  });

  it("keeps a link's target in PKWARE's field, with the new time", async () => {
    const extra = field(0x000d, le(4, 5), le(4, 6), le(4, 0), Buffer.from("to"));
    const { central } = await changed({ name: "a", extra }, { mtime: 1000 });
    expect(hex(central.extraFieldRaw)).toBe(
      "555405000101000000" + "0d000e00" + "01000000" + "01000000" + "00000000" + "746f",
    );
  });

  it("keeps the descriptor and the DOS time that a password is checked against", async () => {
    const source = byHand([{ name: "a", data: "x", flags: 1, descriptor: descriptors[0] }]);
    const copy = await copyOf(source, { name: "b", mtime: 0 });
    expect(hex(copy.subarray(6, 14))).toBe("09000000d40d292b");
    expect(hex(copy.subarray(40, 57))).toBe(hex(source.subarray(31, 48)));
    expect((await readZip(copy)).entries[0]).toMatchObject({ encrypted: true, mtime: new Date(0) });
  });
});

it.each<[string, string, unknown]>([
  ["ERR_CONFLICT", '"taken" already', { name: "taken" }],
  ["ERR_VALUE", '".."', { name: "../a" }],
  ["ERR_VALUE", "folder", { name: "a/" }],
  ["ERR_VALUE", "folder", { mode: 0o40755 }],
  ["ERR_VALUE", "mtime", { mtime: NaN }],
  ["ERR_VALUE", "align", { align: 0 }],
  ["ERR_VALUE", "it takes name, mtime, mode, comment, align", { level: 9 }],
])(
  "throws %s (%s) at once for %p, and leaves the archive usable",
  async (code, message, options) => {
    const [entry] = (await readZip(byHand([{ name: "a", data: "x" }]))).entries;
    const bytes = await zipOf((zip) => {
      void zip.add("taken", "");
      expect(thrownBy(() => zip.copy(entry, wrong(options)))).toEqual(writerError(code, message));
      void zip.copy(entry);
      expect(thrownBy(() => zip.add("a", ""))).toMatchObject({ code: "ERR_CONFLICT" });
      expect(thrownBy(() => zip.copy({ ...entry }))).toEqual(
        writerError("ERR_VALUE", "from readZip"),
      );
    });
    expect(await textsIn(bytes)).toEqual(["taken=", "a=x"]);
  },
);

describe("a name that leads out of the folder", () => {
  const unicodePath = (of: string, text: string) =>
    field(0x7075, Buffer.of(1), le(4, crc32(of)), Buffer.from(text));

  it.each<[HandEntry, string]>([
    [{ name: "../a" }, '".."'],
    [{ name: "a/../../b" }, '".."'],
    [{ name: "a\\..\\b" }, '".."'],
    [{ name: "..\0a" }, '".."'],
    [{ name: "/a" }, "absolute"],
    [{ name: "\\a" }, "absolute"],
    [{ name: "C:\\a" }, "drive letter"],
    [{ name: "./C:/a" }, "drive letter"],
    [{ name: "a", extra: unicodePath("a", "../a") }, '".."'],
    [{ name: "../a", extra: unicodePath("../a", "a") }, '".."'],
  ])("is refused at once in case %#, unless it is given another", async (given, fault) => {
    const [entry] = (await readZip(byHand([given]))).entries;
    const bytes = await zipOf((zip) => {
      expect(thrownBy(() => zip.copy(entry))).toEqual(writerError("ERR_VALUE", fault));
      expect(thrownBy(() => zip.copy(entry, { mode: 0 }))).toEqual(writerError("ERR_VALUE", fault));
      return zip.copy(entry, { name: "a" });
    });
    const [{ name, central }] = await unzip(bytes);
    expect([name, hex(central.extraFieldRaw)]).toEqual(["a", ""]);
  });
});

describe("alignment", () => {
  const startsIn = async (bytes: Uint8Array) =>
    (await unzip(bytes)).map(({ local }) => local.fileDataStart);
  const shifted = (source: Uint8Array, options?: CopyOptions) =>
    zipOf(async (zip) => {
      await zip.add("first", "x", { level: 0 });
      for (const entry of (await readZip(source)).entries) await zip.copy(entry, options);
    });
  const aligned = () =>
    zipOf(async (zip) => {
      for (let i = 0; i < 200; i++)
        await zip.add(`${i}`, "x".repeat(i % 9), { level: 0, align: 8 });
    });

  it.each([undefined, { mode: 0o600 }, { mtime: 0 }])(
    "that an entry states holds wherever it moves, under the options %p",
    async (options) => {
      const starts = await startsIn(await shifted(await aligned(), options));
      expect(starts.slice(1).map((start) => start % 8)).toEqual(Array(200).fill(0));
    },
  );

  it("costs no byte where it holds already", async () => {
    const source = await aligned();
    expect(hex(await copyOf(source))).toBe(hex(source));
    expect(hex(await copyOf(source, { align: 8 }))).toBe(hex(source));
  });

  it("is given by the option, in the place of zipalign's zeros and of a descriptor", async () => {
    const source = byHand([
      { name: "a", data: "x", extra: Buffer.alloc(7) },
      { name: "b", data: "x", descriptor: descriptors[0] },
    ]);
    expect(await startsIn(await shifted(source, { align: 4096 }))).toEqual([35, 4096, 8192]);
  });

  it("is dropped by an align of 1", async () => {
    const [{ local }] = await unzip(await copyOf(await aligned(), { align: 1 }));
    expect(local.fileDataStart).toBe(31);
  });
});

it("fails if the input has been closed", async () => {
  const input = await openInput(folder.put("a.zip", byHand([{ name: "a" }])));
  const [entry] = (await readZip(input)).entries;
  await input.close();
  await expect(zipOf((zip) => zip.copy(entry))).rejects.toEqual(writerError("ERR_STATE", "closed"));
});

/** `count` stored entries of `size` bytes each. */
const filled = (count: number, size: number, folderName = "") =>
  zipOf(async (zip) => {
    for (let i = 0; i < count; i++) {
      await zip.add(folderName + i, noise.subarray(i * size, (i + 1) * size), {
        level: 0,
        mtime: i % 2 ? 0 : undefined,
      });
    }
  });

it.each([
  [1, 24 * MIB],
  [3000, 8192],
])(
  "an edit in place adds to %i entries of %i bytes at the cost of the directory",
  async (count, size) => {
    const prefix = Buffer.from("#!/bin/sh\n");
    const path = folder.put("a.zip", Buffer.concat([prefix, await filled(count, size)]));
    const handle = await folder.open("a.zip", "r+");
    const traffic = { read: 0, write: 0 };
    const counting =
      (name: "read" | "write") =>
      (bytes: Uint8Array, offset: number, length: number, position: number) => {
        traffic[name] += length;
        return handle[name as "read"](bytes, offset, length, position);
      };
    const file = {
      fd: handle.fd,
      read: counting("read"),
      write: counting("write"),
      stat: () => handle.stat(),
      truncate: (n: number) => handle.truncate(n),
    };
    await editFile(
      wrong(file),
      "le",
      async (w, old) => {
        const { entries, start } = await readZip(old);
        await w.writeFrom(old.slice(0, start));
        await writeZip(w, async (zip) => {
          for (const entry of entries) await zip.copy(entry);
          await zip.add("new", "text");
        });
      },
      { atomic: false },
    );
    const entries = await unzip(fs.readFileSync(path));
    expect(fingerprint(...entries.map(({ content }) => content))).toBe(
      fingerprint(noise.subarray(0, count * size), Buffer.from("text")),
    );
    expect(traffic.read).toBeLessThan(2 * MIB);
    expect(traffic.write).toBeLessThan(200 + 60 * count);
  },
);

it("S3 merges archives itself", async () => {
  const s3 = new MockClient();
  await writeS3(s3.target, "le", (w) =>
    writeZip(w, async (zip) => {
      for (const key of ["a/", "b/"]) {
        await using part = await stored(s3, await filled(2, 6 * MIB, key), key + "part");
        for (const entry of (await readZip(part)).entries) await zip.copy(entry);
      }
    }),
  );
  expect(await unzip(Buffer.concat(s3.object!))).toHaveLength(4);
  expect(s3.traffic.copied).toBeGreaterThan(24 * MIB);
  expect(s3.traffic.down).toBeLessThan(MIB);
  expect(s3.requests.length).toBeLessThan(100);
});
