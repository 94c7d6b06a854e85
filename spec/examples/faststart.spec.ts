import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { openInput, writeTo } from "backpatch";
import { faststart, writeIndexFirst } from "../../examples/faststart/faststart";
import { readFilm } from "../../examples/faststart/film";
import { exampleArguments } from "../support/example-command";
import { hex } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { box, co64, ftyp, join, largeBox, lastBox, moov, stco, trak } from "./faststart-files";
import { u32, u64, writeSparseFilm } from "./faststart-files";
import { itOnLinux, openTargetsDuring } from "./replacing";

const folder = folderForEachTest();
/** 12 bytes. After `ftyp`, its media is at 24. */
const mdat = box("mdat", "abcd");
/** 60 bytes. */
const index = (offset: number) => moov(trak(stco(offset)));

describe("moving a film's index", () => {
  it.each([
    ["one track", [ftyp, mdat, index(24)], [ftyp, index(84), mdat]],
    [
      "tracks with stco, co64 and no chunks, among other boxes",
      [ftyp, mdat, moov(box("mvhd"), trak(stco(24, 26)), trak(co64(25)), trak(stco()))],
      [ftyp, moov(box("mvhd"), trak(stco(200, 202)), trak(co64(201)), trak(stco())), mdat],
    ],
    [
      "media on both sides of the index",
      [ftyp, mdat, moov(trak(stco(24, 100))), mdat, box("uuid")],
      [ftyp, moov(trak(stco(88, 100))), mdat, mdat, box("uuid")],
    ],
    [
      "64-bit sizes, of which the index loses its own",
      [ftyp, largeBox("mdat", "abcd"), largeBox("moov", trak(stco(32, 116))), mdat],
      [ftyp, moov(trak(stco(96, 108))), largeBox("mdat", "abcd"), mdat],
    ],
    ["an index of size 0", [ftyp, mdat, lastBox("moov", trak(stco(24)))], [ftyp, index(84), mdat]],
    [
      "a last mdat of size 0",
      [ftyp, mdat, index(96), lastBox("mdat", "efgh")],
      [ftyp, index(96), mdat, lastBox("mdat", "efgh")],
    ],
    [
      "QuickTime's file without ftyp, its meta and its terminator",
      [box("wide"), mdat, moov(trak(stco(16)), box("meta", box("hdlr")), u32(0))],
      [moov(trak(stco(96)), box("meta", box("hdlr")), u32(0)), box("wide"), mdat],
    ],
    [
      "user data that looks like a table",
      [ftyp, mdat, moov(trak(stco(24)), box("udta", stco(24)))],
      [ftyp, moov(trak(stco(112)), box("udta", stco(24))), mdat],
    ],
  ])("handles %s", async (_, before, after) => {
    expect(await faststart(folder.put("a.mp4", join(...before)))).toBe(true);
    expect(folder.hex("a.mp4")).toBe(hex(join(...after)));
    expect(folder.list()).toEqual(["a.mp4"]);
  });

  it.each([
    ["its index first", [ftyp, box("free"), index(92), mdat]],
    ["a compressed index first", [ftyp, moov(box("cmov")), mdat]],
    ["no media", [ftyp, moov()]],
  ])("does not touch a file with %s", async (_, boxes) => {
    const path = folder.put("a.mp4", join(...boxes));
    const { ino, mtimeMs } = fs.statSync(path);
    expect(await faststart(path)).toBe(false);
    expect(fs.statSync(path)).toMatchObject({ ino, mtimeMs });
  });

  const samples = [box("stsc", u32(0, 1, 1, 2, 1)), box("stsz", u32(0, 0, 2, 3, 1))];
  const elsewhere = box("dinf", box("dref", u32(0, 1), box("url ", u32(0), "b.mp4\0")));
  it.each([
    [[], "it is not an MP4 file"],
    [["This is a text file."], "it is not an MP4 file"],
    [[ftyp, mdat], "it has no index (moov): it is cut short, or no film"],
    [[ftyp, mdat, index(24).subarray(0, 59)], "it is cut short: moov has 59 of its 60 bytes"],
    [[ftyp, u32(1), "mdat", u32(0)], "it is cut short: it ends within a box's header"],
    [[ftyp, u32(1), "mdat", u64(2 ** 60)], "it is cut short: mdat has 16 of its 11529"],
    [[ftyp, index(84)], "it is cut short: it has 76 bytes, but media up to byte 84"],
    [
      [ftyp, moov(trak(...samples, stco(140))), lastBox("mdat", "abc")],
      "it is cut short: it has 143 bytes, but media up to byte 144",
    ],
    [[ftyp, u32(7), "mdat"], "its mdat box is damaged: its size is 7"],
    [[ftyp, mdat, moov(u32(9), "trak")], "its moov box is damaged: trak has 8 of its 9 bytes"],
    [[ftyp, mdat, moov(trak(box("stco", u32(0, 2 ** 32 - 1))))], "its stco box is damaged"],
    [[ftyp, mdat, index(40)], "its index places media at byte 40, within the index itself"],
    [[ftyp, mdat, index(24), index(24)], "it has more than one index (moov)"],
    [[ftyp, mdat, moov(box("mvex"))], "it is fragmented (mvex)"],
    [[ftyp, moov(), box("moof"), mdat], "it is fragmented (moof)"],
    [[ftyp, mdat, moov(box("cmov"))], "its index is compressed (cmov)"],
    [[ftyp, mdat, moov(trak(stco(24), box("saio")))], "as for encryption (saio)"],
    [[ftyp, mdat, index(24), box("meta", u32(0), box("iloc"))], "such as pictures (iloc)"],
    [[ftyp, mdat, moov(box("trak", box("mdia", box("minf", elsewhere))))], "another file (dref)"],
  ])("refuses case %#, and leaves it whole", async (boxes, message) => {
    await expect(faststart(folder.put("a.mp4", join(...boxes)))).rejects.toThrow(message);
    expect(folder.hex("a.mp4")).toBe(hex(join(...boxes)));
    expect(folder.list()).toEqual(["a.mp4"]);
  });

  itOnLinux("closes the film before it replaces it", async () => {
    const path = folder.put("a.mp4", join(ftyp, mdat, index(24)));
    expect(await openTargetsDuring(() => faststart(path))).toEqual([false]);
  });

  it("refuses every cut of a film", async () => {
    for (const whole of [join(ftyp, mdat, index(24)), join(ftyp, index(84), mdat)]) {
      for (let size = 0; size < whole.length; size++) {
        const path = folder.put("a.mp4", whole.subarray(0, size));
        await expect(faststart(path)).rejects.toThrow(/cut short|not an MP4/);
      }
    }
  });
});

