import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { type Input, openFile, openInput, writeBytes, writeFile, writeFileSync } from "backpatch";
import { Writer, writeTo } from "backpatch";
import { Volume } from "memfs";
import { wrong } from "../support/behaviour";
import { thrownBy, writerError } from "../support/expect";
import { type Placed, placesIn, spyOnHandle } from "../support/file-systems";
import { folderForEachTest } from "../support/folder";
import { fingerprint, KIB, MIB, pattern } from "../support/large-bytes";

const folder = folderForEachTest();
const onLinux = process.platform === "linux" ? it : it.skip;

const textOf = async (input: Input) => Buffer.from(await input.bytes()).toString("latin1");
const copyOf = (input: Input) => writeBytes("be", (w) => w.writeFrom(input));
const readings: [string, (input: Input) => Promise<Uint8Array>][] = [
  ["bytes", (input) => input.bytes()],
  ["iterating", (input) => buffer(input)],
  ["writeFrom", copyOf],
];

describe.each(placesIn(folder))("on $name", ({ put, way }) => {
  const open = (file: Placed) => openInput(file.target, file.options);
  const name = way === "handle" ? "the handle's file" : 'file"';

  it("has a size, and slices of slices", async () => {
    await using input = await open(await put("0123456789"));
    const middle = input.slice(2, 8);
    expect([input.size, middle.size, middle.slice(6).size]).toEqual([10, 6, 0]);
    const slices = [input, middle, middle.slice(1), middle.slice(1, 3), input.slice(10)];
    expect(await Promise.all(slices.map(textOf))).toEqual([
      "0123456789",
      "234567",
      "34567",
      "34",
      "",
    ]);
  });

  it.each(readings)("gives an empty file, and a long range, by %s", async (_, read) => {
    {
      await using empty = await open(await put(""));
      expect(await read(empty)).toHaveLength(0);
    }
    const data = pattern(2 * MIB + 9);
    await using input = await open(await put(data));
    expect(fingerprint(await read(input.slice(3)))).toBe(fingerprint(data.subarray(3)));
  });

  it.each<[string, (file: Placed) => void]>([
    ["grown", (file) => file.fs.appendFileSync(file.path, "+")],
    ["shrunk", (file) => file.fs.truncateSync(file.path, 1)],
    ["been overwritten", (file) => file.fs.writeFileSync(file.path, "new", { flag: "r+" })],
  ])("refuses a file that has %s", async (_, change) => {
    const file = await put("old");
    await using input = await open(file);
    change(file);
    for (const [, read] of readings) {
      await expect(read(input)).rejects.toEqual(
        writerError("ERR_CONFLICT", `${name} has changed since it was opened`),
      );
    }
    expect(input.size).toBe(3);
  });

  it("reads on after a rename over the path", async () => {
    const file = await put("old");
    await using input = await open(file);
    await writeFile(file.path, "be", (w) => w.ascii("a new one"), { fs: file.fs });
    expect(await textOf(input)).toBe("old");
  });

  it("replaces the file from itself", async () => {
    const file = await put("headbody");
    await using input = await open(file);
    const build = async (w: Writer) => {
      await w.writeFrom(input.slice(4));
      await w.writeFrom(input.slice(0, 4));
      await input.close();
    };
    await writeFile(file.path, "be", build, { fs: file.fs });
    expect(file.text()).toBe("bodyhead");
  });

  it("keeps atomic: false from emptying the file, until it is closed", async () => {
    const file = await put("old");
    const input = await open(file);
    const options = { fs: file.fs, atomic: false };
    const write = (w: Writer) => w.ascii("new");
    const refusal = writerError("ERR_CONFLICT", "use editFile");
    await expect(writeFile(file.path, "be", write, options)).rejects.toEqual(refusal);
    await expect(openFile(file.path, "be", options)).rejects.toEqual(refusal);
    expect(thrownBy(() => writeFileSync(file.path, "be", write, options))).toEqual(refusal);
    expect(await textOf(input)).toBe("old");
    await input.close();
    await writeFile(file.path, "be", write, options);
    expect(file.text()).toBe("new");
  });

  it.each<[string, (w: Writer, input: Input) => unknown]>([
    ["directly", (w, input) => w.writeFrom(input.slice(1))],
    ["in a section", (w, input) => w.section().writeFrom(input)],
    ["in a transform", (w, input) => w.through(Buffer.from, (z) => z.writeFrom(input))],
  ])("is not written into its own file %s", async (_, write) => {
    const file = await put("old");
    await using input = await open(file);
    const handle = await file.fs.promises.open(file.path, "r+");
    const refusal = writerError("ERR_CONFLICT", "use editFile");
    await expect(
      writeFile(handle, "be", (w) => write(w, input), { truncate: true }),
    ).rejects.toEqual(refusal);
    const w = new Writer(handle, "be", { truncate: true });
    await expect(write(w, input)).rejects.toEqual(refusal);
    await w.abort();
    await handle.close();
    expect(file.text()).toBe("old");
  });

  it("closes twice, and is then refused, as are its slices", async () => {
    const input = await open(await put("0123456789"));
    const slices = [input, input.slice(2, 3), input.slice(10)];
    for (const start of [0, 1]) await input.slice(start, start + 1).bytes(); // This reads ahead.
    await Promise.all([input.close(), input.close()]);
    await input.close();
    for (const slice of slices) {
      for (const [, read] of readings)
        await expect(read(slice)).rejects.toEqual(writerError("ERR_STATE", `${name} is closed`));
    }
  });
});

