import { once } from "node:events";
import * as fs from "node:fs";
import { Writable } from "node:stream";
import { u32, writeStream } from "backpatch";
import { childProcesses, failedWith, quietly } from "../support/child-process";
import { folderForEachTest } from "../support/folder";
import { bigEndian32, fingerprint, MIB, pattern } from "../support/large-bytes";

const folder = folderForEachTest();
const { run, start } = childProcesses();
const onLinux = fs.existsSync("/proc/self/fd") ? it : it.skip;

const inTemporary = (name = "") => ({ cwd: folder.path(), env: { TMPDIR: folder.path(name) } });
const holdBack = (byteCount: number, meanwhile = "", options = "{}") => `
  await writeTo({ write() {} }, "be", (w) => w.prefixed(u32, async () => {
    w.bytes(Buffer.alloc(${byteCount}, 1));
    ${meanwhile}
  }), ${options});`;

describe("bytes behind an open placeholder", () => {
  it("pass 16 MiB and maxBuffered, take patches there and come out right, twice", async () => {
    const body = pattern(20 * MIB);
    const chunks: Buffer[] = [];
    const stream = new Writable({ write: (chunk, _, done) => (chunks.push(chunk), done()) });
    await writeStream(
      stream,
      "be",
      async (w) => {
        for (const value of [1, 2]) {
          const header = w.writeDeferred(u32);
          const trailer = w.bytes(body).writeDeferred(u32);
          w.fill(value, MIB);
          w.resolve(trailer, value + 10);
          w.resolve(header, value);
          await w.flush();
        }
      },
      { maxBuffered: MIB },
    );
    const round = (n: number) => [bigEndian32(n), body, bigEndian32(n + 10), Buffer.alloc(MIB, n)];
    expect(fingerprint(...chunks)).toBe(fingerprint(...round(1), ...round(2)));
  });

  it("need their tempDir only past 16 MiB", async () => {
    const options = `{ tempDir: "missing" }`;
    const script = `${holdBack(15 * MIB, "", options)} return "done";`;
    expect(await run(script, inTemporary())).toMatchObject({ ...quietly, value: "done" });
    const ending = await run(holdBack(17 * MIB, "", options), inTemporary());
    expect(ending).toMatchObject(failedWith("ENOENT"));
  });

  it("stay in memory if there is no tempDir and no usable temporary folder", async () => {
    const script = `
      const hash = require("node:crypto").createHash("sha256");
      const stream = new (require("node:stream").Writable)({ write: (chunk, _, done) => (hash.update(chunk), done()) });
      await writeStream(stream, "be", (w) => w.prefixed(u32, () => w.bytes(Buffer.alloc(24 * MIB, "abc"))));
      return hash.digest("hex");`;
    const expected = fingerprint(bigEndian32(24 * MIB), Buffer.alloc(24 * MIB, "abc"));
    const value = expected.split(" ").at(-1);
    expect(await run(script, inTemporary("missing"))).toMatchObject({ ...quietly, value });
  });

  it("then stop at maxBuffered", async () => {
    const script = holdBack(24 * MIB, "", "{ maxBuffered: 20 * MIB }");
    expect(await run(script, inTemporary("missing"))).toMatchObject({
      ...quietly,
      error: { code: "ERR_LIMIT", message: expect.stringContaining("maxBuffered, 20971520 bytes") },
    });
  });

  it("need none under a checksum, if the sink can read them back", async () => {
    const script = `
      const build = (w) =>
        w.checksum(w.writeDeferred(u32), crc32, () => w.prefixed(u32, () => w.bytes(Buffer.alloc(20 * MIB, 1))));
      await writeTo(new BufferSink(), "be", build, { tempDir: "missing" });
      return "done";`;
    expect(await run(script, inTemporary("missing"))).toMatchObject({ ...quietly, value: "done" });
  });

  it("leave nothing after SIGKILL", async () => {
    const script = holdBack(20 * MIB, `console.log("held"); await forever();`);
    const { child, ended } = start(script, inTemporary());
    await once(child.stdout, "data");
    child.kill("SIGKILL");
    expect(await ended).toMatchObject({ signal: "SIGKILL" });
    expect(folder.list()).toEqual([]);
  });

  onLinux("wait in a private, nameless file, which success and failure both close", async () => {
    const script = `
      const seen = [];
      const look = () => seen.push(fs.readdirSync("/proc/self/fd")
        .map((fd) => "/proc/self/fd/" + fd)
        .filter((link) => fs.existsSync(link) && fs.readlinkSync(link).startsWith(process.cwd()))
        .map((link) => fs.statSync(link))
        .map(({ mode, nlink }) => ({ mode: mode & 0o777, nlink })));
      ${holdBack(20 * MIB, "look();")}
      look();
      try { ${holdBack(20 * MIB, "look(); throw new Error();")} } catch { look(); }
      return seen;`;
    const spool = [{ mode: 0o600, nlink: 0 }];
    expect((await run(script, inTemporary())).value).toEqual([spool, [], spool, []]);
  });
});
