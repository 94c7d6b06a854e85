import * as fs from "node:fs";
import { type Deferred, type Integer, openFile, u32, writeFile, type Writer } from "backpatch";
import { childProcesses, succeeded } from "../support/child-process";
import { folderForEachTest } from "../support/folder";
import { fingerprint, KIB, MIB, pattern } from "../support/large-bytes";

const folder = folderForEachTest();
const { run } = childProcesses();

/** Records that each start with a slot, which is updated after `lag` more and then resolved. */
function lagging(size: number, recordSize: number, lag: number) {
  const expected = pattern(size);
  const count = size / recordSize;
  for (let i = 0; i < count; i++) expected.writeUInt32BE(i + 1, i * recordSize);
  function build(w: Writer<"be">) {
    const slots: Deferred<Integer>[] = [];
    for (let i = 0; i < count + 2 * lag; i++) {
      if (i < count) {
        slots.push(w.writeDeferred(u32));
        w.bytes(expected.subarray(i * recordSize + 4, (i + 1) * recordSize));
      }
      if (slots[i - lag]) w.update(slots[i - lag], 0xffffffff);
      if (slots[i - 2 * lag]) w.resolve(slots[i - 2 * lag], i - 2 * lag + 1);
    }
  }
  return { expected, build };
}

describe("a loop that never awaits, on a real file", () => {
  it.each([
    { size: 16 * MIB, recordSize: 4 * KIB, lag: 70, options: {} },
    { size: 16 * MIB, recordSize: 64 * KIB, lag: 40, options: {} },
    { size: MIB, recordSize: 64, lag: 9, options: { maxBuffered: 4 * KIB } },
    { size: 64 * KIB, recordSize: 8, lag: 3, options: { maxBuffered: 256, pageSize: 16 } },
  ])("loses no patch: %j", async ({ size, recordSize, lag, options }) => {
    const { expected, build } = lagging(size, recordSize, lag);
    await writeFile(folder.path("out"), "be", build, options);
    expect(fingerprint(folder.read("out"))).toBe(fingerprint(expected));
  });

  it.each(["w+", "w"])('has written all but a few MiB to a "%s" handle', async (flags) => {
    const handle = await folder.open("out", flags);
    const written = await writeFile(handle, "be", (w) => {
      w.bytes(pattern(24 * MIB));
      return fs.fstatSync(handle.fd).size;
    });
    expect(written).toBeGreaterThan(16 * MIB);
    expect(fingerprint(folder.read("out"))).toBe(fingerprint(pattern(24 * MIB)));
  });

  it("leaves nothing when it is aborted with a write in flight", async () => {
    const w = await openFile(folder.path("out"), "be");
    await w.bytes(pattern(8 * MIB)).abort();
    expect(folder.list()).toEqual([]);
  });
});

describe("while the first write is certain to be still in flight", () => {
  // The pool's only thread waits in the open of a FIFO until `release` opens its other end.
  const stall = `
    const stalled = fs.promises.open("gate", "r").then((handle) => handle.close());
    const release = () => (fs.openSync("gate", "w"), stalled);`;
  const options = () => ({
    cwd: folder.path(),
    shell: 'mkfifo gate && exec "$@"',
    env: { UV_THREADPOOL_SIZE: "1", UV_USE_IO_URING: "0" },
  });

  it("patches to its page land after it", async () => {
    const script = `
      const w = await openFile("out", "be", { maxBuffered: 4096 });
      ${stall}
      const slots = Array.from({ length: 300 }, () => w.writeDeferred(u32));
      for (const [i, slot] of slots.entries()) {
        w.bytes(Buffer.alloc(4000, 0xaa));
        w.update(slot, 0xffffffff);
        w.bytes(Buffer.alloc(4000, 0xaa));
        w.resolve(slot, i + 1);
      }
      await release();
      await w.finish();`;
    succeeded(await run(script, options()));
    const expected = Buffer.alloc(300 * 8004, 0xaa);
    for (let i = 0; i < 300; i++) expected.writeUInt32BE(i + 1, 4 * i);
    expect(fingerprint(folder.read("out"))).toBe(fingerprint(expected));
  });

  it("abort waits for it", async () => {
    const script = `
      const w = new Writer(await fs.promises.open("out", "w"), "be");
      ${stall}
      const events = [];
      const aborting = w.bytes(Buffer.alloc(8 * MIB, 1)).abort().then(() => events.push("aborted"));
      await require("node:timers/promises").setTimeout(20);
      events.push("released");
      await Promise.all([release(), aborting]);
      return events;`;
    expect(await run(script, options())).toMatchObject({ value: ["released", "aborted"] });
  });
});