describe("openInput", () => {
  const notRegular = writerError("ERR_VALUE", "is not a regular file");

  it("refuses a folder, by path and by handle", async () => {
    await expect(openInput(folder.path())).rejects.toEqual(notRegular);
    await expect(openInput(await folder.open("", "r"))).rejects.toEqual(notRegular);
    await expect(openInput("/", { fs: new Volume() })).rejects.toEqual(notRegular);
  });

  it("refuses a FIFO without waiting for its writer", async () => {
    execFileSync("mkfifo", [folder.path("fifo")]);
    await expect(openInput(folder.path("fifo"))).rejects.toEqual(notRegular);
    await expect(openInput(await folder.open("fifo", "r+"))).rejects.toEqual(notRegular);
  });

  onLinux("refuses a file with bytes past its stated size", async () => {
    await expect(openInput("/proc/self/status")).rejects.toEqual(
      writerError("ERR_VALUE", '"/proc/self/status" has bytes past its stated size of 0'),
    );
  });

  it("passes on the system's error for a missing file", async () => {
    await expect(openInput(folder.path("missing"))).rejects.toMatchObject({ code: "ENOENT" });
  });

  it.each([
    [[3], "expected a path, a file: URL or a FileHandle"],
    [[undefined], "expected a path, a file: URL or a FileHandle"],
    [[new URL("data:,a")], "expected a file: URL"],
    [["file", "r"], "options"],
    [["file", { fs: {} }], "fs must be like node:fs"],
  ])("refuses the arguments %p", async ([target, options], message) => {
    await expect(openInput(wrong(target), wrong(options))).rejects.toEqual(
      writerError("ERR_VALUE", message),
    );
  });

  it("leaves a handle open, and its cursor where it was", async () => {
    folder.put("file", "0123456789");
    const handle = await folder.open("file", "r");
    await handle.read(Buffer.alloc(4), 0, 4, null);
    const input = await openInput(handle);
    expect(await textOf(input)).toBe("0123456789");
    await input.close();
    expect(await handle.readFile("latin1")).toBe("456789");
  });

  it("knows its file under another name", async () => {
    await using input = await openInput(folder.put("file", "old"));
    fs.linkSync(folder.path("file"), folder.path("hard"));
    fs.symlinkSync("file", folder.path("soft"));
    for (const name of ["hard", "soft"]) {
      await expect(
        writeFile(folder.path(name), "be", (w) => w.writeFrom(input), { atomic: false }),
      ).rejects.toEqual(writerError("ERR_CONFLICT", "use editFile"));
    }
    expect(folder.text("file")).toBe("old");
  });

  it("does not take a file of another volume for its own", async () => {
    const [from, to] = ["old", "other"].map((text) => Volume.fromJSON({ "/file": text }));
    await using input = await openInput("/file", { fs: from });
    await writeFile("/file", "be", (w) => w.writeFrom(input), { fs: to, atomic: false });
    expect(to.toJSON()).toEqual({ "/file": "old" });
  });
});

