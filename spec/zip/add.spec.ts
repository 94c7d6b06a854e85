import { Readable } from "node:stream";
import { deflateRawSync } from "node:zlib";
import { openInput, u16, writeBytes } from "backpatch";
import { writeZip, type ZipContent } from "backpatch/zip";
import { wrong } from "../support/behaviour";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB } from "../support/large-bytes";
import { outputOfScript } from "../support/script";
import { type BuildZip, reusedChunks, rows, textsIn, unzip, zipOf } from "./archives";

const folder = folderForEachTest();

const only = async (build: BuildZip, options?: object) =>
  (await unzip(await zipOf(build, options)))[0];

describe("the records", () => {
  it("of an empty archive are its end alone", async () => {
    expect(hex(await zipOf(() => {}, { comment: "é" }))).toBe(
      bytesOf("504b0506 0000 0000 0000 0000 00000000 00000000 0200 c3a9"),
    );
  });

  it("of a stored string have no extra field, and the date 1980-01-01", async () => {
    const common = "1400 0008 0000 0000 2100 2639f4cb 09000000 09000000 0100 0000";
    expect(hex(await zipOf((zip) => zip.add("a", "123456789", { level: 0, comment: "c" })))).toBe(
      bytesOf(
        `504b0304 ${common} 61 313233343536373839` +
          `504b0102 2d03 ${common} 0100 0000 0000 0000a481 00000000 61 63` +
          "504b0506 0000 0000 0100 0100 30000000 28000000 0000",
      ),
    );
  });

  it("of content of unknown size keep room for ZIP64 in the local header alone", async () => {
    const { local, central } = await only((zip) => zip.add("a", (entry) => entry.u8(1)));
    expect(hex(local.extraField)).toBe(bytesOf("20a2 1000 28a0 0c00") + "00".repeat(12));
    expect([central.extraFieldLength, local.versionNeededToExtract]).toEqual([0, 20]);
  });

  it("have a descriptor under dataDescriptors, unless the entry is stored", async () => {
    const bytes = await zipOf(
      async (zip) => {
        await zip.add("a", "123456789");
        await zip.add("b", (entry) => entry.ascii("123456789"));
        await zip.add("c", (entry) => entry.ascii("123456789"), { level: 0 });
        await zip.add("d/");
      },
      { dataDescriptors: true },
    );
    const entries = await unzip(bytes);
    expect(entries.map(({ local }) => local.generalPurposeBitFlag & 8)).toEqual([8, 8, 0, 0]);
    for (const { local } of entries.slice(0, 2)) {
      expect([local.crc32, local.compressedSize, local.uncompressedSize]).toEqual([0, 0, 0]);
      expect(hex(bytes.subarray(local.fileDataStart + 11, local.fileDataStart + 27))).toBe(
        bytesOf("504b0708 2639f4cb 0b000000 09000000"),
      );
    }
  });
});