describe("bytes behind the last box", () => {
  async function run(...boxes: (Buffer | string)[]) {
    const warnings: string[] = [];
    const path = folder.put("a.mp4", join(...boxes));
    const isMoved = await faststart(path, { onWarning: (message) => warnings.push(message) });
    return { isMoved, warnings, bytes: folder.hex("a.mp4") };
  }

  it.each([
    ["text", join("a trailer from some phone"), "25 trailing bytes"],
    ["one byte", join("!"), "1 trailing byte"],
    ["too few for a header", join("1234567"), "7 trailing bytes"],
    ["zeros", Buffer.alloc(25), "25 trailing bytes"],
    ["ones", Buffer.alloc(100_000, 0xff), "100000 trailing bytes"],
    ["a size below a header's", join(u32(7), "SEFT"), "8 trailing bytes"],
    ["half a 64-bit size", join(u32(1), "SEFH", u32(0)), "12 trailing bytes"],
    ["a free box that is cut short", join(u32(100), "free"), "8 trailing bytes"],
  ])("stay at the end, with a warning: %s", async (_, trailer, amount) => {
    expect(await run(ftyp, mdat, index(24), box("uuid"), trailer)).toEqual({
      isMoved: true,
      warnings: [`kept ${amount} behind its last box`],
      bytes: hex(join(ftyp, index(84), mdat, box("uuid"), trailer)),
    });
  });

  it("leave a film that is done as it is", async () => {
    expect(await run(ftyp, index(84), mdat, "end")).toEqual({
      isMoved: false,
      warnings: ["kept 3 trailing bytes behind its last box"],
      bytes: hex(join(ftyp, index(84), mdat, "end")),
    });
  });

  it("are no reason to warn if they are a box", async () => {
    expect((await run(ftyp, mdat, index(24), lastBox("free", "abc"))).warnings).toEqual([]);
  });

  it.each([
    ["more media", [index(24), u32(100), "mdat"], "mdat has 8 of its 100 bytes"],
    ["a fragment", [index(24), u32(100), "moof"], "moof has 8 of its 100 bytes"],
    ["the header of media in use", [index(96), u32(100)], "media up to byte 96"],
    ["what precedes the index", ["a trailer from some phone", index(24)], "has 85 of its"],
  ])("do not hide a cut in %s", async (_, rest, message) => {
    await expect(run(ftyp, mdat, ...rest)).rejects.toThrow(message);
    expect(folder.hex("a.mp4")).toBe(hex(join(ftyp, mdat, ...rest)));
  });
});

