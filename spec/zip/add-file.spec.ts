import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { pathToFileURL } from "node:url";
import { editFile, measure, type Writer, writeFile, writeTo } from "backpatch";
import { writeZip, type ZipWriter } from "backpatch/zip";
import { atEveryCall, outcomeOf } from "../faults/injection";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { fingerprint, MIB, pattern } from "../support/large-bytes";
import { outputOfScript } from "../support/script";
import { textsIn, unzip, zipOf } from "./archives";

const folder = folderForEachTest();
afterEach(() => jest.restoreAllMocks());

const nodeFs = process.getBuiltinModule("node:fs");
const itOnLinux = process.platform === "linux" ? it : it.skip;

/** The files of the folder that this process has open. */
const openFiles = () =>
  fs.readdirSync("/proc/self/fd").filter((fd) => {
    try {
      return fs.readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder.path());
    } catch {
      return false; // It has been closed meanwhile.
    }
  });

describe.each([0, 5, MIB, MIB + 1])("a file of %i bytes", (size) => {
  const content = pattern(size);

  it.each([
    { level: 0, dataDescriptors: false },
    { level: 0, dataDescriptors: true },
    { level: 1, dataDescriptors: false },
    { level: 1, dataDescriptors: true },
  ])("gives the entry that its bytes, time and mode give, under %j", async (options) => {
    const path = folder.put("in", content);
    fs.chmodSync(path, 0o751);
    fs.utimesSync(path, 5, 1e9);
    const bytes = await zipOf((zip) => zip.addFile("a", path), options);
    const plain = await zipOf(
      (zip) => zip.add("a", content, { mtime: 1e12, mode: 0o751 }),
      options,
    );
    expect(fingerprint(bytes)).toBe(fingerprint(plain));
    expect(fingerprint((await unzip(bytes))[0].content)).toBe(fingerprint(content));
    const build = (w: Writer) => writeZip(w, (zip) => zip.addFile("a", path), options);
    expect(await measure("le", build)).toBe(bytes.length);
  });

  itOnLinux("may have a path in bytes, a URL or a link", async () => {
    const path = Buffer.concat([Buffer.from(folder.path("caf")), Buffer.of(0xe9)]);
    fs.writeFileSync(path, content);
    fs.symlinkSync(path, folder.path("link"));
    const bytes = await zipOf((zip) => {
      const reused = new Uint8Array(path);
      void zip.addFile("bytes", reused);
      reused.fill(0);
      return zip.addFile("url", pathToFileURL(folder.path("link")));
    });
    const contents = (await unzip(bytes)).map((entry) => fingerprint(entry.content));
    expect(contents).toEqual(Array(2).fill(fingerprint(content)));
  });

  it("is refused alone if the output is writing into it", async () => {
    const path = folder.put("out", "");
    const build = async (w: Writer) => {
      await w.bytes(content).flush();
      await writeZip(w, async (zip) => {
        await expect(zip.addFile("a", path)).rejects.toEqual(
          writerError("ERR_CONFLICT", "the archive is being written to"),
        );
        await zip.add("a", "x");
      });
    };
    await writeFile(path, "le", build, { atomic: false });
    expect(await textsIn(folder.read("out"))).toEqual(["a=x"]);
  });
});

it("takes the options of add over the file's own", async () => {
  const options = { mtime: 0, mode: 0o400, comment: "é", align: 64, level: 0 };
  const bytes = await zipOf((zip) => zip.addFile("./a", folder.put("in", "text"), options));
  expect(hex(bytes)).toBe(hex(await zipOf((zip) => zip.add("a", "text", options))));
});

it.each([
  ["writeFile", (path: string, build: (w: Writer) => unknown) => writeFile(path, "le", build)],
  [
    "editFile",
    (path: string, build: (w: Writer) => unknown) =>
      editFile(path, "le", build, { truncate: true }),
  ],
])("adds the old file that %s replaces as it is", async (_, write) => {
  const path = folder.put("out", "old");
  await write(path, (w) => writeZip(w, (zip) => zip.addFile("a", path)));
  expect(await textsIn(folder.read("out"))).toEqual(["a=old"]);
});

