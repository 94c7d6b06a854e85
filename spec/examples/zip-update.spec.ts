import * as fs from "node:fs";
import { buffer } from "node:stream/consumers";
import { constants, crc32, deflateRawSync } from "node:zlib";
import { ZipFile } from "yazl";
import { archive, type ArchiveOptions } from "../../examples/zip/archive";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";
import { sweepsAreWhole } from "../support/sweep";
import { noise } from "./example";
import { itOnLinux, openTargetsDuring } from "./replacing";
import { makeTree, readZip } from "./zip-reader";

const folder = folderForEachTest();
const text = (size: number) => Buffer.alloc(size, noise("text", 100).toString("hex"));
const LARGE = 16 * MIB + 1;
const DAMAGED_ENTRY = "a: its earlier entry is damaged, so it is deflated again";

const create = (options?: ArchiveOptions) =>
  archive(folder.path("in"), folder.path("out.zip"), options);

async function update(options?: ArchiveOptions) {
  const warnings: string[] = [];
  const { reusedCount } = await create({
    ...options,
    update: true,
    onNotice: ({ name, reason }) => warnings.push(`${name.replace(folder.path(), "")}: ${reason}`),
  });
  return { reusedCount, warnings };
}

/** Updates, and checks that a fresh run gives the same bytes. */
async function updateAsFresh(options?: ArchiveOptions) {
  const outcome = await update(options);
  await archive(folder.path("in"), folder.path("fresh.zip"), options);
  expect(folder.read("out.zip").equals(folder.read("fresh.zip"))).toBe(true);
  return outcome;
}

/** An archive whose entry `a` claims to hold `content`, and has `data`. yazl stores that as it is. */
async function forge(content: Buffer, data: Buffer, forceZip64Format = false) {
  const zip = new ZipFile();
  zip.addBuffer(data, "a", { compress: false });
  zip.end({ forceZip64Format, comment: "" });
  const bytes = await buffer(zip.outputStream);
  const central = bytes.lastIndexOf("PK\x01\x02");
  bytes.writeUInt16LE(8, central + 10);
  bytes.writeUInt32LE(crc32(content), central + 16);
  bytes.writeUInt32LE(content.length, central + 24);
  return bytes;
}

