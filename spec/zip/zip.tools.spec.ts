import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { openInput, writeFile } from "backpatch";
import { type AddOptions, type CopyOptions, readZip, writeZip } from "backpatch/zip";
import fc from "fast-check";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";
import { blocks, runBlock } from "../support/manual";
import { reusedChunks, rows, zipOf } from "./archives";
import { contentBy, namesBy, readers, shell } from "./tools";

const folder = folderForEachTest();
const run = (line: string) => shell(folder.path(), line);
const text = rows(3 * MIB);

/** Checks that each reader finds these names and contents in a.zip. */
function expectReadAlike(files: [name: string, content: Buffer][], chosen = readers) {
  const hash = createHash("sha256");
  for (const [, content] of files) hash.update(content);
  const names = files.map(([name]) => `${name.replace(/\/$/, "")}\n`).join("");
  const expected = { names, content: hash.digest("hex") };
  for (const reader of chosen) {
    const content = run(`${contentBy[reader]} | sha256sum`).slice(0, 64);
    expect({ reader, names: run(namesBy[reader]), content }).toEqual({ reader, ...expected });
  }
}

describe("every reader reads alike", () => {
  const entry = fc.record({
    name: fc.constantFrom("a", "d/é €", "😀.txt", "folder/"),
    size: fc.oneof(
      fc.nat(2),
      fc.nat(9000),
      fc.nat(200_000),
      fc.constantFrom(MIB, MIB + 1, 3 * MIB),
    ),
    kind: fc.constantFrom("bytes", "chunks", "callback"),
    options: fc.record(
      {
        level: fc.constantFrom(0, 1, 9),
        mtime: fc.integer({ min: 0, max: 4e12 }),
        mode: fc.constantFrom(0o700, 0o755),
        comment: fc.constant("ü"),
        align: fc.constantFrom(4, 64, 4096),
      },
      { requiredKeys: [] },
    ),
  });
  const archives = fc.sample(fc.array(entry, { minLength: 1, maxLength: 12, size: "max" }), {
    seed: 26,
    numRuns: 24,
  });

  it.each(archives.map((entries, i) => ({ entries, i })))(
    "generated archive $i",
    async ({ entries, i }) => {
      const files: [string, Buffer][] = [];
      const bytes = await zipOf(
        async (zip) => {
          for (const { name, size, kind, options } of entries) {
            const isFolder = name.endsWith("/");
            const content = text.subarray(0, isFolder ? 0 : size);
            const fullName = `${files.length}${name}`;
            files.push([fullName, content]);
            const add = (given: Parameters<typeof zip.add>[1]) =>
              zip.add(fullName, given, options as AddOptions);
            if (isFolder || kind === "bytes") await add(content);
            else
              await add(kind === "chunks" ? reusedChunks(content, 5000) : (e) => e.bytes(content));
          }
        },
        { dataDescriptors: i % 2 === 1, comment: i % 3 ? undefined : "a comment" },
      );
      folder.put("a.zip", bytes);
      expectReadAlike(files);
    },
  );

  it.each([65_534, 65_535, 65_536])("%i entries", async (count) => {
    const files = Array.from({ length: count }, (_, i): [string, Buffer] => [
      `${i}`,
      Buffer.from(`${i}`),
    ]);
    const bytes = await zipOf((zip) => files.forEach(([name, content]) => zip.add(name, content)), {
      level: 0,
    });
    folder.put("a.zip", bytes);
    expect(bytes.subarray(-98).includes("PK\x06\x06")).toBe(count >= 65_535);
    expectReadAlike(files);
    expect((await readZip(bytes)).entries).toHaveLength(count);
  });

  it("an archive after a prefix, if it can seek", async () => {
    await writeFile(folder.path("a.zip"), "le", (w) =>
      writeZip(w.ascii("#!/bin/sh\n"), (zip) => zip.add("a", text)),
    );
    expectReadAlike([["a", text]], ["zipfile", "unzip", "7-Zip"]);
  });
});

it("unzip restores times, modes and symbolic links", async () => {
  const bytes = await zipOf(async (zip) => {
    await zip.add("run", "#!/bin/sh", { mode: 0o750, mtime: 1_000_000_001_000 });
    await zip.add("link", "run", { mode: 0o120777 });
  });
  folder.put("a.zip", bytes);
  expect(run("unzip -q a.zip; stat -c '%a %Y' run; readlink link")).toBe("750 1000000001\nrun\n");
});

