import { FileSink, openFile, type Sink, writeFile, writeFileSync } from "backpatch";
import { Writer, writeTo } from "backpatch";
import { Volume } from "memfs";
import { Volume as Volume3 } from "memfs3";
import { hex, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB } from "../support/large-bytes";

const folder = folderForEachTest();

// The memory that memfs takes for a growing file would often be zero by luck.
jest.mock("memfs3/lib/internal/buffer", () => ({
  ...jest.requireActual("memfs3/lib/internal/buffer"),
  bufferAllocUnsafe: (size: number) => Buffer.alloc(size, 0xee),
}));

describe.each([
  { name: "memfs 3.5", make: () => new Volume3() as unknown as InstanceType<typeof Volume> },
  { name: "memfs 4", make: () => new Volume() },
])("on $name", ({ make }) => {
  const holey = (w: Writer<"be">) => (w.u8(1).skip(3 * MIB), w.u8(2).skip(3 * MIB));
  const zeros = Buffer.alloc(3 * MIB);
  const HOLEY = fingerprint(Buffer.of(1), zeros, Buffer.of(2), zeros);

  it.each<[string, (fs: ReturnType<typeof make>) => unknown]>([
    ["a path", (fs) => writeFile("/out", "be", holey, { fs })],
    ["a path, in place", (fs) => writeFile("/out", "be", holey, { fs, atomic: false })],
    ["a path, synchronously", (fs) => writeFileSync("/out", "be", holey, { fs })],
    ["a descriptor", (fs) => writeFileSync(fs.openSync("/out", "w+"), "be", holey, { fs })],
    ["a handle", async (fs) => writeFile(await fs.promises.open("/out", "w+"), "be", holey)],
    ["append mode", async (fs) => writeFile(await fs.promises.open("/out", "a"), "be", holey)],
  ])("skipped bytes are zeros by %s", async (_, write) => {
    const fs = make();
    await write(fs);
    expect(fingerprint(fs.readFileSync("/out") as Buffer)).toBe(HOLEY);
  });

  it.each([undefined, true])(
    "a position past the end leaves zeros (truncate: %p)",
    async (truncate) => {
      const fs = make();
      fs.writeFileSync("/out", "old");
      const handle = await fs.promises.open("/out", "r+");
      await writeFile(handle, "be", (w) => w.u8(1), { position: 5, truncate });
      writeFileSync(handle.fd, "be", (w) => w.u8(2), { position: 8, truncate, fs });
      await new Writer(handle, "be", { position: 11, truncate }).u8(3).finish();
      expect(hex(fs.readFileSync("/out") as Buffer)).toBe(
        "6f6c64" + "000001" + "000002" + "000003",
      );
    },
  );

  it("a seek past the end leaves zeros", async () => {
    const fs = make();
    const sink = await FileSink.open(await fs.promises.open("/out", "w+"));
    sink.seek?.(3);
    await sink.write(Uint8Array.of(1));
    expect(hex(fs.readFileSync("/out") as Buffer)).toBe("00000001");
  });

  it("what another writer has put before and after the position stays", async () => {
    const fs = make();
    const handle = await fs.promises.open("/out", "w+");
    const writers = [];
    for (const position of [0, 4, 2]) writers.push(await openFile(handle, "be", { position }));
    for (const [index, w] of writers.entries()) await w.u8(index + 1).finish();
    expect(hex(fs.readFileSync("/out") as Buffer)).toBe("0100030002");
  });
});

it("leaves no hole where a test runner has put memfs 3.5 in the place of node:fs", () => {
  jest.isolateModules(() => {
    const { fs } = jest.requireActual<typeof import("memfs3")>("memfs3");
    jest.doMock("node:fs", () => fs);
    const backpatch = jest.requireActual<typeof import("backpatch")>("backpatch");
    jest.dontMock("node:fs");
    backpatch.writeFileSync("/out", "be", (w) => w.skip(3 * MIB));
    expect(fingerprint(fs.readFileSync("/out") as Buffer)).toBe(fingerprint(Buffer.alloc(3 * MIB)));
  });
});

it("offers position for an append-mode handle that honours positions, as on macOS", async () => {
  folder.put("out", "old");
  const handle = await folder.open("out", "r+");
  await expect(writeFile(handle, "be", (w) => w.u8(1))).rejects.toEqual(
    writerError("ERR_SINK", "or position: 3 to add to the file's end"),
  );
  await writeFile(handle, "be", (w) => w.u8(1), { position: 3 });
  expect(folder.hex("out")).toBe("6f6c6401");
});

describe("borrowsBytes", () => {
  const open = async () => FileSink.open(await folder.open("out", "w+"));

  it("is promised by a FileSink, until its write is replaced", async () => {
    const sink = await open();
    expect(sink.borrowsBytes).toBe(true);
    sink.write = () => {};
    expect(sink.borrowsBytes).toBe(false);
  });

  it.each<[string, (sink: FileSink, write: Sink["write"]) => Sink]>([
    ["a copy", (sink, write) => ({ ...sink, write })],
    [
      "an heir",
      (sink, write) =>
        Object.create(sink, {
          write: { value: write },
          ...Object.fromEntries(["position", "flush", "finish"].map((name) => [name, {}])),
        }),
    ],
  ])("does not pass to %s that keeps its chunks", async (_, wrap) => {
    const chunks: Uint8Array[] = [];
    const sink = wrap(await open(), (bytes) => chunks.push(bytes));
    const expected = Uint8Array.from({ length: 200 }, (_, index) => index);
    await writeTo(sink, "be", (w) => expected.forEach((byte) => w.u8(byte)), { pageSize: 16 });
    expect(hex(Buffer.concat(chunks))).toBe(hex(expected));
  });
});
