import * as fs from "node:fs";
import { buffer } from "node:stream/consumers";
import { ZipFile } from "yazl";
import { archive, type ArchiveOptions } from "../../examples/zip/archive";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";
import { noise } from "./example";
import { itOnLinux } from "./replacing";
import { makeTree, namesIn, readZip } from "./zip-reader";

const folder = folderForEachTest();
const out = () => folder.path("out.zip");

/** Another archiver's archive, in which each file holds "old". */
async function yazlOf(names: string[], comment = "") {
  const zip = new ZipFile();
  for (const name of names) {
    if (name.endsWith("/")) zip.addEmptyDirectory(name);
    else zip.addBuffer(Buffer.from("old"), name, { mode: 0o100600, fileComment: "a remark" });
  }
  zip.end({ forceZip64Format: false, comment });
  return buffer(zip.outputStream);
}

async function add(options?: ArchiveOptions) {
  const notices: string[] = [];
  const { entryCount, keptCount } = await archive(folder.path("in"), out(), {
    add: true,
    onNotice: ({ name, reason }) => notices.push(`${name}: ${reason}`),
    ...options,
  });
  return { entryCount, keptCount, notices };
}

const listed = async () =>
  (await readZip(out())).map(({ name, content }) => `${name} ${content}`.trim());

describe("adding to an archive", () => {
  it.each([true, false])("replaces in place, and adds at the end (store: %s)", async (store) => {
    folder.put("out.zip", await yazlOf(["z", "d/", "d/kept", "d/replaced", "b"]));
    makeTree(folder.path(), { a: "new", "d/added": "new", "d/replaced": "new", z: "" });
    expect(await add({ store })).toEqual({ entryCount: 7, keptCount: 2, notices: [] });
    expect(await listed()).toEqual([
      ...["z", "d/", "d/kept old", "d/replaced new", "b old"],
      ...["a new", "d/added new"],
    ]);
    expect(folder.list()).toEqual(["in", "out.zip"]);
  });

  it("keeps the other entries' bytes, the comment and a prefix", async () => {
    const old = await yazlOf(["kept"], "a comment");
    const prefixed = Buffer.concat([Buffer.from("a stub"), old]);
    folder.put("out.zip", Buffer.concat([prefixed, Buffer.from("trailing bytes")]));
    makeTree(folder.path(), { a: "new" });
    expect((await add()).notices).toEqual(["the earlier archive: dropped 14 bytes behind its end"]);
    const entriesEnd = prefixed.indexOf("PK\x01\x02");
    expect(folder.read("out.zip").subarray(0, entriesEnd)).toEqual(
      prefixed.subarray(0, entriesEnd),
    );
    expect(folder.text("out.zip").slice(-11)).toBe("\x09\x00a comment");
    const [{ central }] = await readZip(out());
    expect([central.comment, central.externalFileAttributes >>> 16]).toEqual([
      "a remark",
      0o100600,
    ]);
  });

  itOnLinux("keeps and replaces the entries of files whose names look like a drive's", async () => {
    makeTree(folder.path(), { "c:kept": "old", "c:replaced": "old", "d:/x": "old" });
    await archive(folder.path("in"), out(), { store: true });
    fs.rmSync(folder.path("in"), { recursive: true });
    makeTree(folder.path(), { "c:replaced": "new" });
    expect(await add()).toEqual({ entryCount: 4, keptCount: 3, notices: [] });
    expect(folder.text("out.zip").match(/old|new/g)).toEqual(["old", "new", "old"]);
  });

  it("may make the archive smaller", async () => {
    makeTree(folder.path(), { a: noise("a", 2 * MIB), b: "kept" });
    await archive(folder.path("in"), out());
    fs.rmSync(folder.path("in/b"));
    folder.put("in/a", "new");
    await add();
    expect(await listed()).toEqual(["a new", "b kept"]);
    expect(fs.statSync(out()).size).toBeLessThan(300);
  });

  it("makes an archive that is missing, as a fresh run does", async () => {
    await archive(makeTree(folder.path(), { a: "new" }), folder.path("fresh.zip"));
    expect(await add()).toEqual({ entryCount: 1, keptCount: 0, notices: [] });
    expect(folder.hex("out.zip")).toBe(folder.hex("fresh.zip"));
  });

  it("replaces an entry whose name is in code page 437", async () => {
    const old = (await yazlOf(["caf?"])).toString("latin1").replaceAll("caf?", "caf\x82");
    folder.put("out.zip", Buffer.from(old, "latin1"));
    makeTree(folder.path(), { café: "new" });
    await add();
    expect(await listed()).toEqual(["café new"]);
  });

  it("keeps the entry of a file that it skips", async () => {
    folder.put("out.zip", await yazlOf(["goes", "link"]));
    fs.symlinkSync("a", `${makeTree(folder.path(), { a: "new", goes: "new" })}/link`);
    const onNotice = () => fs.rmSync(folder.path("in/goes"), { force: true }); // After its listing.
    expect(await add({ onNotice })).toMatchObject({ keptCount: 2 });
    expect(await listed()).toEqual(["goes old", "link old", "a new"]);
  });

  it("does not add the archive to itself", async () => {
    const inside = `${makeTree(folder.path(), { a: "new" })}/self.zip`;
    fs.writeFileSync(inside, await yazlOf(["kept"]));
    await archive(folder.path("in"), inside, { add: true });
    expect(await namesIn(inside)).toEqual(["kept", "a"]);
  });
});

