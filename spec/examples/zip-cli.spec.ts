import { spawn, spawnSync, type SpawnSyncOptions } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { basename, join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { exampleArguments } from "../support/example-command";
import { inFolder } from "../support/sinks";
import { itOnLinux } from "./replacing";
import { makeTree, namesIn, readZip } from "./zip-reader";

const project = join(__dirname, "../..");
const main = exampleArguments("zip");

function run(command: string, args: string[], options?: SpawnSyncOptions) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd: project, ...options });
  return { status, bytes: stdout as Buffer, stdout: String(stdout), stderr: String(stderr) };
}

const zip = (...args: string[]) => run(process.execPath, [...main, ...args]);
const npmStart = (cwd: string, ...args: string[]) =>
  run("npm", ["start", "--silent", "--prefix", project, "--", ...args], { cwd });

/** A folder that takes long enough to be interrupted, and no room on the disk. */
function makeSlowTree(parent: string) {
  const root = makeTree(parent, { a: "first", zeros: "" });
  fs.truncateSync(join(root, "zeros"), 2 ** 31);
  return root;
}

/** Whether a process has begun an archive in `parent`, which has no name there on Linux. */
function isWriting(pid: number, parent: string): boolean {
  if (process.platform !== "linux") return fs.readdirSync(parent).length > 1;
  const { stdout } = run("ls", ["-l", `/proc/${pid}/fd`]);
  return stdout.includes(`${fs.realpathSync(parent)}/#`);
}

