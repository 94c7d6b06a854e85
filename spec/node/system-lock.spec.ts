// The lock of macOS and the BSDs, against a stand-in for their `open`, which follows its manual page.
import * as fs from "node:fs";
import { editFile, type Input, type Writer } from "backpatch";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";

const O_EXLOCK = 0x20;
const folder = folderForEachTest();
const add = (w: Writer, old: Input) => w.writeFrom(old).then(() => w.ascii("+"));
const systemError = (code: string) => Object.assign(new Error(code), { code });

/** The descriptors that hold a lock. */
const mockLocks = new Set<number>();
let mockResolve: (name: string) => string;

jest.mock("node:fs", () => {
  const real = jest.requireActual<typeof fs>("node:fs");
  return {
    ...real,
    openSync(name: string, flags: number, mode?: number) {
      if (!(flags & O_EXLOCK)) return real.openSync(name, flags, mode);
      if (!(flags & real.constants.O_NONBLOCK)) throw new Error("this would wait for the lock");
      const fd = real.openSync(mockResolve(name), flags & ~O_EXLOCK);
      mockLocks.add(fd);
      return fd;
    },
    closeSync: (fd: number) => (mockLocks.delete(fd), real.closeSync(fd)),
  };
});

const { platform } = process;
const actAs = (value: string) => Object.defineProperty(process, "platform", { value });
const lockedFiles = () => [...mockLocks].map((fd) => fs.fstatSync(fd).ino);

let path = "";
let ino = 0;

beforeEach(() => {
  path = folder.put("file", "old");
  ino = fs.statSync(path).ino;
  const byNumbers = `/.vol/${fs.statSync(path).dev}/${ino}`;
  mockResolve = (name) => (name === byNumbers && process.platform === "darwin" ? path : name);
});
afterEach(() => {
  actAs(platform);
  expect(lockedFiles()).toEqual([]);
});

/** Appends, and gives the files that were locked meanwhile. */
const lockedDuringEdit = (target: Parameters<typeof editFile>[0]) =>
  editFile(target, "be", (w, old) => add(w, old).then(lockedFiles));

function refuseWith(code: string) {
  mockResolve = () => {
    throw systemError(code);
  };
}

describe.each(["darwin", "freebsd", "openbsd", "netbsd"])("on %s, an edit", (system) => {
  beforeEach(() => actAs(system));

  it("by path holds the lock until it ends", async () => {
    expect(await lockedDuringEdit(path)).toEqual([ino]);
  });

  it("by handle has the lock only where a file can be opened by its numbers", async () => {
    const locked = await lockedDuringEdit(await folder.open("file", "r+"));
    expect([locked, folder.text("file")]).toEqual([system === "darwin" ? [ino] : [], "old+"]);
  });

  it("is ERR_CONFLICT while another has the lock", async () => {
    refuseWith("EAGAIN");
    await expect(editFile(path, "be", add)).rejects.toEqual(writerError("ERR_CONFLICT", "again"));
    expect(folder.text("file")).toBe("old");
  });

  it.each(["ENOTSUP", "EOPNOTSUPP", "ENOLCK"])("goes on without a lock after %s", async (code) => {
    refuseWith(code);
    expect([await lockedDuringEdit(path), folder.text("file")]).toEqual([[], "old+"]);
  });

  it.each(["EMFILE", "ENFILE"])("does not take %s for a system without locks", async (code) => {
    refuseWith(code);
    await expect(editFile(path, "be", add)).rejects.toMatchObject({ code });
  });

  it("keeps no lock on a file that has taken the name", async () => {
    const other = folder.put("other", "");
    mockResolve = (name) => (name === path ? other : name);
    expect(await lockedDuringEdit(path)).toEqual([]);
  });
});

it("edits without a lock on a system that has none", async () => {
  actAs("aix");
  expect([await lockedDuringEdit(path), folder.text("file")]).toEqual([[], "old+"]);
});