describe("content", () => {
  const kinds: Record<string, (bytes: Buffer) => ZipContent> = {
    "a string": (bytes) => bytes.toString(),
    "a Buffer": (bytes) => bytes,
    "an ArrayBuffer": (bytes) => new Uint8Array(bytes).buffer,
    "a DataView": (bytes) =>
      new DataView(new Uint8Array(Buffer.concat([Buffer.of(1), bytes])).buffer, 1),
    "chunks in one reused buffer": (bytes) => reusedChunks(bytes, 70_001),
    "a Node stream": (bytes) => Readable.from([bytes]),
    "a web stream": (bytes) => new Blob([new Uint8Array(bytes)]).stream(),
    "a Blob": (bytes) => new Blob([new Uint8Array(bytes)]),
    "a callback": (bytes) => (entry) => entry.bytes(bytes),
  };
  const all = rows(2 * MIB + 1);
  const contents = [0, 1, 5000, MIB, MIB + 1, all.length].map((size) => all.subarray(0, size));

  describe.each([0, 1])("at level %i", (level) => {
    it.each(Object.keys(kinds))("may be %s", async (kind) => {
      const bytes = await zipOf(async (zip) => {
        for (const content of contents)
          await zip.add(`${content.length}`, kinds[kind](content), { level });
      });
      const found = (await unzip(bytes)).map(({ content }) => fingerprint(content));
      expect(found).toEqual(contents.map((content) => fingerprint(content)));
    });

    it("may be an input, which can be closed once add has resolved", async () => {
      const { content, local } = await only(async (zip) => {
        await using input = await openInput(folder.put("in", all));
        await zip.add("a", input.slice(1), { level });
      });
      expect([fingerprint(content), local.extraFieldLength]).toEqual([
        fingerprint(all.subarray(1)),
        0,
      ]);
    });
  });

  it("may be numbers, or empty", async () => {
    const bytes = await zipOf((zip) => [
      zip.add("a", [104, 105]),
      zip.add("b", ""),
      zip.add("c/", ""),
    ]);
    expect(await textsIn(bytes)).toEqual(["a=hi", "b=", "c/="]);
  });

  it("is stored if it is known to be empty", async () => {
    expect((await only((zip) => zip.add("a", ""))).central.compressionMethod).toBe(0);
  });

  it("is deflated at the entry's level, or else the archive's", async () => {
    const text = all.subarray(0, 100_000);
    const bytes = await zipOf((zip) => [zip.add("a", text), zip.add("b", text, { level: 9 })], {
      level: 1,
    });
    expect((await unzip(bytes)).map(({ central }) => central.compressedSize)).toEqual(
      [1, 9].map((level) => deflateRawSync(text, { level }).length),
    );
  });

  it.each([
    ["rows", rows(5 * MIB)],
    [
      "a block that repeats with changes",
      Buffer.alloc(5 * MIB, rows(30_000)).map((x, i) => (i % 997 ? x : i)),
    ],
  ])("of %s is under 1%% larger in pieces than by one stream", async (_, content) => {
    const { central } = await only((zip) => zip.add("a", content));
    expect(central.compressedSize).toBeLessThan(1.01 * deflateRawSync(content).length);
  });
});

describe("an entry's callback", () => {
  it.each([0, 6])(
    "gets a little-endian writer at position 0, with placeholders, at level %i",
    async (level) => {
      const bytes = await writeBytes("be", (w) =>
        writeZip(w, async (zip) => {
          await zip.add("first", "x");
          await zip.add(
            "a",
            async (entry) => {
              entry.u16(entry.position).u32(entry.finalSize);
              await entry.prefixed(u16, () => entry.u8(7).drain());
              entry.align(4, 0xaa);
              await entry.fill(1, 2 * MIB).drain();
            },
            { level },
          );
        }),
      );
      const [, { content }] = await unzip(bytes);
      expect(hex(content.subarray(0, 13))).toBe(bytesOf("0000 0c002000 0100 07 aaaaaa 01"));
    },
  );

  it("may resolve a slot of the output's", async () => {
    const bytes = await writeBytes("le", async (w) => {
      const count = w.writeDeferred(u16);
      await writeZip(w, (zip) => zip.add("a", (entry) => entry.resolve(count, 0x1234)));
    });
    expect(hex(bytes.subarray(0, 6))).toBe(bytesOf("3412 504b0304"));
  });

  it("may write an archive", async () => {
    const outer = await only((zip) =>
      zip.add("inner.zip", (entry) =>
        writeZip(entry, (inner) => inner.add("a", (e) => e.ascii("deep"))),
      ),
    );
    expect(await textsIn(outer.content)).toEqual(["a=deep"]);
  });

  it("fails the archive with the entry's name if a placeholder stays open", async () => {
    await expect(
      zipOf((zip) => zip.add("index.bin", (entry) => entry.u8(0).writeDeferred(u16))),
    ).rejects.toEqual(writerError("ERR_UNRESOLVED", "index.bin at byte 1"));
  });
});