describe("the ZIP command", () => {
  it("archives lib into out/ by default, again and again", async () => {
    zip();
    expect(zip()).toMatchObject({ status: 0, stdout: expect.stringMatching(/^out.lib\.zip: /) });
    expect(await namesIn(join(project, "out/lib.zip"))).toContain("writer/writer.ts");
  });

  it("takes paths from where npm was called, says what it skips and ends with a table", () =>
    inFolder(async (parent) => {
      fs.symlinkSync("a", join(makeTree(parent, { a: "12345", b: "678" }), "link"));
      const { status, stdout, stderr } = npmStart(parent, "in", "x.zip", "--store");
      expect({ status, stderr }).toEqual({ status: 0, stderr: "skipped link: a symbolic link\n" });
      expect(await namesIn(join(parent, "x.zip"))).toEqual(["a", "b"]);
      const { size } = fs.statSync(join(parent, "x.zip"));
      expect(stdout).toMatch(`x.zip: 2 entries, ${size} bytes, 1 skipped\n`);
      expect(stdout).toMatch(/local header ×2\n.* 8 .*file data ×2\n.*central directory\n.* 22 /);
    }));

  it("writes only the archive to stdout for -", () =>
    inFolder(async (parent) => {
      makeTree(parent, { a: "x" });
      const { status, bytes, stderr } = npmStart(parent, "in", "-");
      expect(status).toBe(0);
      expect((await readZip(bytes))[0].content.toString()).toBe("x");
      expect(stderr).toMatch(/^stdout: 1 entry, .*central directory/s);
    }));

  it("skips the file that stdout is redirected to", () =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { a: "x" });
      const fd = fs.openSync(join(root, "self.zip"), "w");
      const { stderr } = run(process.execPath, [...main, root, "-"], { stdio: [null, fd, null] });
      fs.closeSync(fd);
      expect(stderr).toMatch("skipped self.zip: the archive itself\n");
      expect(await namesIn(join(root, "self.zip"))).toEqual(["a"]);
    }));

  it("writes the same bytes for any --jobs", async () => {
    const [one, three] = [zip("--jobs", "1", "lib", "-"), zip("lib", "-", "--jobs=3")];
    expect([one.status, three.status]).toEqual([0, 0]);
    expect(await namesIn(three.bytes)).toContain("writer/writer.ts");
    expect(three.bytes.equals(one.bytes)).toBe(true);
  });

  it("says with --update how many entries it reused", () =>
    inFolder((parent) => {
      const args = ["--update", makeTree(parent, { a: "x", b: "y" }), join(parent, "x.zip")];
      expect(zip(...args).stdout).toMatch(/ bytes, 0 reused\n/);
      const stdout = expect.stringMatching(/ bytes, 2 reused\n/);
      expect(zip(...args)).toMatchObject({ status: 0, stdout, stderr: "" });
    }));

  it.each([
    [[], "OUT exists, and is not a ZIP archive: pass --force to replace it"],
    [["--update"], "cannot update OUT: it is not a ZIP archive, or is cut short"],
    [["--add"], "cannot add to OUT: it is not a ZIP archive, or is cut short"],
  ])("leaves a file that is in the way of %j, and replaces it with --force", (flags, message) =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, { a: "x" }), join(parent, "thesis")];
      fs.writeFileSync(out, "precious");
      const stderr = `zip: ${message.replace("OUT", out)}\n`;
      expect(zip(...flags, root, out)).toMatchObject({ status: 1, stdout: "", stderr });
      expect(fs.readFileSync(out, "utf8")).toBe("precious");
      expect(zip("--force", root, out).status).toBe(0);
      expect(await namesIn(out)).toEqual(["a"]);
    }),
  );

  it.each([
    ["an archive", (old: Buffer) => old, 0],
    ["an empty file", () => "", 0],
    ["an archive that is cut short", (old: Buffer) => old.subarray(0, 40), 0],
    ["a self-extractor", (old: Buffer) => Buffer.concat([Buffer.from("stub"), old]), 0],
    ["a file with an archive inside", (old: Buffer) => Buffer.from([1, ...old, 2]), 1],
    ["a file of one byte", () => "P", 1],
  ])("decides whether to replace %s", (_, contentOf, status) =>
    inFolder((parent) => {
      const [root, out] = [makeTree(parent, { a: "x" }), join(parent, "x.zip")];
      const fresh = zip(root, "-").bytes;
      fs.writeFileSync(out, contentOf(fresh));
      expect(zip(root, out).status).toBe(status);
      expect(fs.readFileSync(out)).toEqual(status === 0 ? fresh : Buffer.from(contentOf(fresh)));
    }),
  );

  it("replaces an archive in the folder, but no other file there, even with --force", () =>
    inFolder((parent) => {
      const root = makeTree(parent, { a: "precious" });
      const [out, input] = [join(root, "x.zip"), join(root, "a")];
      expect([zip(root, out).status, zip(root, out).status]).toEqual([0, 0]);
      const stderr = `zip: ${input} exists, and is not a ZIP archive: it is one of the files to archive\n`;
      expect(zip("--force", root, input)).toMatchObject({ status: 1, stderr });
      expect(fs.readFileSync(input, "utf8")).toBe("precious");
    }));

  itOnLinux("says that it cannot write a path that leads through a file", () =>
    inFolder((parent) => {
      const root = makeTree(parent, { a: "x" });
      const stderr = `zip: cannot write ${root}/a/x.zip: not a directory\n`;
      expect(zip(root, `${root}/a/x.zip`)).toMatchObject({ status: 1, stderr });
    }),
  );

  it("replaces its default output", () =>
    inFolder((parent) => {
      const out = join(project, "out", `${basename(parent)}.zip`);
      const statuses = [zip(parent).status, zip(parent).status];
      fs.rmSync(out);
      expect(statuses).toEqual([0, 0]);
    }));

  itOnLinux("fails after it has written the rest, if it cannot read something", () =>
    inFolder(async (parent) => {
      // Not even root can read a path of over 4,096 bytes.
      const [root, out] = [makeTree(parent, { z: "x" }), join(parent, "x.zip")];
      run("mkdir", ["-p", `${"d".repeat(250)}/`.repeat(17)], { cwd: root });
      const { status, stderr } = zip(root, out);
      run("rm", ["-r", root]);
      expect(status).toBe(1);
      expect(stderr).toMatch(/: name too long\nzip: 1 file or folder could not be read\n$/);
      expect(await namesIn(out)).toContain("z");
    }),
  );

  it("names on stderr what --update drops, and counts what --add keeps", () =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, { a: "x", b: "y" }), join(parent, "x.zip")];
      zip(root, out);
      fs.renameSync(join(root, "b"), join(root, "c"));
      expect(zip("--add", root, out)).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/: 3 entries, \d+ bytes, 1 kept\n/),
        stderr: "",
      });
      expect(zip("--update", root, out)).toMatchObject({
        status: 0,
        stdout: expect.stringMatching(/: 2 entries, \d+ bytes, 2 reused, 1 dropped\n/),
        stderr: "dropped b: only the earlier archive had it\n",
      });
      expect(await namesIn(out)).toEqual(["a", "c"]);
    }));

  it("leaves the archive as it was after Ctrl-C during --add", () =>
    inFolder(async (parent) => {
      const out = join(parent, "x.zip");
      zip("lib/zip", out);
      const before = fs.readFileSync(out);
      const root = makeSlowTree(parent);
      fs.symlinkSync("a", join(root, "link")); // Its line on stderr shows that the run has begun.
      const child = spawn(process.execPath, [...main, "--add", root, out], { cwd: project });
      await once(child.stderr, "data");
      await setTimeout(100);
      child.kill("SIGINT");
      expect(await once(child, "close")).toEqual([130, null]);
      expect(fs.readFileSync(out).equals(before)).toBe(true);
      expect(fs.readdirSync(parent)).toEqual(["in", "x.zip"]);
    }));

  it("gives Node's thread pool a thread for each core", () => {
    const script = "console.log(process.env.UV_THREADPOOL_SIZE - os.availableParallelism())";
    const args = ["--require", "./examples/zip/thread-pool.cjs", "-e", script];
    const env = {
      ...process.env,
      UV_THREADPOOL_SIZE: undefined,
      NO_COLOR: "1",
      FORCE_COLOR: undefined,
    };
    expect(run(process.execPath, args, { env }).stdout).toBe("2\n");
  });

  it("explains itself", () => {
    expect(zip("--help")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Usage: .*--store.*npm start --silent/s),
    });
  });

  it.each([
    [["missing", "-"], 1, "cannot read the folder missing: no such file or directory"],
    [["LICENSE", "-"], 1, "cannot read the folder LICENSE: not a directory"],
    [["lib", "missing/x.zip"], 1, "cannot write missing/x.zip: no such file or directory"],
    [["--fast"], 2, "unknown option --fast (see --help)"],
    [["--store=no"], 2, "--store takes no value (see --help)"],
    [["--jobs"], 2, "--jobs takes a whole number from 1 up (see --help)"],
    [["--jobs=0"], 2, "--jobs takes a whole number from 1 up, got 0 (see --help)"],
    [["--jobs", "1e1"], 2, "--jobs takes a whole number from 1 up, got 1e1 (see --help)"],
    [["--jobs", "lib"], 2, "--jobs takes a whole number from 1 up, got lib (see --help)"],
    [["--update", "lib", "-"], 2, "--update needs the path of an archive, not stdout (see --help)"],
    [["--add", "lib", "-"], 2, "--add needs the path of an archive, not stdout (see --help)"],
    [
      ["--add", "--update"],
      2,
      "--update drops the entries that --add keeps: choose one (see --help)",
    ],
    [
      ["--add", "--force"],
      2,
      "--force discards the archive that --add reads: choose one (see --help)",
    ],
    [["a", "b", "c"], 2, "unexpected argument c (see --help)"],
    [[""], 2, "a path is empty (see --help)"],
  ])("refuses %j in one line", (args, status, message) => {
    expect(zip(...args)).toMatchObject({ status, stdout: "", stderr: `zip: ${message}\n` });
  });

  it("leaves nothing behind after Ctrl-C", () =>
    inFolder(async (parent) => {
      const args = [...main, makeSlowTree(parent), join(parent, "x.zip")];
      const child = spawn(process.execPath, args, { cwd: project });
      const ending = Promise.all([once(child, "close"), text(child.stderr)]);
      while (!isWriting(child.pid!, parent) && child.exitCode === null) await setTimeout(10);
      child.kill("SIGINT");
      expect(await ending).toEqual([[130, null], "zip: interrupted\n"]);
      expect(fs.readdirSync(parent)).toEqual(["in"]);
    }));

  it("fails in one line when its reader leaves", () =>
    inFolder(async (parent) => {
      const child = spawn(process.execPath, [...main, makeSlowTree(parent), "-"], { cwd: project });
      child.stdout.destroy();
      expect(await Promise.all([once(child, "close"), text(child.stderr)])).toEqual([
        [1, null],
        "zip: cannot write stdout: broken pipe\n",
      ]);
    }));
});

