import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import * as backpatch from "backpatch";
import type { Run, Workload } from "../workload";

/** The release before edits excluded each other. */
const RELEASE = "6d3b3c5";

/** Builds the release from the repository's history, with its own build script. */
function buildRelease(folder: string): void {
  const files = ["lib", "build.mjs", "package.json", "tsconfig.json"];
  const input = execFileSync("git", ["archive", RELEASE, ...files], { maxBuffer: Infinity });
  execFileSync("tar", ["-x"], { cwd: folder, input });
  fs.symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  execFileSync(process.execPath, ["build.mjs"], { cwd: folder, stdio: "inherit" });
}

/** Each edit raises the count in the header, and appends a record. */
function appendEach({ editFile }: typeof backpatch): Run {
  return async (path) => {
    fs.writeFileSync(path, Buffer.alloc(4));
    for (let i = 0; i < 1000; i++) {
      await editFile(path, "be", async (w, old) => {
        const count = Buffer.from(await old.slice(0, 4).bytes()).readUInt32BE();
        await w.u32(count + 1).writeFrom(old.slice(4));
        w.u32(i);
      });
    }
  };
}

export const smallEdits: Workload = {
  key: "edit-small",
  title: "1,000 small edits of one file in a row",
  offPage: true,
  limits: { "the last release": 1.3 },
  get unavailable() {
    const isThere = spawnSync("git", ["cat-file", "-e", RELEASE]).status === 0;
    return isThere ? undefined : `it needs the commit ${RELEASE} in git's history`;
  },
  prepare: buildRelease,
  contenders: {
    backpatch: () => appendEach(backpatch),
    "the last release": async (input) =>
      appendEach(await import(`${pathToFileURL(input)}/dist/index.js`)),
  },
};
