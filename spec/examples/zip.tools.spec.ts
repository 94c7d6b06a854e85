import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { archive } from "../../examples/zip/archive";
import { inFolder } from "../support/sinks";
import { makeTree, namesIn } from "./zip-reader";

const run = (command: string, ...args: string[]) =>
  execFileSync(command, args, { encoding: "utf8", env: { ...process.env, LC_ALL: "C.UTF-8" } });

describe("the ZIP example", () => {
  it.each([true, false])("is restored by unzip, with modes and times (store: %s)", (store) =>
    inFolder(async (parent) => {
      const root = makeTree(parent, {
        "bin/run": "#!/bin/sh\n",
        "empty/": "",
        "noise.bin": randomBytes(1_000_000),
        nothing: "",
        "日本語.txt": "こんにちは".repeat(50_000),
      });
      fs.chmodSync(join(root, "bin/run"), 0o750);
      fs.utimesSync(join(root, "bin/run"), 1_000_000_001, 1_000_000_001);
      const [out, copy] = [join(parent, "out.zip"), join(parent, "copy")];
      await archive(root, out, { store });

      expect(run("unzip", "-tq", out)).toMatch("No errors detected");
      run("unzip", "-q", out, "-d", copy);
      expect(run("diff", "-r", root, copy)).toBe("");
      const { mode, mtimeMs } = fs.statSync(join(copy, "bin/run"));
      expect({ mode, mtimeMs }).toEqual({ mode: 0o100750, mtimeMs: 1_000_000_001_000 });
    }),
  );

  it.each([
    { flags: "-9", reusedCount: 1 },
    { flags: "-1 -fz", reusedCount: 1 }, // ZIP64
    { flags: "-fd", reusedCount: 1 }, // Data descriptors
    { flags: "-0", reusedCount: 0 },
    { flags: "-Z bzip2", reusedCount: 0 },
  ])("updates an archive from zip $flags", ({ flags, reusedCount }) =>
    inFolder(async (parent) => {
      const text = randomBytes(50_000).toString("hex");
      const root = makeTree(parent, { "a/same": text, changed: text, gone: text });
      const [out, copy] = [join(parent, "out.zip"), join(parent, "copy")];
      fs.symlinkSync("changed", join(root, "link"));
      execFileSync("zip", ["-qry", ...flags.split(" "), out, "."], { cwd: root });
      for (const name of ["gone", "link"]) fs.rmSync(join(root, name));
      fs.writeFileSync(join(root, "link"), "changed");
      fs.writeFileSync(join(root, "changed"), text.toUpperCase());

      const onNotice = jest.fn();
      expect(await archive(root, out, { update: true, onNotice })).toMatchObject({ reusedCount });
      expect(onNotice).not.toHaveBeenCalled();
      run("unzip", "-q", out, "-d", copy);
      expect(run("diff", "-r", "--no-dereference", root, copy)).toBe("");
    }),
  );

  it.each(["-9", "-0", "-fz", "-fd", "-Z bzip2", "-P secret", "-P secret -fd"])(
    "adds to an archive from zip %s",
    (flags) =>
      inFolder(async (parent) => {
        const text = randomBytes(50_000).toString("hex");
        const root = makeTree(parent, { "a/kept": text, replaced: text });
        const [more, out, copy] = ["more", "out.zip", "copy"].map((name) => join(parent, name));
        fs.symlinkSync("replaced", join(root, "link"));
        execFileSync("zip", ["-qry", ...flags.split(" "), out, "."], { cwd: root });
        fs.mkdirSync(more);
        const names = flags.includes("-P") ? ["new"] : ["new", "replaced"];
        for (const name of names) fs.writeFileSync(join(more, name), name);

        const keptCount = 5 - names.length;
        expect(await archive(more, out, { add: true })).toMatchObject({ keptCount });
        fs.cpSync(more, root, { recursive: true });
        run("unzip", "-q", "-P", "secret", out, "-d", copy);
        expect(run("diff", "-r", "--no-dereference", root, copy)).toBe("");
      }),
  );

  it.each([{ update: true }, { add: true }])(
    "keeps a program with its archive running: %j",
    (mode) =>
      inFolder(async (parent) => {
        const root = makeTree(parent, { "__main__.py": "import word", "word.py": "print('old')" });
        const out = join(parent, "app");
        run("/usr/bin/python3", "-m", "zipapp", root, "-c", "-p", "/usr/bin/python3", "-o", out);
        fs.writeFileSync(join(root, "word.py"), "print('new')");
        await archive(root, out, mode);
        expect(run(out)).toBe("new\n");
        expect(run("unzip", "-tq", out)).toMatch("No errors detected");
      }),
  );

  it("skips a named pipe, and does not wait for its writer", () =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, { a: "x" }), join(parent, "out.zip")];
      run("mkfifo", join(root, "pipe"));
      const onNotice = jest.fn();
      await archive(root, out, { onNotice });
      expect(await namesIn(out)).toEqual(["a"]);
      expect(onNotice.mock.calls).toEqual([
        [{ skipped: true, name: "pipe", reason: "a named pipe" }],
      ]);
    }));
});