describe("SOURCE_DATE_EPOCH", () => {
  const zipWith = (root: string, SOURCE_DATE_EPOCH?: string, TZ = "Asia/Tokyo") =>
    run(process.execPath, [...main, root, "-"], { env: { ...process.env, SOURCE_DATE_EPOCH, TZ } });

  function makeDatedTree(parent: string) {
    const root = makeTree(parent, { "new/": "", "new/file": "x", old: "y" });
    fs.utimesSync(join(root, "old"), 1_000_000_000, 1_000_000_000); // 2001-09-09 01:46:40 UTC
    return root;
  }

  /** As the DOS fields spell it, and as the extended timestamp does. */
  async function timesIn(bytes: Buffer) {
    return (await readZip(bytes)).map(({ central }) => [
      central.getLastModDate({ timezone: "UTC", forceDosFormat: true }).toISOString().slice(0, 19),
      central.getLastModDate().getTime() / 1000,
    ]);
  }

  it("clamps later times and keeps earlier ones, with the same bytes in any time zone", () =>
    inFolder(async (parent) => {
      const root = makeDatedTree(parent);
      const { bytes } = zipWith(root, "1234567890");
      expect(await timesIn(bytes)).toEqual([
        ["2009-02-13T23:31:30", 1_234_567_890],
        ["2009-02-13T23:31:30", 1_234_567_890],
        ["2001-09-09T01:46:40", 1_000_000_000],
      ]);
      fs.utimesSync(join(root, "new/file"), 1_500_000_000, 1_500_000_000);
      expect(zipWith(root, "1234567890", "America/St_Johns").bytes).toEqual(bytes);
    }));

  it.each([0, -1])("takes %d, for which the DOS time is its earliest", (seconds) =>
    inFolder(async (parent) => {
      const [times] = await timesIn(zipWith(makeDatedTree(parent), `${seconds}`).bytes);
      expect(times).toEqual(["1980-01-01T00:00:00", seconds]);
    }),
  );

  it.each([undefined, ""])("leaves the DOS time local when it is %j", (value) =>
    inFolder(async (parent) => {
      const times = await timesIn(zipWith(makeDatedTree(parent), value).bytes);
      expect(times[2]).toEqual(["2001-09-09T10:46:40", 1_000_000_000]);
    }),
  );

  it.each(["1.5", "1e9", " 1", "99999999999999999999"])("refuses %j", (value) => {
    expect(zipWith("lib", value)).toMatchObject({
      status: 2,
      stdout: "",
      stderr: `zip: SOURCE_DATE_EPOCH must be a whole number of seconds since 1970, got ${value} (see --help)\n`,
    });
  });
});
