import { FileSink, openFile, u16, u32, Writer, writeTo } from "backpatch";
import { hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";

const folder = folderForEachTest();

describe("openFile", () => {
  it("shows the file only at finish, which a later abort does not undo", async () => {
    const w = await openFile(folder.put("out", "old"), "le");
    await w.u16(1).flush();
    expect(folder.text("out")).toBe("old");
    await w.finish();
    await w.abort();
    expect([folder.list(), folder.hex("out")]).toEqual([["out"], "0100"]);
  });

  it("removes the temporary file on abort, and then throws the reason", async () => {
    const w = await openFile(folder.path("out"), "le");
    await w.u16(1).abort("enough");
    expect(folder.list()).toEqual([]);
    expect(thrownBy(() => w.u8(1))).toBe("enough");
  });

  it("is aborted by await using unless it has finished", async () => {
    {
      await using kept = await openFile(folder.path("kept"), "le");
      await using dropped = await openFile(folder.path("dropped"), "le");
      await dropped.u8(1).flush();
      await kept.u8(2).finish();
    }
    expect([folder.list(), folder.hex("kept")]).toEqual([["kept"], "02"]);
  });

  it("keeps a recording's header current with update, flush and atomic: false", async () => {
    await using w = await openFile(folder.path("out"), "be", { atomic: false });
    const count = w.writeDeferred(u16);
    const snapshots = [];
    for (const value of [1, 2]) {
      w.u8(0xaa).update(count, value);
      await w.flush();
      snapshots.push(folder.hex("out"));
    }
    expect(snapshots).toEqual(["0001aa", "0002aaaa"]);
  });

  it("refuses finishSync, and leaves the old file", async () => {
    const w = await openFile(folder.put("out", "old"), "le");
    expect(thrownBy(() => w.finishSync())).toEqual(writerError("ERR_SINK", "use finish"));
    await w.abort();
    expect([folder.list(), folder.text("out")]).toEqual([["out"], "old"]);
  });

  it("keeps one exit listener for any number of open files", async () => {
    const before = process.listenerCount("exit");
    const opening = Array.from({ length: 20 }, (_, i) => openFile(folder.path(`${i}`), "le"));
    const writers = await Promise.all(opening);
    expect(process.listenerCount("exit")).toBe(before + 1);
    await Promise.all(writers.map((w) => w.finish()));
    expect(process.listenerCount("exit")).toBe(before);
  });
});

describe("FileSink", () => {
  it.each([
    ["w+", "function", "function"],
    ["w", "function", "undefined"],
    ["a+", "undefined", "undefined"],
  ])('over a "%s" handle has seek: %s, read: %s', async (flags, seek, read) => {
    const sink = await FileSink.open(await folder.open("out", flags));
    expect([typeof sink.seek, typeof sink.read]).toEqual([seek, read]);
  });

  it("writes, seeks and reads at its cursor", async () => {
    const sink = await FileSink.open(await folder.open("out", "w+"), { position: 1 });
    await sink.write(Uint8Array.of(1, 2, 3));
    sink.seek?.(2);
    const into = new Uint8Array(4);
    expect([await sink.read?.(into), hex(into), sink.position]).toEqual([2, "02030000", 4]);
    expect(await sink.read?.(into)).toBe(0);
  });

  it("lets one writer go on where another has finished", async () => {
    const sink = await FileSink.open(await folder.open("out", "w+"));
    await writeTo(sink, "be", (w) => w.prefixed(u32, () => w.fill(1, 20)), { pageSize: 16 });
    const w = new Writer(sink, "be");
    await w.u8(w.position).finish();
    expect(folder.hex("out")).toBe("00000014" + "01".repeat(20) + "18");
  });

  it("writes zero padding over what an earlier writer left", async () => {
    const sink = await FileSink.open(await folder.open("out", "w+"));
    await writeTo(sink, "be", (w) => w.fill(0xff, 100));
    sink.seek?.(0);
    await writeTo(sink, "be", (w) => w.skip(100), { pageSize: 16 });
    expect(folder.hex("out")).toBe("00".repeat(100));
  });

  it("refuses what is no handle", async () => {
    await expect(FileSink.open("out" as never)).rejects.toEqual(
      writerError("ERR_VALUE", 'expected a file handle, got "out"'),
    );
  });
});
