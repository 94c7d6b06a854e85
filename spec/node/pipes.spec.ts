import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Worker } from "node:worker_threads";
import { u32, writeFile, type Writer } from "backpatch";
import { buildSync } from "esbuild";
import { childProcesses, failedWith, succeeded } from "../support/child-process";
import { hex } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { bigEndian32, fingerprint, MIB, pattern } from "../support/large-bytes";

const folder = folderForEachTest();
const { run, start } = childProcesses();

describe("a FIFO", () => {
  const body = pattern(MIB);
  const sized = (w: Writer<"be">) => (w.prefixed(u32, () => w.bytes(body)), w.seekable);
  const expected = fingerprint(bigEndian32(MIB), body);
  const fifo = () => folder.path("fifo");
  beforeEach(() => void execFileSync("mkfifo", ["-m", "600", fifo()]));

  it.each([{}, { fsync: true, mode: 0o644 }])("is written, not replaced, with %j", async (more) => {
    const reading = fs.promises.readFile(fifo());
    expect(await writeFile(fifo(), "be", sized, more)).toBe(false);
    expect(fingerprint(await reading)).toBe(expected);
    expect([folder.list(), fs.statSync(fifo()).mode]).toEqual([["fifo"], 0o10600]);
  });

  it("is written through a handle", async () => {
    const reading = fs.promises.readFile(fifo());
    const handle = await folder.open("fifo", "w");
    await writeFile(handle, "be", sized, { truncate: true, fsync: true });
    await handle.close();
    expect(fingerprint(await reading)).toBe(expected);
  });

  it("gives its reader the first bytes before the build ends", async () => {
    const opening = folder.open("fifo", "r");
    const first = await writeFile(fifo(), "be", async (w) => {
      w.u16(0x0102);
      return (await (await opening).read(Buffer.alloc(2))).buffer;
    });
    expect(hex(first)).toBe("0102");
  });

  it("fails with EPIPE once its reader has left", async () => {
    const opening = folder.open("fifo", "r");
    const writing = writeFile(fifo(), "be", async (w) => {
      await (await opening).close();
      sized(w);
    });
    await expect(writing).rejects.toMatchObject(failedWith("EPIPE").error);
  });
});

describe.each([
  ["process.stdout", "await writeStream(process.stdout,"],
  ["descriptor 1", "writeFileSync(1,"],
  ["descriptor 1, which Node has made non-blocking", "process.stdout; writeFileSync(1,"],
])("%s", (_, call) => {
  const sized = `${call} "be", (w) => w.prefixed(u32, () => w.fill(7, 2 * MIB)));`;
  const expected = [bigEndian32(2 * MIB), Buffer.alloc(2 * MIB, 7)];

  it("carries the output to a pipe, and stays open", async () => {
    const script = `${sized} process.stdout.write("more");`;
    const { child, ended } = start(script, { cwd: folder.path(), shell: '"$@" | cat' });
    const output = await buffer(child.stdout);
    expect(fingerprint(output)).toBe(fingerprint(...expected, Buffer.from("more")));
    succeeded(await ended);
  });

  it("carries the output to the end of a file", async () => {
    folder.put("out", "old");
    succeeded(await run(sized, { cwd: folder.path(), shell: 'exec "$@" >> out' }));
    expect(fingerprint(folder.read("out"))).toBe(fingerprint(Buffer.from("old"), ...expected));
  });

  it("rejects with EPIPE, and does not crash, when the reader leaves", async () => {
    const ending = await run(sized, { cwd: folder.path(), shell: '"$@" | true' });
    expect(ending).toMatchObject(failedWith("EPIPE"));
  });
});

describe("process.stdout", () => {
  it("gives its reader the first bytes before the build ends", async () => {
    const script = `await writeStream(process.stdout, "be", async (w) => {
      w.ascii("ping");
      await w.writeFrom(process.stdin);
    });`;
    const { child, ended } = start(script, { cwd: folder.path() });
    expect(String(await once(child.stdout, "data"))).toBe("ping");
    child.stdin.end();
    succeeded(await ended);
  });

  it("stays usable after a failed build", async () => {
    const script = `
      await writeStream(process.stdout, "be", (w) => w.u8(256)).catch((e) => console.log(e.code));`;
    const { child, ended } = start(script, { cwd: folder.path() });
    expect(String(await buffer(child.stdout))).toBe("ERR_VALUE\n");
    succeeded(await ended);
  });

  it("has taken every byte when the call resolves, so that the process may exit", async () => {
    const script = `await writeStream(process.stdout, "be", (w) => w.fill(7, MIB + 1)); process.exit();`;
    const { child } = start(script, { cwd: folder.path() });
    expect((await buffer(child.stdout)).length).toBe(MIB + 1);
  });
});

describe.each(["stdout", "stderr"] as const)("a worker's %s", (name) => {
  it.each([
    ["an output", 'w.ascii("out,")', "out,more"],
    ["a failed build", "w.u8(256)", "more"],
  ])("stays open after %s", async (_, build, expected) => {
    const inWorker = `
      require("backpatch").writeStream(process.${name}, "be", (w) => ${build})
        .catch(() => {})
        .then(() => process.${name}.write("more"));`;
    const [{ text }] = buildSync({
      stdin: { contents: inWorker, resolveDir: __dirname },
      alias: { backpatch: join(__dirname, "../../lib/index.ts") },
      bundle: true,
      platform: "node",
      write: false,
    }).outputFiles;
    const worker = new Worker(text, { eval: true, [name]: true });
    const [output, [code]] = await Promise.all([buffer(worker[name]), once(worker, "exit")]);
    expect([String(output), code]).toEqual([expected, 0]);
  });
});
