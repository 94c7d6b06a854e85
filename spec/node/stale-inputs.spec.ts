import { editFile, type Input, openInput, writeFile, writeFileSync, type Writer } from "backpatch";
import { writerError } from "../support/expect";
import { type Placed, placesIn } from "../support/file-systems";
import { folderForEachTest } from "../support/folder";

const folder = folderForEachTest();
const CHANGED = writerError("ERR_CONFLICT", "has changed since it was opened");
const textOf = async (input: Input) => Buffer.from(await input.bytes()).toString();

/** Hides a change from the clock. */
const turnBack = ({ fs, path }: Placed) => fs.utimesSync(path, 1000, 1000);

async function throughHandle({ fs, path }: Placed, build: (w: Writer) => unknown) {
  const handle = await fs.promises.open(path, "r+");
  await writeFile(handle, "be", build, { truncate: false }).finally(() => handle.close());
}

describe.each(placesIn(folder).filter(({ way }) => way !== "URL"))(
  "an input on $name",
  ({ put }) => {
    let file: Placed;
    let input: Awaited<ReturnType<typeof openInput>>;
    beforeEach(async () => {
      file = await put("aaaabbbb");
      input = await openInput(file.target, file.options);
    });
    afterEach(() => input.close());

    it("fails in a swap of its file's halves, within one tick of the clock", async () => {
      async function swap(w: Writer) {
        await w.bytes(await input.slice(4).bytes()).flush();
        turnBack(file);
        w.bytes(await input.slice(0, 4).bytes());
      }
      await expect(throughHandle(file, swap)).rejects.toEqual(CHANGED);
    });

    it.each<[string, () => unknown]>([
      ["a handle", () => throughHandle(file, (w) => w.ascii("c"))],
      [
        "a descriptor",
        () => {
          const { fs, path } = file;
          const fd = fs.openSync(path, "r+");
          writeFileSync(fd, "be", (w) => w.ascii("c"), { fs, truncate: false });
          fs.closeSync(fd);
        },
      ],
      [
        "an edit",
        () => editFile(file.path, "be", (w) => w.ascii("c"), { fs: file.fs, truncate: false }),
      ],
    ])("is stale after a write through %s, also where it has read ahead", async (_, write) => {
      for (const at of [0, 1]) await input.slice(at, at + 1).bytes();
      await write();
      turnBack(file);
      await expect(input.slice(2, 3).bytes()).rejects.toEqual(CHANGED);
      await expect(input[Symbol.asyncIterator]().next()).rejects.toEqual(CHANGED);
      await using fresh = await openInput(file.target, file.options);
      expect(await textOf(fresh)).toBe("caaabbbb");
    });

    it("is stale if it was opened between two writes of one output", async () => {
      await throughHandle(file, async (w) => {
        await w.ascii("c").flush();
        turnBack(file);
        await using later = await openInput(file.target, file.options);
        await w.ascii("d").flush();
        turnBack(file);
        await expect(later.bytes()).rejects.toEqual(CHANGED);
      });
    });

    it("stays valid after an edit that changes nothing, and one that fails", async () => {
      const options = { fs: file.fs };
      await editFile(file.path, "be", (w, old) => w.writeFrom(old), options);
      await expect(editFile(file.path, "be", (w) => w.u8(1), options)).rejects.toThrow("truncate");
      expect(await textOf(input)).toBe("aaaabbbb");
    });

    it("stays valid when its file is replaced", async () => {
      await writeFile(file.path, "be", (w) => w.ascii("new"), { fs: file.fs });
      expect([await textOf(input), file.text()]).toEqual(["aaaabbbb", "new"]);
    });
  },
);
