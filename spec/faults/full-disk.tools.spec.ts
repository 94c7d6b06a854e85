import { childProcesses, quietly } from "../support/child-process";
import { folderForEachTest } from "../support/folder";
import { describeIfAble } from "../support/privileges";

const folder = folderForEachTest();
const { run } = childProcesses();

// The mount lives in the child's own namespace, so it cannot outlast the child.
const onSmallDisk = (command: string) =>
  `exec unshare --map-root-user --mount sh -c ` +
  `'mount -t tmpfs -o size=6m tmpfs "$PWD" && cd "$PWD" && ${command}' sh "$@"`;

describeIfAble("mount a tmpfs", onSmallDisk("true"))("on a full disk", () => {
  const discard = `new (require("node:stream").Writable)({ write: (_, __, done) => done() })`;
  const endless = "for (;;) w.bytes(new Uint8Array(4096));";

  it.each([
    ["a loop that never awaits", `writeFile("out", "be", (w) => { ${endless} })`],
    ["writeFileSync", `writeFileSync("out", "be", (w) => { ${endless} })`],
    [
      "a loop that drains",
      `writeFile("out", "be", async (w) => { for (;;) await w.fill(1, 4096).drain(); })`,
    ],
    ["a short last write", `writeFile("out", "be", (w) => w.fill(1, 6 * MIB - 4095))`],
    ["the spool", `writeStream(${discard}, "be", (w) => { w.writeDeferred(u32); ${endless} })`],
  ])("%s fails with ENOSPC, and gives all its space back", async (_, call) => {
    const script = `
      fs.writeFileSync("out", "old");
      const free = fs.statfsSync(".").bfree;
      const { code, message } = await (async () => ${call})().catch((error) => error);
      const lost = free - fs.statfsSync(".").bfree;
      return { code, message, lost, names: fs.readdirSync("."), out: fs.readFileSync("out", "utf8") };`;
    const env = { TMPDIR: folder.path() };
    const ending = await run(script, { cwd: folder.path(), shell: onSmallDisk('exec "$@"'), env });
    const message = "ENOSPC: no space left on device, write";
    expect(ending).toMatchObject({
      ...quietly,
      value: { code: "ENOSPC", message, lost: 0, names: ["out"], out: "old" },
    });
  });

  it("a hole far larger than the disk fits", async () => {
    const script = `
      await writeFile("out", "be", (w) => w.prefixed(u64, () => w.skip(64 * GIB)));
      return fs.statSync("out").size;`;
    const ending = await run(script, { cwd: folder.path(), shell: onSmallDisk('exec "$@"') });
    expect(ending).toMatchObject({ ...quietly, value: 2 ** 36 + 8 });
  });
});
