import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { writeFile } from "backpatch";
import { writeZip } from "backpatch/zip";
import { archive } from "../../examples/zip/archive";
import { MIB } from "../support/large-bytes";
import { inFolder } from "../support/sinks";
import { makeTree } from "./zip-reader";

const GIB = 2 ** 30;

// Deflating 4 GiB of noise takes minutes.
jest.setTimeout(30 * 60_000);

const unzip = (...args: string[]) => execFileSync("unzip", args, { encoding: "utf8" });

/** One figure of one entry, from `zipinfo -v`. */
function figure(path: string, name: string, label: string): number {
  return Number(new RegExp(`^ +${label}.*: +(\\d+)`, "m").exec(unzip("-Zv", path, name))?.[1]);
}

describe("ZIP64", () => {
  it.each([true, false])("holds a 5 GiB file and one after it (store: %s)", (store) =>
    inFolder(async (parent) => {
      const root = makeTree(parent, { big: "head", last: "the end" });
      const out = join(parent, "out.zip");
      fs.truncateSync(join(root, "big"), 5 * GIB - 4);
      fs.appendFileSync(join(root, "big"), "tail");
      await archive(root, out, { store });

      expect(unzip("-tq", out)).toMatch("No errors detected");
      expect(figure(out, "big", "uncompressed size")).toBe(5 * GIB);
      expect(figure(out, "last", "offset of local header") > 5 * GIB).toBe(store);
      expect(unzip("-p", out, "last")).toBe("the end");
    }),
  );

  it("updates a 5 GiB file, and finds an entry past 4 GiB", () =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, { big: "", last: "the end" }), join(parent, "out.zip")];
      fs.truncateSync(join(root, "big"), 5 * GIB);
      await archive(root, out);
      const fresh = fs.readFileSync(out);
      expect(await archive(root, out, { update: true })).toMatchObject({ reusedCount: 2 });
      expect(fs.readFileSync(out).equals(fresh)).toBe(true);

      fs.rmSync(join(root, "big"));
      await writeFile(out, "le", (w) => {
        w.skip(5 * GIB);
        return writeZip(w, (zip) => zip.add("last", "the end"));
      });
      expect(await archive(root, out, { update: true })).toMatchObject({ reusedCount: 1 });
      expect(unzip("-p", out, "last")).toBe("the end");
    }));

  it("holds a file under 4 GiB that deflating takes past it, and one after it", () =>
    inFolder(async (parent) => {
      const out = join(parent, "out.zip");
      // The noise repeats at a distance far beyond deflate's window.
      const noise = Array<Uint8Array>(8191).fill(randomBytes(MIB / 2));
      const root = makeTree(parent, { last: "the end" });
      await fs.promises.writeFile(join(root, "big"), noise);
      await archive(root, out);

      expect(unzip("-tq", out)).toMatch("No errors detected");
      expect(figure(out, "big", "uncompressed size")).toBe(4 * GIB - MIB / 2);
      expect(figure(out, "big", "compressed size")).toBeGreaterThan(4 * GIB);
      expect(figure(out, "last", "offset of local header")).toBeGreaterThan(4 * GIB);
      expect(unzip("-p", out, "last")).toBe("the end");
    }));

  it.each([65_535, 70_000])("holds %d files", (count) =>
    inFolder(async (parent) => {
      const [root, out] = [makeTree(parent, {}), join(parent, "out.zip")];
      for (let i = 1; i <= count; i++) fs.writeFileSync(join(root, `${i}.txt`), `file ${i}`);
      await archive(root, out);
      expect(await archive(root, out, { update: true })).toMatchObject({ reusedCount: count });

      expect(unzip("-tq", out)).toMatch("No errors detected");
      expect(unzip("-Zt", out)).toMatch(`${count} files`);
      expect(unzip("-p", out, `${count}.txt`)).toBe(`file ${count}`);
    }),
  );
});