describe("updating an archive", () => {
  itOnLinux("reuses the entry of a file whose name looks like a drive's", async () => {
    makeTree(folder.path(), { "c:x": text(100), "d:/y": text(100) });
    await create();
    expect(await updateAsFresh()).toEqual({ reusedCount: 2, warnings: [] });
  });

  it("reuses what is unchanged, and gives a fresh run's bytes", async () => {
    const same = { tiny: text(10), "é/small": text(5000), noise: noise("", 300_000), empty: "" };
    makeTree(folder.path(), { ...same, gone: "x", longer: text(2000), touched: text(2000) });
    await create();
    fs.rmSync(folder.path("in/gone"));
    folder.put("in/added", "y");
    folder.put("in/longer", text(2001));
    fs.utimesSync(folder.path("in/touched"), 1e9, 1e9);
    fs.chmodSync(folder.path("in/touched"), 0o700);
    expect(await updateAsFresh()).toEqual({ reusedCount: 4, warnings: [] });
  });

  it("keeps the order while many files wait for a slow comparison", async () => {
    const small = Array.from({ length: 600 }, (_, i) => [`b${i}`, text(i)]);
    makeTree(folder.path(), { a: text(8 * MIB), ...Object.fromEntries(small), c: text(MIB) });
    await create();
    for (const name of ["b1", "b300", "b300+"]) folder.put(`in/${name}`, "changed");
    expect(await updateAsFresh()).toEqual({ reusedCount: 599, warnings: [] });
  });

  it("is a fresh run, without a warning, if there is no archive", async () => {
    makeTree(folder.path(), { a: "x" });
    expect(await updateAsFresh()).toEqual({ reusedCount: 0, warnings: [] });
  });

  it.each([true, false])("follows this run's method, not the last's (store: %s)", async (store) => {
    makeTree(folder.path(), { a: text(5000) });
    await create({ store: !store });
    expect(await updateAsFresh({ store })).toEqual({ reusedCount: 0, warnings: [] });
  });

  it("skips the archive if it lies in the folder", async () => {
    const [root, out] = [makeTree(folder.path(), { a: "x" }), folder.path("in/out.zip")];
    await archive(root, out);
    const fresh = fs.readFileSync(out);
    expect(await archive(root, out, { update: true })).toMatchObject({ reusedCount: 1 });
    expect(fs.readFileSync(out)).toEqual(fresh);
  });

  itOnLinux("closes the earlier archive before it replaces it", async () => {
    makeTree(folder.path(), { a: "x" });
    await create();
    expect(await openTargetsDuring(update)).toEqual([false]);
  });

  itOnLinux("tells apart names that are not UTF-8, in a directory of over 1 MiB", async () => {
    const deep = `${Array(15).fill("d".repeat(250)).join("/")}/`;
    const prefix = Buffer.from(`${makeTree(folder.path(), { [deep]: "" })}/${deep}`);
    for (let i = 0; i < 300; i++) {
      fs.writeFileSync(Buffer.from([...prefix, 0x80 + (i >> 4), 0x80 + (i & 15)]), `${i}`);
    }
    await create();
    expect(await updateAsFresh()).toMatchObject({ reusedCount: 300 });
  });

  it("takes another archiver's bytes, from ZIP64 records before a comment", async () => {
    const content = text(50_000);
    makeTree(folder.path(), { a: content });
    const zip = new ZipFile();
    zip.addFile(folder.path("in/a"), "a", { forceZip64Format: true, compressionLevel: 1 });
    zip.end({ forceZip64Format: true, comment: "a comment" });
    folder.put("out.zip", await buffer(zip.outputStream));
    expect(await update()).toEqual({ reusedCount: 1, warnings: [] });
    const [entry] = await readZip(folder.path("out.zip"));
    expect(entry.content.equals(content)).toBe(true);
    expect(entry.central.compressedSize).toBe(deflateRawSync(content, { level: 1 }).length);
  });
});

describe.each([3000, 100_000, LARGE])("updating a file of %d bytes", (size) => {
  const content = text(size);
  const deflated = deflateRawSync(content);
  const other = Buffer.concat([content.subarray(0, -1), Buffer.from("!")]);
  beforeEach(() => makeTree(folder.path(), { a: content }));

  it("reuses its entry", async () => {
    folder.put("out.zip", await forge(content, deflated));
    // A fresh run deflates a large file in pieces, and so to other bytes.
    const outcome = await (size === LARGE ? update() : updateAsFresh());
    expect(outcome).toEqual({ reusedCount: 1, warnings: [] });
    expect(folder.read("out.zip").indexOf(deflated)).toBe(30 + 1 + 9);
  });

  it("gives a fresh run's bytes from an entry of its own, with a new time and mode", async () => {
    await create();
    fs.utimesSync(folder.path("in/a"), 1e9, 1e9);
    fs.chmodSync(folder.path("in/a"), 0o700);
    expect(await updateAsFresh()).toEqual({ reusedCount: 1, warnings: [] });
  });

  it("sees a change that kept its size and time, and counts each byte once", async () => {
    fs.utimesSync(folder.path("in/a"), 1e9, 1e9);
    await create();
    fs.utimesSync(folder.put("in/a", other), 1e9, 1e9);
    let byteCount = 0;
    const outcome = await update({ onProgress: (progress) => ({ byteCount } = progress) });
    expect(outcome).toEqual({ reusedCount: 0, warnings: [] });
    expect((await readZip(folder.path("out.zip")))[0].content.equals(other)).toBe(true);
    expect(byteCount).toBe(size);
  });

  it("does not reuse an entry with the right bytes and a wrong CRC", async () => {
    folder.put("out.zip", await forge(other, deflated));
    expect(await updateAsFresh()).toEqual({ reusedCount: 0, warnings: [DAMAGED_ENTRY] });
  });

  it("sees a change that kept its CRC", async () => {
    // Bytes that end with their own CRC all have the same one.
    const [first, second] = [content, other].map((bytes) => {
      const sealed = Buffer.concat([bytes, Buffer.alloc(4)]);
      sealed.writeUInt32LE(crc32(bytes), bytes.length);
      return sealed;
    });
    folder.put("out.zip", await forge(first, deflateRawSync(first)));
    folder.put("in/a", second);
    expect(await updateAsFresh()).toEqual({ reusedCount: 0, warnings: [] });
  });

  it.each([
    ["other bytes", () => deflateRawSync(other)],
    ["fewer bytes", () => deflateRawSync(content.subarray(0, -1))],
    ["more bytes", () => deflateRawSync(text(size + 1))],
    ["no last block", () => deflateRawSync(content, { finishFlush: constants.Z_SYNC_FLUSH })],
    ["a byte after its stream", () => Buffer.concat([deflated, Buffer.alloc(1)])],
    ["no deflate stream", () => Buffer.alloc(100, 0xff)],
  ])("does not reuse an entry with the right CRC and %s", async (_, data) => {
    folder.put("out.zip", await forge(content, data()));
    expect(await updateAsFresh()).toEqual({ reusedCount: 0, warnings: [DAMAGED_ENTRY] });
    expect((await readZip(folder.path("out.zip")))[0].content.equals(content)).toBe(true);
  });
});