describe("rejects that call alone, and frees the name, for", () => {
  const notRegular = writerError("ERR_VALUE", "is not a regular file");

  async function expectSkipped(path: string, error: unknown) {
    const bytes = await zipOf(async (zip) => {
      void zip.add("first", (entry) => entry.ascii("1"));
      const refused = zip.addFile("a/b", path);
      void zip.addFile("c", folder.put("in", "2"));
      await expect(refused).rejects.toEqual(error);
      await zip.add("a", "3");
    });
    expect(await textsIn(bytes)).toEqual(["first=1", "c=2", "a=3"]);
  }

  it("a missing file", () =>
    expectSkipped(folder.path("missing"), expect.objectContaining({ code: "ENOENT" })));

  it("a folder", () => expectSkipped(folder.path(), notRegular));

  it("a FIFO that nobody writes to", () => {
    execFileSync("mkfifo", [folder.path("fifo")]);
    return expectSkipped(folder.path("fifo"), notRegular);
  });

  itOnLinux("a file with bytes past its stated size", () =>
    expectSkipped("/proc/self/status", writerError("ERR_VALUE", "past its stated size")),
  );
});

it("reads a small file again if it has grown under the first read", async () => {
  const path = folder.put("in", "abc");
  const { readSync } = nodeFs;
  jest.spyOn(nodeFs, "readSync").mockImplementationOnce((...args) => {
    fs.appendFileSync(path, "def");
    return readSync(...args);
  });
  expect(await textsIn(await zipOf((zip) => zip.addFile("a", path)))).toEqual(["a=abcdef"]);
});

it.each<[string, (path: string) => void]>([
  ["grows", (path) => fs.appendFileSync(path, "x")],
  ["shrinks", (path) => fs.truncateSync(path, 9 * MIB)],
  ["changes", (path) => fs.utimesSync(path, 1, 1)],
])("a large file that %s while it is read fails the archive", async (_, change) => {
  const path = folder.put("in", Buffer.alloc(40 * MIB));
  let count = 0;
  const sink = {
    async write({ length }: Uint8Array) {
      if (count < MIB && (count += length) >= MIB) change(path);
    },
  };
  const options = { level: 0, dataDescriptors: true };
  const writing = writeTo(sink, "le", (w) =>
    writeZip(w, (zip) => zip.addFile("a", path).catch(() => {}), options),
  );
  await expect(writing).rejects.toEqual(writerError("ERR_CONFLICT", "has changed"));
});

it.each<[string, (zip: ZipWriter) => unknown, string]>([
  ["a folder's name", (zip) => zip.addFile("d/", "x"), "use add for a folder"],
  ["a bad name", (zip) => zip.addFile("../a", "x"), '".."'],
  ["no path", (zip) => zip.addFile("a", wrong(3)), "expected a path"],
  ["a URL of another kind", (zip) => zip.addFile("a", new URL("data:,")), "file: URL"],
  ["a bad option", (zip) => zip.addFile("a", "x", { mode: 0o40755 }), "got 0o40755"],
])("throws at once for %s", async (_, act, message) => {
  const bytes = await zipOf((zip) => {
    expect(thrownBy(() => act(zip))).toEqual(writerError("ERR_VALUE", message));
    return zip.add("a", "x");
  });
  expect(await textsIn(bytes)).toEqual(["a=x"]);
});

