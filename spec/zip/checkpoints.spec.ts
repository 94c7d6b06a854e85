import { type Writer, writeFile } from "backpatch";
import { writeZip, type ZipWriter } from "backpatch/zip";
import { writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { textsIn } from "./archives";

const folder = folderForEachTest();
const refusal = writerError("ERR_STATE", "takes no checkpoint");

describe.each<[string, (w: Writer, zip: ZipWriter, attempt: (w: Writer) => unknown) => unknown]>([
  ["between entries", (w, _, attempt) => attempt(w)],
  ["in the other byte order", (w, _, attempt) => attempt(w.be)],
  ["from an entry's callback", (w, zip, attempt) => zip.add("c", () => attempt(w))],
  ["on an entry's writer", (_, zip, attempt) => zip.add("c", attempt)],
  [
    "after an archive in an entry",
    (w, zip, attempt) => zip.add("c", (entry) => writeZip(entry, () => {})).then(() => attempt(w)),
  ],
  [
    "after an archive in a section",
    async (w, _, attempt) => {
      const section = w.section();
      await writeZip(section, () => attempt(section));
      await section.abort();
      await attempt(w);
    },
  ],
])("a checkpoint %s", (_, act) => {
  const write = (attempt: (w: Writer) => unknown) =>
    writeFile(folder.put("a.zip", "old"), "le", (w) =>
      writeZip(w, async (zip) => {
        await zip.add("a", "1");
        await act(w, zip, attempt);
        await zip.add("b", "2");
      }),
    );

  it("is ERR_STATE, and the old file stays", async () => {
    await expect(write((w) => w.checkpoint())).rejects.toEqual(refusal);
    expect(folder.text("a.zip")).toBe("old");
  });

  it("leaves the output usable", async () => {
    await write((w) => expect(w.checkpoint()).rejects.toEqual(refusal));
    expect(await textsIn(folder.read("a.zip"))).toEqual(expect.arrayContaining(["a=1", "b=2"]));
  });
});

it("a checkpoint between two archives keeps the first", async () => {
  const writing = writeFile(folder.path("a.zip"), "le", async (w) => {
    await writeZip(w, (zip) => zip.add("a", "1"));
    await w.checkpoint();
    await writeZip(w, (zip) => zip.add("b", "2").then(() => w.checkpoint()));
  });
  await expect(writing).rejects.toEqual(refusal);
  expect(await textsIn(folder.read("a.zip"))).toEqual(["a=1"]);
});