describe("a slice", () => {
  it.each([
    [-1, undefined, "start"],
    [7, undefined, "start"],
    [0.5, undefined, "start"],
    [undefined, undefined, "start"],
    [0, 7, "end"],
    [3, 2, "end"],
    [0, -1, "end"],
    [0, NaN, "end"],
  ])("does not clamp %p to %p", async (start, end, which) => {
    await using input = await openInput(folder.put("file", "0123456789"));
    expect(thrownBy(() => input.slice(2, 8).slice(wrong(start), end))).toEqual(
      writerError("ERR_VALUE", `a slice's ${which}`),
    );
  });

  it("cannot close its input", async () => {
    await using input = await openInput(folder.put("file", "0123"));
    expect(["close" in input.slice(0), Symbol.asyncDispose in input.slice(0)]).toEqual([
      false,
      false,
    ]);
  });
});

describe("reading", () => {
  const data = pattern(3 * MIB + 5);

  async function openSpied() {
    folder.put("file", data);
    const { handle, seen } = spyOnHandle(await folder.open("file", "r"));
    return { input: await openInput(handle), seen };
  }

  it("gives chunks that the caller may keep, also to pipeline", async () => {
    const { input } = await openSpied();
    const chunks = [];
    for await (const chunk of input) chunks.push(chunk);
    expect(fingerprint(...chunks)).toBe(fingerprint(data));
    await pipeline(input, fs.createWriteStream(folder.path("copy")));
    expect(fingerprint(folder.read("copy"))).toBe(fingerprint(data));
  });

  it("gives arrays that the caller may change", async () => {
    const { input } = await openSpied();
    for (let start = 0; start < 8; start++) {
      const bytes = await input.slice(start, start + 4).bytes();
      expect([bytes.buffer.byteLength, ...bytes]).toEqual([4, ...data.subarray(start, start + 4)]);
      bytes.fill(0);
    }
  });

  it("reads nothing for a slice, and only the bytes of a lone one", async () => {
    const { input, seen } = await openSpied();
    const slice = input.slice(MIB).slice(0, 8);
    expect(seen.read).toBe(0);
    await slice.bytes();
    expect(seen.read).toBe(8);
  });

  it.each([1, 3])("reads ahead for small slices in %i series", async (seriesCount) => {
    const { input, seen } = await openSpied();
    const starts = Array.from({ length: 1500 }, (_, i) => (i % seriesCount) * MIB + i * 100);
    const bytes = await writeBytes("be", async (w) => {
      for (const start of starts) await w.writeFrom(input.slice(start, start + 100));
    });
    expect(fingerprint(bytes)).toBe(fingerprint(...starts.map((s) => data.subarray(s, s + 100))));
    expect(seen.readCount).toBeLessThan(40);
  });

  it("gives old bytes or an error, after a change between small slices", async () => {
    await using input = await openInput(folder.put("file", data.subarray(0, 64 * KIB)));
    const chunks: Uint8Array[] = [];
    async function readAll() {
      for (let start = 0; start < input.size; start += 64) {
        if (start === 640) fs.writeFileSync(folder.path("file"), Buffer.alloc(65 * KIB));
        chunks.push(await input.slice(start, start + 64).bytes());
      }
    }
    await expect(readAll()).rejects.toEqual(writerError("ERR_CONFLICT", "has changed"));
    expect(fingerprint(...chunks)).toBe(fingerprint(data.subarray(0, chunks.length * 64)));
  });

  it("fails an output whose input changes during the copy, even if build goes on", async () => {
    const { input } = await openSpied();
    const sink = { write: () => fs.truncateSync(folder.path("file"), MIB) };
    await expect(
      writeTo(sink, "be", (w) => w.writeFrom(input).catch(() => {}), { pageSize: KIB }),
    ).rejects.toEqual(writerError("ERR_CONFLICT", "has changed"));
  });

  it("serves several outputs at once", async () => {
    const { input } = await openSpied();
    const starts = [0, 1, MIB, 3 * MIB];
    const copies = await Promise.all(starts.map((start) => copyOf(input.slice(start))));
    expect(copies.map((copy) => fingerprint(copy))).toEqual(
      starts.map((start) => fingerprint(data.subarray(start))),
    );
  });

  it.each(readings)("fails %s that close cuts off", async (_, read) => {
    const input = await openInput(folder.put("file", data));
    const [outcome] = await Promise.allSettled([read(input), input.close()]);
    expect(outcome).toMatchObject({ reason: writerError("ERR_STATE", "is closed") });
  });
});