describe("an archive that cannot be added to", () => {
  const NO_ZIP = "it is not a ZIP archive, or is cut short";
  beforeEach(() => makeTree(folder.path(), { a: noise("a", 3 * MIB) }));

  async function expectRefusal(bytes: Buffer, message: string, options?: ArchiveOptions) {
    folder.put("out.zip", bytes);
    await expect(add(options)).rejects.toThrow(message);
    expect(folder.read("out.zip")).toEqual(bytes);
    expect(folder.list()).toEqual(["in", "out.zip"]);
  }

  it.each([
    ["text", () => Buffer.from("precious"), NO_ZIP],
    ["cut short", (bytes: Buffer) => bytes.subarray(0, -30), NO_ZIP],
    [
      "damaged in its directory",
      (bytes: Buffer) => bytes.fill(0, bytes.lastIndexOf("PK\x01\x02"), bytes.length - 22),
      "its central directory is damaged",
    ],
    ["damaged in an entry", (bytes: Buffer) => bytes.fill(0, 0, 4), 'the entry "x" is damaged'],
  ])("stays as it was if it is %s", async (_, damage, reason) => {
    await expectRefusal(damage(await yazlOf(["x", "y"])), `cannot add to ${out()}: ${reason}`);
  });

  it("stays as it was if it has a name twice", async () => {
    await expectRefusal(await yazlOf(["x", "x"]), 'the archive has an entry "x" already');
  });

  it("stays as it was if a file would be a folder too", async () => {
    await expectRefusal(await yazlOf(["a/b"]), '"a" cannot stand beside the entry "a/b"');
  });

  it("keeps the change that another program makes meanwhile", async () => {
    folder.put("out.zip", await yazlOf(["x"]));
    const onProgress = () => folder.put("out.zip", "theirs");
    await expect(add({ onProgress })).rejects.toThrow("another program has changed it meanwhile");
    expect(folder.text("out.zip")).toBe("theirs");
  });

  it("stays as it was if it is made by another program meanwhile", async () => {
    const onProgress = () => folder.put("out.zip", "theirs");
    await expect(add({ onProgress })).rejects.toThrow("exists: it was made during this run");
    expect(folder.text("out.zip")).toBe("theirs");
  });

  it("stays as it was after a failure halfway", async () => {
    await expectRefusal(await yazlOf(["x", "a"]), "bad sector", {
      onProgress({ byteCount }) {
        if (byteCount > 2 * MIB) throw new Error("bad sector");
      },
    });
  });

  it("is never overwritten, so that a crash leaves it whole", async () => {
    const old = await yazlOf(["x"]);
    fs.linkSync(folder.put("out.zip", old), folder.path("same file"));
    await add();
    expect(await namesIn(out())).toEqual(["x", "a"]);
    expect(folder.read("same file").equals(old)).toBe(true);
  });

  it("loses no run's files to another run at the same time", async () => {
    folder.put("out.zip", await yazlOf(["x"]));
    const names = ["1", "2", "3"];
    const runs = names.map((name) => {
      fs.mkdirSync(folder.path(name));
      folder.put(`${name}/${name}`, name);
      return archive(folder.path(name), out(), { add: true });
    });
    const outcomes = await Promise.allSettled(runs);
    const added = names.filter((_, index) => outcomes[index].status === "fulfilled");
    expect(added).not.toEqual([]);
    expect((await namesIn(out())).sort()).toEqual([...added, "x"]);
  });
});
