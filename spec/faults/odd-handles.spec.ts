import * as fs from "node:fs";
import { type FileHandleLike, u16, writeFile, writeFileSync } from "backpatch";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { Fault, faultyFileSystem } from "./injection";
import { programs } from "./programs";

const folder = folderForEachTest();
const full = Object.assign(new Error("ENOSPC: no space left on device"), { code: "ENOSPC" });

/** A real file, of whose writes `take` says how many bytes go through. */
async function stingyHandle(take: (length: number, position: number | null) => number) {
  const handle = await folder.open("out", "w+");
  return {
    fd: handle.fd,
    write: async (bytes, offset, length, at) => handle.write(bytes, offset, take(length, at), at),
    read: (into, offset, length, at) => handle.read(into, offset, Math.min(length, 1), at),
    stat: () => handle.stat(),
    truncate: (length) => handle.truncate(length),
  } satisfies FileHandleLike;
}

describe("short writes and reads", () => {
  it.each(programs)("give the same bytes at one byte a call: $name", async (program) => {
    await writeFile(await stingyHandle(() => 1), "be", program.build, { pageSize: 16 });
    expect(folder.hex("out")).toBe(program.expected);
  });

  it("are continued by writeFileSync", () => {
    const writeSync = (fd: number, bytes: Uint8Array, offset: number, _: number, at: number) =>
      fs.writeSync(fd, bytes, offset, 1, at);
    const stingy = { ...faultyFileSystem(new Fault()).fs, writeSync };
    writeFileSync(folder.path("out"), "be", programs[1].build, { fs: stingy, pageSize: 16 });
    expect(folder.hex("out")).toBe(programs[1].expected);
  });

  it("end in ENOSPC when the disk takes 3 bytes of 8", async () => {
    const handle = await stingyHandle((length, position) => {
      if (position === 3) throw full;
      return Math.min(length, 3);
    });
    await expect(writeFile(handle, "be", (w) => w.u64(0x0102030405060708n))).rejects.toBe(full);
    expect(folder.hex("out")).toBe("010203");
  });

  it("end in an error when a handle never takes a byte", async () => {
    await expect(writeFile(await stingyHandle(() => 0), "be", (w) => w.u64(1))).rejects.toEqual(
      writerError("ERR_SINK", "the file took 0 of"),
    );
  });

  it.each([undefined, NaN, -1, 0.5, 9])("are not believed at a count of %p", async (count) => {
    const write = async () => ({ bytesWritten: count as number });
    const handle = { ...(await stingyHandle(() => 1)), write };
    await expect(writeFile(handle, "be", (w) => w.u64(1))).rejects.toEqual(
      writerError("ERR_SINK", `the file took ${count} of`),
    );
  });

  it("are tried again after EAGAIN", async () => {
    let calls = 0;
    const handle = await stingyHandle(() => {
      if (calls++ % 2 === 0) throw Object.assign(new Error("EAGAIN"), { code: "EAGAIN" });
      return 1;
    });
    await writeFile(handle, "be", (w) => w.u32(0x01020304));
    expect(folder.hex("out")).toBe("01020304");
  });
});

describe("a failure at the very end", () => {
  it("rejects if only close fails", async () => {
    const fault = new Fault();
    fault.pass = (name) => {
      if (name === "close") throw full;
    };
    const options = { fs: faultyFileSystem(fault).fs };
    await expect(writeFile(folder.path("out"), "be", (w) => w.u8(1), options)).rejects.toBe(full);
    expect(folder.list()).toEqual([]);
  });

  it("rejects if only the last patch fails", async () => {
    let patching = false;
    const handle = await stingyHandle((length) => {
      if (patching) throw full;
      return length;
    });
    const writing = writeFile(handle, "be", async (w) => {
      const size = w.writeDeferred(u16);
      await w.u8(7).flush();
      patching = true;
      w.resolve(size, 1);
    });
    await expect(writing).rejects.toBe(full);
    expect(folder.hex("out")).toBe("000007");
  });

  it("rejects if fsync is asked of a handle that has none", async () => {
    const handle = await stingyHandle((length) => length);
    await expect(writeFile(handle, "be", (w) => w.u8(1), { fsync: true })).rejects.toEqual(
      writerError("ERR_SINK", "the handle has no sync"),
    );
  });
});

describe("the position that a handle sees", () => {
  it.each([4n, -1, 1.5, NaN, Infinity, 2 ** 53, "4", null])("is never %p", async (position) => {
    const take = jest.fn(() => 1);
    const options = { position: position as number };
    await expect(
      writeFile(await stingyHandle(take), "be", (w) => w.u8(1), options),
    ).rejects.toEqual(
      writerError("ERR_VALUE", "position must be an integer from 0 to 9007199254740991"),
    );
    expect(take).not.toHaveBeenCalled();
  });

  it("stays a safe integer at the end of the range", async () => {
    const ends: number[] = [];
    const write: FileHandleLike["write"] = async (_bytes, _offset, length, position) => {
      ends.push((position as number) + length);
      return { bytesWritten: length };
    };
    const handle = { ...(await stingyHandle(() => 1)), write };
    const position = Number.MAX_SAFE_INTEGER - 4;
    await writeFile(handle, "be", (w) => w.u32(1), { position });
    await expect(writeFile(handle, "be", (w) => w.u32(1).u8(1), { position })).rejects.toEqual(
      writerError("ERR_LIMIT", "an output ends by position 9007199254740991"),
    );
    expect(Math.max(...ends)).toBe(Number.MAX_SAFE_INTEGER);
  });
});