describe("a film's modification time", () => {
  const film = join(ftyp, mdat, index(24));

  it.each([1_000_000_000, 1_600_000_000.123456, 0, -86_400])("stays %d", async (seconds) => {
    const path = folder.put("a.mp4", film);
    fs.utimesSync(path, 0, `${seconds}`);
    expect(await faststart(path)).toBe(true);
    expect(fs.statSync(path).mtimeMs).toBeCloseTo(seconds * 1000, 2);
  });

  itOnLinux("stays when the film is reached by a link", async () => {
    fs.utimesSync(folder.put("a.mp4", film), 1e9, 1e9);
    fs.symlinkSync("a.mp4", folder.path("link.mp4"));
    expect(await faststart(folder.path("link.mp4"))).toBe(true);
    expect(fs.lstatSync(folder.path("a.mp4")).mtimeMs).toBe(1e12);
  });

  it("is only a warning where it cannot be set", async () => {
    const spy = jest.spyOn(fs.promises, "utimes").mockRejectedValue(new Error("not here"));
    const onWarning = jest.fn();
    await faststart(folder.put("a.mp4", film), { onWarning }).finally(() => spy.mockRestore());
    expect(onWarning.mock.calls).toEqual([["its modification time could not be kept: not here"]]);
    expect(folder.hex("a.mp4")).toBe(hex(join(ftyp, index(84), mdat)));
  });
});

describe("offsets near 4 GiB", () => {
  const MAX = 2 ** 32 - 1;
  // With three tables of one 32-bit offset the index has 164 bytes, and each co64 adds 4.
  it.each([
    ["stay in 32 bits", [MAX - 164, 32, 33], [stco(MAX), stco(196), stco(197)]],
    ["widen one table", [MAX - 163, MAX - 168, 32], [co64(MAX + 5), stco(MAX), stco(200)]],
    [
      "widen each table in turn",
      [MAX - 171, MAX - 167, MAX - 163],
      [co64(MAX + 5), co64(MAX + 9), co64(MAX + 13)],
    ],
  ])("%s", async (_, offsets, tables) => {
    const path = folder.path("a.mp4");
    writeSparseFilm(path, MAX, moov(...offsets.map((offset) => trak(stco(offset)))));
    const file = await openInput(path);
    const film = await readFilm(file);

    // The sink ends the output once it has the index.
    const expected = join(ftyp, moov(...tables.map((table) => trak(table))), u32(1), "mdat");
    let start = join();
    function write(bytes: Uint8Array) {
      start = Buffer.concat([start, bytes]);
      if (start.length >= expected.length) throw new Error("enough");
    }
    const writing = writeTo({ write }, "be", (w) => writeIndexFirst(w, film));
    await expect(writing.finally(() => file.close())).rejects.toThrow("enough");
    expect(hex(start.subarray(0, expected.length))).toBe(hex(expected));
  });
});

describe("the faststart command", () => {
  function run(...args: string[]) {
    const command = [...exampleArguments("faststart"), ...args];
    const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: "utf8" });
    return { status, stdout, stderr };
  }

  it("says what it did", () => {
    const path = folder.put("a.mp4", join(ftyp, mdat, index(24)));
    expect([run(path), run(path)]).toEqual([
      { status: 0, stdout: `${path}: moved the index to the front\n`, stderr: "" },
      { status: 0, stdout: `${path}: the index is already at the front\n`, stderr: "" },
    ]);
  });

  it("warns of a trailer on stderr", () => {
    const path = folder.put("a.mp4", join(ftyp, mdat, index(24), "end"));
    const stderr = `warning: ${path}: kept 3 trailing bytes behind its last box\n`;
    expect(run(path)).toMatchObject({ status: 0, stderr });
  });

  itOnLinux("keeps a private film private", () => {
    const path = folder.put("a.mp4", join(ftyp, mdat, index(24)));
    fs.chmodSync(path, 0o600);
    expect(run(path).stdout).toMatch("moved the index");
    expect(fs.statSync(path).mode & 0o777).toBe(0o600);
  });

  it("fails in one line", () => {
    const path = folder.put("a.mp4", "text");
    const stderr = `faststart: ${path}: it is not an MP4 file\n`;
    expect(run(path)).toEqual({ status: 1, stdout: "", stderr });
  });

  it("explains itself", () => {
    expect(run()).toMatchObject({ status: 2, stderr: expect.stringMatching(/^Usage: /) });
  });
});