describe("updating from an archive that cannot be trusted", () => {
  const content = text(300);
  beforeEach(() => makeTree(folder.path(), { a: content }));

  it.each([
    ["far from its end", Buffer.alloc(512), text(70_000)],
    ["a tar file", Buffer.from("ustar".padStart(257 + 5, "\0").padEnd(512, "\0")), text(1024)],
  ])("refuses a file that only has an archive inside: %s", async (_, before, after) => {
    await create();
    const bytes = Buffer.concat([before, folder.read("out.zip"), after]);
    await expectRefusal(bytes, "it is another kind of file, with an archive inside");
  });

  async function expectRefusal(bytes: Buffer, reason: string) {
    const path = folder.put("out.zip", bytes);
    await expect(update()).rejects.toThrow(`cannot update ${path}: ${reason}`);
    expect(folder.read("out.zip")).toEqual(bytes);
  }

  async function withHugeField(signature: string, offset: number) {
    const bytes = await forge(content, deflateRawSync(content), true);
    bytes[bytes.indexOf(signature) + offset] = 0xff;
    return bytes;
  }

  it("is a fresh run if the file is empty", async () => {
    folder.put("out.zip", "");
    expect(await updateAsFresh()).toEqual({ reusedCount: 0, warnings: [] });
  });

  it.each([21, 100, -1])("is refused if it is cut at %d", async (end) => {
    await create();
    const bytes = folder.read("out.zip").subarray(0, end);
    await expectRefusal(bytes, "it is not a ZIP archive, or is cut short");
  });

  it.each([
    ["a local header's signature", 3],
    ["a local name's length", 27],
  ])("is a fresh run with a warning if %s is huge", async (_, offset) => {
    folder.put("out.zip", await withHugeField("PK\x03\x04", offset));
    expect(await updateAsFresh()).toEqual({ reusedCount: 0, warnings: [DAMAGED_ENTRY] });
  });

  it.each([
    ["a compressed size", "PK\x01\x02", 23],
    ["a name's length", "PK\x01\x02", 29],
    ["an entry's offset", "PK\x01\x02", 45],
    ["the number of entries", "PK\x06\x06", 39],
    ["the directory's size", "PK\x06\x06", 47],
    ["the directory's offset", "PK\x06\x06", 55],
    ["the ZIP64 record's offset", "PK\x06\x07", 15],
  ])("is refused if %s is huge", async (_, signature, offset) => {
    await expectRefusal(await withHugeField(signature, offset), "its central directory is damaged");
  });

  it("does not reuse a stream that is padded past what deflate can need", async () => {
    const emptyBlocks = Buffer.alloc(500, "000000ffff", "hex");
    folder.put(
      "out.zip",
      await forge(content, Buffer.concat([emptyBlocks, deflateRawSync(content)])),
    );
    expect(await updateAsFresh()).toEqual({ reusedCount: 0, warnings: [] });
  });

  it("gives the right content or refuses, whichever byte is damaged", async () => {
    const whole = await forge(content, deflateRawSync(content), true);
    for (let offset = 0; offset < whole.length; offset += sweepsAreWhole ? 1 : 11) {
      folder.put(
        "out.zip",
        whole.map((byte, at) => (at === offset ? ~byte : byte)),
      );
      const damaged = folder.hex("out.zip");
      const isRefused = await update().then(
        () => false,
        () => true,
      );
      if (isRefused) expect(folder.hex("out.zip")).toBe(damaged);
      else expect(String((await readZip(folder.path("out.zip")))[0].content)).toBe(String(content));
    }
  });
});