describe("mtime", () => {
  const timeOf = async (mtime: Date | number) => {
    const bytes = await zipOf((zip) => zip.add("a", "", { mtime }), { utc: true });
    const [{ local, central }] = await unzip(bytes);
    expect(hex(central.extraFieldRaw)).toBe(hex(local.extraField));
    return hex(bytes.subarray(10, 14)) + hex(local.extraField);
  };

  it.each([
    ["2001-09-09T01:46:41.900Z", "d40d 292b 5554 0500 01 01ca9a3b"],
    ["1969-12-31T23:59:59Z", "0000 2100 5554 0500 01 ffffffff"],
    ["2038-01-19T03:14:08Z", "c419 3374"],
    ["2200-01-01T00:00:00Z", "7dbf 9fff"],
  ])("of %s is %s", async (date, expected) => {
    expect(await timeOf(new Date(date))).toBe(bytesOf(expected));
    expect(await timeOf(Date.parse(date))).toBe(bytesOf(expected));
  });

  it("is local in the DOS fields, unless utc is set", () => {
    const script = `
      process.env.TZ = "Asia/Tokyo";
      const { writeBytes } = require("backpatch"), { writeZip } = require("./lib/zip");
      const hour = async (options, utc) =>
        (await writeBytes("le", (w) => writeZip(w, (zip) => zip.add("a", "", options), { utc })))[11] >> 3;
      Promise.all([hour({ mtime: 1e12 }), hour({ mtime: 1e12 }, true), hour()]).then((all) => console.log(all.join()));`;
    expect(outputOfScript(script)).toBe("10,1,0");
  });
});

it.each([
  ["a", undefined, 0o100644, 0],
  ["a", 0o755, 0o100755, 0],
  ["a", 0o120777, 0o120777, 0],
  ["a/", undefined, 0o040755, 0x10],
  ["a/", 0o700, 0o040700, 0x10],
])("gives %s with the mode %s its type", async (name, mode, full, dos) => {
  const { central } = await only((zip) => zip.add(name, "", { mode }));
  expect(central.externalFileAttributes).toBe(full * 0x10000 + dos);
});

it.each([2, 4, 7, 64, 32768])(
  "puts data at a multiple of %i, whatever comes before",
  async (align) => {
    const bytes = await zipOf(async (zip) => {
      for (let i = 1; i <= 12; i++) {
        const content = i % 2 ? "x".repeat(i) : [Buffer.alloc(i)];
        await zip.add("n".repeat(i), content, {
          align,
          level: i % 3,
          mtime: i % 4 ? 0 : undefined,
        });
      }
    });
    expect((await unzip(bytes)).map(({ local }) => local.fileDataStart % align)).toEqual(
      Array(12).fill(0),
    );
  },
);

describe("a name", () => {
  it.each(["é/😀.txt", "a..b", "...", "a/.b", "ab:c", "x".repeat(65535)])(
    "may be like case %#",
    async (name) => {
      const entry = await only((zip) => zip.add(name, ""));
      expect([entry.name, entry.central.generalPurposeBitFlag]).toEqual([name, 0x800]);
    },
  );

  it("is written as it is if it is bytes, and marked only if those are UTF-8", async () => {
    const names = [Buffer.from("caf\xe9", "latin1"), Buffer.from("é\\b"), Buffer.from("C:x")];
    const entries = await unzip(await zipOf((zip) => names.map((name) => zip.add(name, ""))));
    expect(entries.map(({ central }) => hex(central.fileNameRaw))).toEqual(names.map(hex));
    expect(entries.map(({ central }) => central.generalPurposeBitFlag)).toEqual([0, 0x800, 0x800]);
  });
});

