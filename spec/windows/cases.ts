import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { devNull } from "node:os";
import { resolve, toNamespacedPath } from "node:path";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { type FileOptions, openFile, u16, u32, writeFile, writeFileSync } from "backpatch";
import { type Writer, writeStream } from "backpatch";

type Build = (w: Writer<"be">) => unknown;

const MIB = 2 ** 20;
/** With pages of 16 bytes, the size is patched after its page has left. */
const sized: Build = (w) => w.prefixed(u16, () => w.bytes(Buffer.alloc(40, 0xaa)));
const SIZED = "0028" + "aa".repeat(40);
const OLD = "6f6c64";
const putOld = () => fs.writeFileSync("out", "old");
const hexOfOut = () => fs.readFileSync("out", "hex");
const assertOnlyOut = (hex: string) =>
  assert.deepEqual([fs.readdirSync("."), hexOfOut()], [["out"], hex]);

/** More than is ever held in memory. */
const body = Buffer.alloc(20 * MIB, "backpatch");
const large: Build = (w) => w.prefixed(u32, () => w.bytes(body));
const LARGE = Buffer.concat([Buffer.from("01400000", "hex"), body]);

/** What this program does when it is started as another process of a case. */
export const roles: Record<string, () => Promise<unknown>> = {
  async reader() {
    fs.openSync("out", "r");
    fs.mkdirSync("ready");
    while (!fs.existsSync("written")) await setTimeout(10);
    await setTimeout(500);
  },
  holder: () =>
    writeStream(new Writable({ write: (_, __, done) => done() }), "be", async (w) => {
      w.writeDeferred(u32);
      await w.bytes(body).flush();
      fs.mkdirSync("ready");
      await setTimeout(60_000);
    }),
};

async function start(role: string) {
  const child = spawn(process.execPath, [process.argv[1], role], { stdio: "ignore" });
  const exited = once(child, "exit");
  while (!fs.existsSync("ready")) {
    assert.equal(child.exitCode, null);
    await setTimeout(10);
  }
  fs.rmdirSync("ready");
  return { child, exited };
}

export const cases = new Map<string, () => Promise<void>>();

