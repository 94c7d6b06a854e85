import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { hex } from "./expect";

/** Gives each test of a file an empty folder, and closes the handles that it opened there. */
export function folderForEachTest() {
  let root = "";
  const handles: fs.promises.FileHandle[] = [];
  beforeEach(() => {
    root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "backpatch-spec-")));
  });
  afterEach(async () => {
    await Promise.all(handles.splice(0).map((handle) => handle.close()));
    fs.rmSync(root, { recursive: true, force: true });
  });
  const path = (name = "") => join(root, name);
  return {
    path,
    list: (name = "") => fs.readdirSync(path(name)).sort(),
    read: (name: string) => fs.readFileSync(path(name)),
    hex: (name: string) => hex(fs.readFileSync(path(name))),
    text: (name: string) => fs.readFileSync(path(name), "latin1"),
    /** Makes a file, and gives its path. */
    put(name: string, content: string | Uint8Array) {
      fs.writeFileSync(path(name), content);
      return path(name);
    },
    async open(name: string, flags: string) {
      const handle = await fs.promises.open(path(name), flags);
      handles.push(handle);
      return handle;
    },
  };
}
