import * as fs from "node:fs";
import { folderForEachTest } from "../support/folder";
import { outputOfScript } from "../support/script";

const folder = folderForEachTest();
const FLAGS = [
  process.allowedNodeEnvironmentFlags.has("--permission")
    ? "--permission"
    : "--experimental-permission",
  "--allow-fs-read=*",
  "--allow-fs-write=*",
  "--no-warnings",
];

describe.each(["writeFile", "writeFileSync"])("%s under Node's permission model", (call) => {
  /** Replaces a file of `oldMode`, and gives the outcome, the content and the mode. */
  function replace(oldMode: string, options = {}) {
    const path = folder.path("out");
    fs.writeFileSync(path, "old");
    fs.chmodSync(path, oldMode);
    const outcome = outputOfScript(
      `import { ${call} } from "backpatch";
      process.umask(0o022);
      (async () => ${call}(${JSON.stringify(path)}, "be", (w) => w.ascii("new"), ${JSON.stringify(options)}))()
        .then(() => console.log("done"), (error) => console.log(error.code));`,
      FLAGS,
    );
    return [outcome, folder.text("out"), (fs.statSync(path).mode & 0o7777).toString(8)];
  }

  it.each([
    ["644", "644"],
    ["640", "600"],
    ["604", "600"],
    ["4755", "755"],
  ])("replaces a file of mode %s with one of %s, so nobody gains access", (before, after) => {
    expect(replace(before)).toEqual(["done", "new", after]);
  });

  it("takes a mode that a new file can start with", () => {
    expect(replace("644", { mode: 0o600 })).toEqual(["done", "new", "600"]);
  });

  it("refuses a mode that needs chmod, and keeps the old file", () => {
    expect(replace("644", { mode: 0o660 })).toEqual(["ERR_ACCESS_DENIED", "old", "644"]);
  });
});
