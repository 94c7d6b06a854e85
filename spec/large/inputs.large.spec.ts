import * as fs from "node:fs";
import { quietly, succeeded } from "../support/child-process";
import { bigEndian32, GIB, MIB, pattern } from "../support/large-bytes";
import { largeOutputs } from "./outputs";

const { folder, run, chunksOfOutput, outputAt, sizeOfOutput } = largeOutputs();

/** Makes a file of zeros that take no space, with some bytes, in hex, at some positions. */
function putSparse(name: string, size: number, marks: Record<number, string> = {}) {
  const fd = fs.openSync(folder.path(name), "w");
  fs.ftruncateSync(fd, size);
  for (const [at, mark] of Object.entries(marks)) fs.writeSync(fd, mark, Number(at), "hex");
  fs.closeSync(fd);
}

it("copies an input of more than 4 GiB, and slices past there, under 128 MiB", async () => {
  putSparse("in", 4 * GIB + MIB, { 0: "aa", [4 * GIB - 2]: "01020304", [4 * GIB + MIB - 1]: "bb" });
  const ending = await run(`
    const input = await openInput("in");
    await writeFile("out", "be", (w) => w.prefixed(u64, () => w.writeFrom(input)));
    return [...(await input.slice(4 * GIB - 1).slice(1, 4).bytes())];`);
  expect(ending).toMatchObject({ ...quietly, value: [3, 4, 0] });
  expect([sizeOfOutput(), outputAt(0, 9)]).toEqual([4 * GIB + MIB + 8, "0000000100100000aa"]);
  expect([outputAt(4 * GIB + 6, 4), outputAt(4 * GIB + MIB + 6, 2)]).toEqual(["01020304", "00bb"]);
  expect(ending.peakMiB).toBeLessThan(128);
});

it("refuses to give more than 4 GiB as one array", async () => {
  putSparse("in", 5 * GIB);
  const ending = await run(`await (await openInput("in")).bytes();`);
  expect(ending).toMatchObject({ ...quietly, error: { code: "ERR_LIMIT" } });
});

// The system counts all that the process reads and writes, to any file.
const onLinux = process.platform === "linux" ? it : it.skip;

onLinux("changes the first 4 bytes of 5 GiB and adds 4, with under 1 MiB of I/O", async () => {
  putSparse("out", 5 * GIB, { 0: "aaaaaaaabb", [5 * GIB - 1]: "cc" });
  const ending = await run(`
    const counts = () => fs.readFileSync("/proc/self/io", "latin1").match(/\\d+/g).slice(0, 2);
    const before = counts();
    await editFile("out", "be", async (w, old) => {
      await w.u32(1).writeFrom(old.slice(4));
      w.u32(2);
    });
    return counts().map((count, index) => count - before[index]);`);
  succeeded(ending);
  const [read, written] = ending.value as number[];
  process.stdout.write(`${read} bytes read, ${written} written\n`);
  expect(read + written).toBeLessThan(MIB);
  expect([sizeOfOutput(), outputAt(0, 5)]).toEqual([5 * GIB + 4, "00000001bb"]);
  expect(outputAt(5 * GIB - 1, 5)).toBe("cc00000002");
});

it("overwrites, moves, reads back and cuts past 4 GiB", async () => {
  putSparse("out", 5 * GIB, { [4 * GIB - 2]: "0102030405060708" });
  const ending = await run(`
    await editFile("out", "be", async (w, old) => {
      await w.writeFrom(old.slice(0, 4 * GIB + 1));
      await w.u8(0xaa).writeFrom(old.slice(4 * GIB + 1, 4 * GIB + 4));
      w.bytes(await w.derive({ start: 4 * GIB - 1, end: 4 * GIB + 3 }, (r) => r.bytes()));
    }, { truncate: true });`);
  succeeded(ending);
  expect(outputAt(4 * GIB - 2, 64)).toBe("010203" + "aa" + "040506" + "0203aa04");
});

it("moves all of 512 MiB up by a byte, under 200 MiB", async () => {
  const chunk = pattern(251 * 2 ** 15);
  for (let left = 512 * MIB; left > 0; left -= chunk.length)
    fs.appendFileSync(folder.path("out"), chunk.subarray(0, left));
  const ending = await run(`await editFile("out", "be", (w, old) => w.u8(0).writeFrom(old));`);
  succeeded(ending);
  expect([sizeOfOutput(), outputAt(0, 1), folder.list()]).toEqual([512 * MIB + 1, "00", ["out"]]);
  for (const found of chunksOfOutput(1, chunk.length))
    expect(found.equals(chunk.subarray(0, found.length))).toBe(true);
  expect(ending.peakMiB).toBeLessThan(200);
});

it("frames 1 GiB with a synchronous encode under writeFileSync, under 150 MiB", async () => {
  const ending = await run(`
    const frames = framed(65536, (piece, { index }) =>
      writeBytes("be", (c) => c.u32(index).bytes(piece)));
    const chunk = Buffer.alloc(MIB);
    writeFileSync("out", "be", (w) => w.through(frames, (z) => {
      for (let i = 0; i < 1024; i++) z.bytes(chunk.fill(i % 251));
    }));`);
  succeeded(ending);
  expect(sizeOfOutput()).toBe(GIB + 4 * 16384);
  let index = 0;
  for (const frame of chunksOfOutput(0, 4 + 65536)) {
    const piece = Buffer.alloc(65536, (index >> 4) % 251);
    expect(frame.equals(Buffer.concat([bigEndian32(index++), piece]))).toBe(true);
  }
  expect(ending.peakMiB).toBeLessThan(150);
});
