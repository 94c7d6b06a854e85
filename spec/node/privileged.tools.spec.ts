import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { type FileOptions, u32, writeFile, writeFileSync, type Writer } from "backpatch";
import { childProcesses, failedWith, succeeded } from "../support/child-process";
import { folderForEachTest } from "../support/folder";
import { describeIfAble } from "../support/privileges";

const folder = folderForEachTest();
const { run } = childProcesses();
const sized = (w: Writer<"be">) => (w.prefixed(u32, () => w.fill(1, 100)), w.seekable);

// These are nodes of the tests' own: a wrong rename would replace a real one in /dev.
const mknod = 'test "$(uname)" = Linux && mknod null c 1 3 && echo > null';
describeIfAble("make device nodes", mknod).each([
  { name: "writeFile", call: writeFile },
  { name: "writeFileSync", call: writeFileSync },
])("$name to a device", ({ call }) => {
  const write = async (name: string, options?: FileOptions) =>
    call(folder.path(name), "be", sized, options);
  const make = (name: string, minor: string) =>
    execFileSync("mknod", ["-m", "666", folder.path(name), "c", "1", minor]);
  const modes = () => folder.list().map((name) => fs.statSync(folder.path(name)).mode);

  it.each(["null", "link"])("writes straight to %s, whatever fsync and mode say", async (name) => {
    make("null", "3");
    fs.symlinkSync("null", folder.path("link"));
    expect(await write(name, { fsync: true, mode: 0o600, pageSize: 16 })).toBe(false);
    expect(modes()).toEqual([0o20666, 0o20666]);
  });

  it("passes on ENOSPC, and leaves the node", async () => {
    make("full", "7");
    await expect(write("full")).rejects.toMatchObject(failedWith("ENOSPC").error);
    expect(modes()).toEqual([0o20666]);
  });
});

describeIfAble("give a file away", "touch file && chown 1234:5678 file")("owners", () => {
  const asUser = `process.setgroups([5678]); process.setgid(1234); process.setuid(1234);`;
  const write = `await writeFile("out", "be", (w) => w.u8(1));`;

  function putOwned(uid: number, gid: number, mode: number) {
    fs.chownSync(folder.put("out", "old"), uid, gid);
    fs.chmodSync(folder.path("out"), mode);
  }

  it("are kept by a privileged writer, with the set-user-ID bit", async () => {
    putOwned(1234, 5678, 0o4750);
    await writeFile(folder.path("out"), "be", sized);
    expect(fs.statSync(folder.path("out"))).toMatchObject({ uid: 1234, gid: 5678, mode: 0o104750 });
  });

  it("of a shared file become the writer's, but its group stays", async () => {
    fs.chmodSync(folder.path(), 0o777);
    putOwned(4321, 5678, 0o660);
    succeeded(await run(asUser + write, { cwd: folder.path() }));
    expect(fs.statSync(folder.path("out"))).toMatchObject({ uid: 1234, gid: 5678, mode: 0o100660 });
  });

  it("of a file in a closed folder can write it only with atomic: false", async () => {
    fs.chmodSync(folder.path(), 0o755);
    putOwned(1234, 1234, 0o644);
    expect(await run(asUser + write, { cwd: folder.path() })).toMatchObject({
      error: { code: "EACCES", message: "EACCES: permission denied, open 'out'" },
    });
    const inPlace = `await writeFile("out", "be", (w) => w.u8(1), { atomic: false });`;
    succeeded(await run(asUser + inPlace, { cwd: folder.path() }));
    expect(folder.hex("out")).toBe("01");
  });
});