itOnLinux(
  "calls that are not awaited keep their order, and have one file open at most",
  async () => {
    const paths = [folder.put("small", "x"), folder.put("large", pattern(MIB + 1))];
    let mostOpen = 0;
    const sink = { write: async () => void (mostOpen = Math.max(mostOpen, openFiles().length)) };
    const names = Array.from({ length: 60 }, (_, i) => `${i}`);
    const build = (zip: ZipWriter) =>
      names.map((name, i) => (i % 7 ? zip.addFile(name, paths[i % 2]) : zip.add(name, "y")));
    await writeTo(sink, "le", (w) => writeZip(w, build, { level: 0, dataDescriptors: true }));
    expect([mostOpen, openFiles()]).toEqual([1, []]);
    expect((await unzip(await zipOf(build, { level: 0 }))).map(({ name }) => name)).toEqual(names);
  },
);

it.each([
  [0, "awaited"],
  [0, "not awaited"],
  [0, "refused"],
  [6, "awaited"],
])("the event loop turns at level %i, with calls that are %s", async (level, manner) => {
  const path = manner === "refused" ? folder.path("missing") : folder.put("in", "x");
  let turnCount = 0;
  let timer = setImmediate(function count() {
    turnCount++;
    timer = setImmediate(count);
  });
  const build = async (zip: ZipWriter) => {
    for (let i = 0; i < 2000; i++) {
      const adding = zip.addFile(`${i}`, path).catch(() => {});
      if (manner !== "not awaited") await adding;
    }
  };
  await zipOf(build, { level }).finally(() => clearImmediate(timer));
  expect(turnCount).toBeGreaterThan(5);
});

it("a file that is left out is an unhandled rejection if nobody listens, unlike a failed archive", () => {
  const script = `
    import { writeBytes } from "backpatch";
    import { writeZip } from "./lib/zip";
    process.on("unhandledRejection", (error) => console.log(error.code));
    const path = ${JSON.stringify(folder.path("missing"))};
    const write = (build) => writeBytes("le", (w) => writeZip(w, build));
    write((zip) => void zip.addFile("a", path));
    write((zip) => void [zip.add("a", () => Promise.reject("no")), zip.addFile("b", path)]).catch(() => {});`;
  expect(outputOfScript(script)).toBe("ENOENT");
});

itOnLinux.each([5, 2 * MIB + 1])(
  "a file of %i bytes is whole, left out or fatal, and is closed, whichever call fails",
  async (size) => {
    const path = folder.put("in", pattern(size));
    const probe = await fs.promises.open(path);
    const handles = Object.getPrototypeOf(probe);
    await probe.close();
    const outcomes = new Set<string>();
    await atEveryCall(async (fault) => {
      const watched = [
        [nodeFs, ["statSync", "openSync", "readSync", "fstatSync"]],
        [nodeFs.promises, ["stat", "open"]],
        [handles, ["read"]],
      ];
      for (const [owner, names] of watched) {
        for (const name of names) {
          const real = owner[name];
          jest.spyOn(owner, name).mockImplementation(function (this: unknown, ...args) {
            fault.pass(name);
            return real.apply(this, args);
          });
        }
      }
      let [bytes, adding]: [Buffer?, Promise<unknown>?] = [];
      const outcome = await outcomeOf(async () => {
        const build = (zip: ZipWriter) => (adding = outcomeOf(() => zip.addFile("a", path)));
        bytes = await zipOf(build, { level: 0 });
      });
      jest.restoreAllMocks();
      const call = await adding;
      expect(openFiles()).toEqual([]);
      expect(call).toEqual(fault.failed.length > 0 ? { error: fault.error } : "resolved");
      if (bytes === undefined) expect(outcome).toEqual({ error: fault.error });
      const found = bytes && (await unzip(bytes)).map(({ content }) => fingerprint(content));
      if (found) expect(found).toEqual(call === "resolved" ? [fingerprint(pattern(size))] : []);
      outcomes.add(found === undefined ? "fatal" : ["left out", "whole"][found.length]);
    });
    expect([...outcomes].sort()).toEqual([...(size > MIB ? ["fatal"] : []), "left out", "whole"]);
  },
);