describe("readZip and copy carry over an archive by", () => {
  const files: [string, Buffer][] = [
    ["a.txt", text.subarray(0, 300_000)],
    ["empty", Buffer.alloc(0)],
    ["short", Buffer.from("x")],
    ["é.txt", text.subarray(5, 1000)],
  ];
  const names = files.map(([name]) => name).join(" ");
  const python = (method: string, more = "") =>
    `/usr/bin/python3 -c 'import sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer, "w", zipfile.${method}) as z:
  for name in sys.argv[1:]:
    with z.open(name, "w"${more}) as entry: entry.write(open(name, "rb").read())' ${names}`;
  const [unzip, sevenZip, bsdtar] = [
    "unzip -P pw -p a.zip",
    "7z x -ppw -so a.zip",
    "bsdtar --passphrase pw -xOf a.zip",
  ];

  it.each([
    ["zip", `zip -q old.zip ${names}`, unzip],
    ["zip, with ZIP64", `zip -q -fz old.zip ${names}`, unzip],
    ["zip, to a pipe", `zip -q - ${names} | cat >old.zip`, unzip],
    ["zip, with a password", `zip -q -P pw old.zip ${names}`, unzip],
    ["zip, after a prefix", `zip -q x.zip ${names}; cat short x.zip short >old.zip`, unzip],
    [
      "zip, as a self-extractor",
      `zip -q x.zip ${names}; cat a.txt x.zip >old.zip; zip -qA old.zip`,
      unzip,
    ],
    ["zipfile", `${python("ZIP_DEFLATED")} >old.zip`, unzip],
    ["zipfile, stored, to a pipe", `${python("ZIP_STORED")} | cat >old.zip`, unzip],
    [
      "zipfile, with ZIP64, to a pipe",
      `${python("ZIP_DEFLATED", ", force_zip64=True")} | cat >old.zip`,
      unzip,
    ],
    ["zipfile, with LZMA", `${python("ZIP_LZMA")} >old.zip`, contentBy.zipfile],
    ["7-Zip", `7z a old.zip ${names}`, sevenZip],
    ["7-Zip, with BZip2", `7z a -mm=BZip2 old.zip ${names}`, sevenZip],
    ["7-Zip, with a password", `7z a -ppw old.zip ${names}`, unzip],
    ["7-Zip, with AES", `7z a -ppw -mem=AES256 old.zip ${names}`, sevenZip],
    ["bsdtar, to a pipe", `bsdtar --format zip -cf - ${names} | cat >old.zip`, bsdtar],
    ["bsdtar, with ZIP64", `bsdtar --format zip --options zip64 -cf old.zip ${names}`, bsdtar],
    [
      "bsdtar, with a password",
      `bsdtar --format zip --options encryption=zipcrypt --passphrase pw -cf old.zip ${names}`,
      unzip,
    ],
    [
      "bsdtar, with AES",
      `bsdtar --format zip --options encryption=aes256 --passphrase pw -cf old.zip ${names}`,
      bsdtar,
    ],
  ])("%s", async (title, make, extract) => {
    for (const [name, content] of files) fs.utimesSync(folder.put(name, content), 1e9, 1e9);
    run(make);
    await using old = await openInput(folder.path("old.zip"));
    const { entries } = await readZip(old);
    expect(entries.map(({ name, size }) => [name, size])).toEqual(
      files.map(([name, { length }]) => [name, length]),
    );
    expect(entries[0].encrypted).toBe(/password|AES/.test(title));
    if (!title.startsWith("zipfile")) expect(entries[0].mtime.getTime()).toBe(1e12);

    const changes = (name: string): CopyOptions => ({
      name: `ü/${name}`,
      mtime: 15e11,
      mode: 0o600,
      comment: "c",
    });
    for (const optionsFor of [() => undefined, changes]) {
      const bytes = await zipOf(async (zip) => {
        await zip.add("first", "");
        for (const entry of entries) await zip.copy(entry, optionsFor(entry.name));
      });
      folder.put("a.zip", bytes);
      expect(run(extract) === files.map(([, content]) => content).join("")).toBe(true);
      expect(run("7z t -ppw a.zip")).not.toMatch(/warning/i);
    }
  });
});

it("reads code page 437 as Python does", async () => {
  const name = Buffer.from(Array.from({ length: 128 }, (_, i) => 128 + i));
  folder.put("a.zip", await zipOf((zip) => zip.add(name, "")));
  const [entry] = (await readZip(folder.read("a.zip"))).entries;
  expect(`${entry.name}\n`).toBe(run(namesBy.zipfile));
});

it("the manual's EPUB is one to every reader, and by its first bytes", async () => {
  const [recipe] = blocks.filter(({ code }) => code.includes("META-INF/container.xml"));
  await runBlock(recipe.code, folder.path());
  expect(folder.text("book.epub").slice(30, 58)).toBe("mimetypeapplication/epub+zip");
  run("cp book.epub a.zip; unzip -q a.zip -d book");
  expect(new Set(readers.map((reader) => run(contentBy[reader]))).size).toBe(1);
  const parse = `import sys, xml.dom.minidom as x
for name in sys.argv[1:]: print(x.parse(name).documentElement.tagName)`;
  expect(
    run(`cd book; /usr/bin/python3 -c '${parse}' META-INF/container.xml book.opf *.xhtml`),
  ).toBe("container\npackage\nhtml\nhtml\n");
});