describe("add throws at once, and leaves the archive usable,", () => {
  async function refuses(code: string, message: string, act: BuildZip) {
    const bytes = await zipOf(async (zip) => {
      void zip.add("first", (entry) => entry.ascii("1"));
      expect(thrownBy(() => act(zip))).toEqual(writerError(code, message));
      await zip.add("a", "2");
    });
    expect(await textsIn(bytes)).toEqual(["first=1", "a=2"]);
  }

  it.each<[unknown, string]>([
    ["", "be empty"],
    [".", "be empty"],
    ["./", "be empty"],
    ["./C:/a", "drive letter"],
    [Buffer.from("./\\a"), "be absolute"],
    ["/a", "be absolute"],
    ["C:/a", "drive letter"],
    ["c:a", "drive letter"],
    ["..", '".."'],
    ["../a", '".."'],
    ["a/../b", '".."'],
    ["a/../", '".."'],
    [`${"a/".repeat(30)}../b`, 'a/../b"'],
    ["a\\b", "backslash"],
    ["a\0b", "NUL"],
    ["\ud800", "surrogate"],
    ["é".repeat(32768), "too long"],
    [Buffer.from("a\\..\\b"), '".."'],
    [Buffer.from("\\a"), "be absolute"],
    [Buffer.alloc(0), "be empty"],
    [7, "a string or bytes"],
  ])("for the bad name of case %#", (name, message) =>
    refuses("ERR_VALUE", message, (zip) => zip.add(wrong(name), "x")),
  );

  it.each(["first", Buffer.from("first")])("for a name that is used twice", (name) =>
    refuses("ERR_CONFLICT", 'an entry "first" already', (zip) => zip.add(name, "")),
  );

  it.each<[unknown, string]>([
    [7, "content must be"],
    [null, "content must be"],
    [undefined, 'the file "a" needs content'],
    [["text"], "expected a byte array"],
    [{ level: 0 }, "content must be"],
    [Promise.resolve("x"), "got a Promise"],
    [Uint16Array.of(1), "no byte order"],
    [[1, 256], "256"],
  ])("for the content %p", (content, message) =>
    refuses("ERR_VALUE", message, (zip) => zip.add("a", wrong(content))),
  );

  it("for bytes whose memory is gone", () => {
    const bytes = new Uint8Array(4);
    structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
    return refuses("ERR_VALUE", "detached", (zip) => zip.add("a", bytes));
  });

  it.each(["x", () => {}])("for a folder with content", (content) =>
    refuses("ERR_VALUE", "a folder has no content", (zip) => zip.add("d/", content)),
  );

  it.each<[unknown, string]>([
    [0, "options must be an object"],
    [{ level: 10 }, "level must be an integer from 0 to 9, got 10"],
    [{ level: -1 }, "level"],
    [{ level: "0" }, "level"],
    [{ mtime: new Date(NaN) }, "mtime"],
    [{ mtime: "2020-01-01" }, "mtime"],
    [{ mode: 0x10000 }, "mode"],
    [{ mode: "644" }, "mode"],
    [{ mode: 0o40755 }, "got 0o40755"],
    [{ comment: "x".repeat(65536) }, "a comment is too long"],
    [{ align: 0 }, "align"],
    [{ align: 65536 }, "align"],
    [{ encrypt: true }, 'add has no option "encrypt": it takes level, mtime, mode, comment, align'],
  ])("for the options of case %#", (options, message) =>
    refuses("ERR_VALUE", message, (zip) => zip.add("a", "x", wrong(options))),
  );
});

it("ignores an unknown option that is undefined", async () => {
  const options = { password: undefined };
  const plain = await zipOf((zip) => zip.add("a", "x"));
  expect(await zipOf((zip) => zip.add("a", "x", wrong(options)), wrong(options))).toEqual(plain);
});

it.each<[unknown, string]>([
  [{ level: 1.5 }, "level"],
  [{ concurrency: 0 }, "concurrency"],
  [{ utc: 1 }, "utc must be true or false"],
  [{ comment: "x".repeat(65536) }, "too long"],
  [{ comment: "a PK\x05\x06" }, "end record"],
  [{ mtime: 0 }, "it takes level, comment, concurrency, utc, dataDescriptors"],
])(
  "writeZip refuses the options of case %#, and leaves the writer usable",
  async (options, message) => {
    const bytes = await writeBytes("le", async (w) => {
      await expect(writeZip(w, () => {}, wrong(options))).rejects.toEqual(
        writerError("ERR_VALUE", message),
      );
      w.u8(1);
    });
    expect(hex(bytes)).toBe("01");
  },
);