describe("what only the earlier archive has", () => {
  async function droppedBy(options?: ArchiveOptions) {
    const names: string[] = [];
    await update({ ...options, onDrop: (name) => names.push(name) });
    return names;
  }

  it.each([true, false])("is named if it is an entry (store: %s)", async (store) => {
    makeTree(folder.path(), {
      "a/b": "x",
      changed: "x",
      "empty/": "",
      "odd\n": "",
      same: "x",
      z: "x",
    });
    await create();
    for (const name of ["a", "empty", "odd\n", "z"]) {
      fs.rmSync(folder.path(`in/${name}`), { recursive: true });
    }
    folder.put("in/a", "now a file");
    folder.put("in/changed", "y");
    fs.symlinkSync("same", folder.path("in/z"));
    expect(await droppedBy({ store })).toEqual(["a/", "a/b", "empty/", "odd\\x0a", "z"]);
    expect(await droppedBy({ store })).toEqual([]);
  });

  it("is named if its file goes during the run", async () => {
    makeTree(folder.path(), { a: "x", b: "x" });
    await create();
    folder.put("in/b", "changed");
    const onProgress = () => fs.rmSync(folder.path("in/b"), { force: true });
    expect(await droppedBy({ onProgress })).toEqual(["b"]);
  });

  itOnLinux.each([true, false])("is kept if it cannot be read (store: %s)", async (store) => {
    const names = ["closed/", "closed/in/", "closed/in/a", "open", "secret"];
    makeTree(folder.path(), { "closed/in/a": "old", closedish: "", open: "old", secret: "old" });
    await create();
    fs.rmSync(folder.path("in/closedish"));
    for (const name of ["closed/in/a", "open", "secret"]) folder.put(`in/${name}`, "new");
    for (const name of ["in/closed", "in/secret"]) fs.chmodSync(folder.path(name), 0);
    // Root may read anything, so it acts as "nobody" for a moment.
    const user = process.geteuid!();
    for (const name of ["", "out.zip"]) fs.chownSync(folder.path(name), user || 65534, -1);
    process.seteuid!(user || 65534);
    const summary = await create({ store, update: true }).finally(() => process.seteuid!(user));
    fs.chmodSync(folder.path("in/closed"), 0o700);

    expect(summary).toMatchObject({ keptCount: 4, unreadableCount: 2 });
    const entries = await readZip(folder.path("out.zip"));
    const contents = Object.fromEntries(entries.map(({ name, content }) => [name, `${content}`]));
    expect(Object.keys(contents).sort()).toEqual(names);
    expect(contents).toMatchObject({ "closed/in/a": "old", open: "new", secret: "old" });
  });

  it("is not named by a run that fails, and so drops nothing", async () => {
    makeTree(folder.path(), { a: "x", gone: "x" });
    await create();
    fs.rmSync(folder.path("in/gone"));
    const [stop, onDrop] = [new AbortController(), jest.fn()];
    const onProgress = ({ entryCount = 0 }) => entryCount === 2 && stop.abort("enough");
    await expect(update({ signal: stop.signal, onProgress, onDrop })).rejects.toBe("enough");
    expect(onDrop).not.toHaveBeenCalled();
  });

  it.each([
    ["a prefix", "#!/bin/sh\nexit\n", ""],
    ["trailing bytes", "", "a signature"],
    ["both", "x".repeat(100_000), "\0".repeat(512)],
  ])(
    "does not stop reuse if it is %s, and the prefix and comment stay",
    async (_, prefix, tail) => {
      const comment = Buffer.from("caf\x82", "latin1");
      makeTree(folder.path(), { a: text(5000), b: text(2 * MIB) });
      const zip = new ZipFile();
      for (const name of ["a", "b"]) zip.addFile(folder.path(`in/${name}`), name);
      zip.end({ forceZip64Format: false, comment: "café" }); // yazl writes it in code page 437.
      const bytes = await buffer(zip.outputStream);
      folder.put("out.zip", Buffer.concat([Buffer.from(prefix), bytes, Buffer.from(tail)]));
      const dropped = `the earlier archive: dropped ${tail.length} bytes behind its end`;
      for (const warnings of [tail ? [dropped] : [], []]) {
        expect(await update()).toEqual({ reusedCount: 2, warnings });
        const updated = folder.read("out.zip");
        expect(updated.toString("latin1", 0, prefix.length + 2)).toBe(`${prefix}PK`);
        expect(updated.subarray(-6)).toEqual(Buffer.from([4, 0, ...comment]));
        expect((await readZip(updated)).map(({ content }) => content.length)).toEqual([
          5000,
          2 * MIB,
        ]);
      }
    },
  );
});