for (const isSync of [false, true]) {
  const test = (name: string, run: () => Promise<void>) =>
    cases.set(`${isSync ? "writeFileSync" : "writeFile"} ${name}`, run);

  const write = async (target: string | URL, build: Build, options?: FileOptions) =>
    (isSync ? writeFileSync : writeFile)(target, "be", build, { pageSize: 16, ...options });

  /** Writes to a descriptor or a handle. */
  async function writeOpen(flags: string, build: Build, more?: FileOptions) {
    const handle = await fs.promises.open("out", flags);
    const options = { pageSize: 16, ...more };
    try {
      return await (isSync
        ? writeFileSync(handle.fd, "be", build, options)
        : writeFile(handle, "be", build, options));
    } finally {
      await handle.close();
    }
  }

  for (const options of [{}, { atomic: false }, { fsync: true }, { mode: 0o644 }]) {
    test(`makes a file and replaces one, with ${JSON.stringify(options)}`, async () => {
      await write("out", (w) => w.fill(0xff, 100), options);
      assertOnlyOut("ff".repeat(100));
      await write("out", sized, options);
      assertOnlyOut(SIZED);
    });
  }

  test("takes each way to spell a path", async () => {
    const path = resolve("out");
    const spellings = [path, path.replaceAll("\\", "/"), path.slice(2), toNamespacedPath(path)];
    for (const target of [...spellings, `${path.slice(0, 2)}out`, ".\\OUT", pathToFileURL(path)]) {
      putOld();
      await write(target, sized);
      assert.deepEqual([target, fs.readdirSync(".").length, hexOfOut()], [target, 1, SIZED]);
    }
  });

  test("writes straight to the null device", async () => {
    assert.equal(await write(devNull, (w) => (sized(w), w.seekable), { fsync: true }), false);
    assert.deepEqual(fs.readdirSync("."), []);
  });

  test("names a target in a missing folder", async () => {
    await assert.rejects(write("missing\\out", sized), (error: NodeJS.ErrnoException) => {
      assert.equal(error.code, "ENOENT");
      assert.match(error.message, /missing\\out'$/);
      return !error.stack?.includes(".backpatch-");
    });
  });

  test("refuses a folder and a read-only file before the build", async () => {
    fs.mkdirSync("folder");
    putOld();
    fs.chmodSync("out", 0o444);
    await assert.rejects(
      write("folder", () => assert.fail("built")),
      { code: /^(EISDIR|EPERM)$/ },
    );
    await assert.rejects(
      write("out", () => assert.fail("built")),
      { code: "EPERM" },
    );
    assert.deepEqual([fs.readdirSync("."), hexOfOut()], [["folder", "out"], OLD]);
  });

  test("leaves zeros in a hole", async () => {
    await write("out", (w) => (w.u8(1).skip(3 * MIB), w.u8(2)));
    assert.ok(hexOfOut() === `01${"00".repeat(3 * MIB)}02`);
  });

  test("patches the start of a large file", async () => {
    await write("out", large, { pageSize: MIB });
    assert.ok(fs.readFileSync("out").equals(LARGE));
  });

  test("leaves only the old file after a failure", async () => {
    putOld();
    for (const mode of [undefined, 0o444]) {
      const writing = write("out", (w) => (sized(w), w.writeDeferred(u16)), { mode });
      await assert.rejects(writing, { code: "ERR_UNRESOLVED" });
      assertOnlyOut(OLD);
    }
  });

  test("reads back by path and from an open file, unless that is write-only", async () => {
    const readBack: Build = (w) => {
      sized(w);
      const range = { start: 0, end: 3 };
      return isSync
        ? w.deriveSync(range, (reader) => Buffer.from(reader.bytes()).toString("hex"))
        : w.derive(range, async (reader) => Buffer.from(await reader.bytes()).toString("hex"));
    };
    assert.equal(await write("out", readBack), "0028aa");
    assert.equal(await writeOpen("w+", readBack), "0028aa");
    await assert.rejects(writeOpen("w", readBack), { code: "ERR_SINK", message: /"w\+"/ });
  });

  for (const flags of ["w", "w+"]) {
    test(`patches a file opened "${flags}"`, async () => {
      assert.equal(await writeOpen(flags, (w) => (sized(w), w.seekable)), true);
      assertOnlyOut(SIZED);
    });
  }

  test("heeds position and truncate", async () => {
    putOld();
    await assert.rejects(writeOpen("r+", sized), { code: "ERR_SINK", message: /position: 3/ });
    await writeOpen("r+", sized, { position: 5 });
    assertOnlyOut(`${OLD}0000${SIZED}`);
    await writeOpen("r+", (w) => w.u8(1), { truncate: false });
    assertOnlyOut(`016c640000${SIZED}`);
    await writeOpen("r+", (w) => w.u8(2), { position: 1, truncate: true });
    assertOnlyOut("0102");
  });

  for (const flags of ["a", "a+"]) {
    test(`adds to a file opened "${flags}", empty or not`, async () => {
      assert.equal(await writeOpen(flags, (w) => (sized(w), w.seekable)), false);
      assert.equal(await writeOpen(flags, (w) => (sized(w), w.start.value)), 42);
      assertOnlyOut(SIZED + SIZED);
    });
  }

  test("holds bytes back on disk in append mode", async () => {
    await writeOpen("a", large, { pageSize: MIB });
    assert.ok(fs.readFileSync("out").equals(LARGE));
    assert.deepEqual(fs.readdirSync("."), ["out"]);
  });

  test("waits for another process that reads the target", async () => {
    putOld();
    const { exited } = await start("reader");
    await write("out", (w) => {
      fs.writeFileSync("other", "");
      assert.throws(() => fs.renameSync("other", "out"), { code: "EPERM" });
      fs.renameSync("other", "written");
      sized(w);
    });
    await exited;
    fs.rmSync("written");
    assertOnlyOut(SIZED);
  });

  test("gives up on a reader that stays, and its advice works", async () => {
    putOld();
    const reader = fs.openSync("out", "r");
    await assert.rejects(write("out", sized), { code: "EPERM", message: /out': .*atomic: false/ });
    assertOnlyOut(OLD);
    await write("out", sized, { atomic: false });
    fs.closeSync(reader);
    assertOnlyOut(SIZED);
  });
}

cases.set("writeFile stops waiting for a reader when the signal fires", async () => {
  putOld();
  const reader = fs.openSync("out", "r");
  const controller = new AbortController();
  const reason = new Error("enough");
  const build: Build = (w) => {
    // Had the wait gone on, the rename would now succeed.
    void setTimeout(500).then(() => (controller.abort(reason), fs.closeSync(reader)));
    sized(w);
  };
  await assert.rejects(writeFile("out", "be", build, { signal: controller.signal }), reason);
  assertOnlyOut(OLD);
});

cases.set("writeFileSync stops waiting for a reader when the signal fires", async () => {
  putOld();
  const reader = fs.openSync("out", "r");
  const controller = new AbortController();
  // No task runs during a synchronous call, so the abort has to come from within it.
  let tries = 0;
  const renameSync = (from: string, to: string) => {
    if (++tries === 3) controller.abort(new Error("enough"));
    fs.renameSync(from, to);
  };
  const options = { signal: controller.signal, fs: { ...fs, renameSync } };
  assert.throws(() => writeFileSync("out", "be", sized, options), { message: "enough" });
  fs.closeSync(reader);
  assert.equal(tries, 3);
  assertOnlyOut(OLD);
});

cases.set("writeFile writes to a named pipe over one connection", async () => {
  const path = `\\\\.\\pipe\\backpatch-${process.pid}`;
  const received: Promise<Buffer>[] = [];
  const server = createServer((socket) => received.push(buffer(socket))).listen(path);
  await once(server, "listening");
  await Promise.all([once(server, "connection"), writeFile(path, "be", sized, { pageSize: 16 })]);
  assert.deepEqual(await Promise.all(received), [Buffer.from(SIZED, "hex")]);
  server.close();
});

cases.set("writeFile leaves a handle's own cursor where it was", async () => {
  const handle = await fs.promises.open("out", "w+");
  await writeFile(handle, "be", sized, { pageSize: 16 });
  const rest = await handle.readFile("hex");
  await handle.close();
  assert.equal(rest, SIZED);
});

cases.set("openFile waits for a reader in the same process", async () => {
  putOld();
  const reader = fs.openSync("out", "r");
  const w = await openFile("out", "be");
  sized(w);
  await Promise.all([w.finish(), setTimeout(300).then(() => fs.closeSync(reader))]);
  assertOnlyOut(SIZED);
});

cases.set("writeStream holds bytes back on disk, and leaves no file", async () => {
  await writeStream(fs.createWriteStream("out"), "be", large, { maxBuffered: 64 * MIB });
  assert.ok(fs.readFileSync("out").equals(LARGE));
  assert.deepEqual(fs.readdirSync("."), ["out"]);
});

cases.set("held-back bytes do not outlive a killed process", async () => {
  const { child, exited } = await start("holder");
  child.kill("SIGKILL");
  await exited;
  // The system closes the handles of a process a moment after it reports the exit.
  for (let i = 0; i < 100 && fs.readdirSync(".").length > 0; i++) await setTimeout(50);
  assert.deepEqual(fs.readdirSync("."), []);
});
