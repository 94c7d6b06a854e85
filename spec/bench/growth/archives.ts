// Patterns with ZIP archives.
import { editFile, openInput, writeFile } from "backpatch";
import { readZip, writeZip, type ZipWriter } from "backpatch/zip";
import { type GrowthPattern, times, toNowhere } from "./pattern";

const KIB = new Uint8Array(1024);

const adding = (
  n: number,
  add: (zip: ZipWriter, name: string) => Promise<void>,
  awaits = true,
): GrowthPattern => ({
  n,
  run: (count) =>
    toNowhere((w) =>
      writeZip(w, async (zip) => {
        if (!awaits) return times(count, (i) => add(zip, `part/${i}`));
        for (let i = 0; i < count; i++) await add(zip, `part/${i}`);
      }),
    ),
});

/** Stored entries are written in less time than they are read, so this does not hide what follows. */
function makeArchive(n: number, path: string) {
  return writeFile(path, "le", (w) =>
    writeZip(w, async (zip) => {
      for (let i = 0; i < n; i++) await zip.add(`part/${i}`, "text", { level: 0 });
    }),
  );
}

export const archives: Record<string, GrowthPattern> = {
  "zip-stored": adding(50_000, (zip, name) => zip.add(name, "text", { level: 0 })),
  "zip-deflated": adding(5000, (zip, name) => zip.add(name, KIB)),
  "zip-callbacks": adding(2000, (zip, name) => zip.add(name, (entry) => entry.u32(1))),
  "zip-queued": adding(20_000, (zip, name) => zip.add(name, KIB, { level: 0 }), false),
  "zip-queued-callbacks": adding(
    2000,
    (zip, name) => zip.add(name, (entry) => entry.u32(1)),
    false,
  ),
  "zip-long-names": adding(1000, (zip, name) => zip.add(name.padStart(16_400, "x"), "")),
  "zip-deep-names": adding(500, (zip, name) => zip.add(name + "/x".repeat(8200), "")),
  "zip-queued-files": adding(5000, (zip, name) => zip.addFile(name, "LICENSE"), false),
  "zip-read": {
    n: 50_000,
    async run(n, path) {
      await makeArchive(n, path);
      const input = await openInput(path);
      await readZip(input).finally(input.close);
    },
  },
  "zip-edit": {
    n: 10_000,
    async run(n, path) {
      await makeArchive(n, path);
      await editFile(path, "le", (w, old) =>
        writeZip(w, async (zip) => {
          for (const entry of (await readZip(old)).entries) await zip.copy(entry);
          await zip.add("new", "text");
        }),
      );
    },
  },
};