describe("changes during an update", () => {
  /** Options that call `change` when the first file has been compared. */
  function onFirstRead(change: () => void): ArchiveOptions {
    let isDone = false;
    return {
      onProgress() {
        if (!isDone) change();
        isDone = true;
      },
    };
  }

  it("leaves an earlier archive that somebody has changed meanwhile", async () => {
    makeTree(folder.path(), { a: noise("a", MIB), b: noise("b", MIB) });
    await create();
    const updating = update(onFirstRead(() => fs.writeFileSync(folder.path("out.zip"), "theirs")));
    await expect(updating).rejects.toMatchObject({ code: "ERR_CONFLICT" });
    expect(folder.text("out.zip")).toBe("theirs");
  });

  it("keeps the entry of a file that changes while it is read", async () => {
    makeTree(folder.path(), { a: "old" });
    await create();
    const path = folder.put("in/a", Buffer.alloc(32 * MIB, noise("a", MIB)));
    const onWritten = (byteCount: number) => byteCount > MIB && fs.truncateSync(path, 5);
    const summary = await create({ update: true, jobs: 1, onWritten });
    expect(summary).toMatchObject({ keptCount: 1, unreadableCount: 1 });
    expect(String((await readZip(folder.path("out.zip")))[0].content)).toBe("old");
  });

  it("stops at an abort, and leaves the earlier archive", async () => {
    makeTree(folder.path(), { a: text(LARGE) });
    await create();
    const [before, stop] = [folder.read("out.zip"), new AbortController()];
    const onProgress = jest.fn(() => stop.abort(new Error("stop")));
    await expect(update({ signal: stop.signal, onProgress })).rejects.toThrow("stop");
    expect(onProgress).toHaveBeenCalledTimes(1);
    expect(folder.read("out.zip").equals(before)).toBe(true);
    expect(folder.list()).toEqual(["in", "out.zip"]);
  });
});
