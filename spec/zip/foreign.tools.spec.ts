// Archives as other systems make them. Python's zipfile writes them, and other readers judge the copies.
import * as fs from "node:fs";
import { type CopyOptions, readZip } from "backpatch/zip";
import { folderForEachTest } from "../support/folder";
import { runBlock } from "../support/manual";
import { copyOf, rows, unzip, zipOf } from "./archives";
import { recipe } from "./recipes";
import { contentBy, namesBy, shell } from "./tools";

const folder = folderForEachTest();
const run = (line: string) => shell(folder.path(), line);

function python(code: string): string {
  folder.put("script.py", `import struct, zipfile\n${code}`);
  return run("/usr/bin/python3 script.py");
}

/** Has `body` write a.zip through `z`, and gives its bytes. */
function madeByPython(body: string): Buffer {
  python(`
class Raw(zipfile.ZipInfo):
    def _encodeFilenameFlags(self): return self.filename.encode("latin1"), self.flag_bits
def entry(name, system=3, extra=b"", kind=zipfile.ZipInfo):
    info = kind(name, (2020, 6, 1, 5, 0, 0))
    info.create_system, info.extra = system, extra
    return info
z = zipfile.ZipFile("a.zip", "w")
${body}
z.close()`);
  return folder.read("a.zip");
}

/** What UnZip makes of a.zip, with each name's bytes escaped. */
const extracted = () =>
  run(`rm -rf out; unzip -q a.zip -d out || [ $? = 1 ]; cd out; LC_ALL=C ls -bRp`);

it("reads what zipfile has stored and deflated, and refuses its other methods", async () => {
  const { entries } = await readZip(
    madeByPython(`for method in (0, 8, 12): z.writestr(str(method), "é" * 300000, method)`),
  );
  expect([await entries[0].text(), await entries[1].text()]).toEqual(
    Array(2).fill("é".repeat(300_000)),
  );
  await expect(entries[2].text()).rejects.toThrow("has the method 12");
});

it("takes the time of a Finder entry from its field", async () => {
  const noon = Date.UTC(2020, 5, 1, 12) / 1000;
  const bytes = madeByPython(
    `z.writestr(entry("a", extra=struct.pack("<HHII", 0x5855, 8, 1, ${noon})), "x")`,
  );
  expect((await readZip(bytes)).entries[0].mtime.toISOString()).toBe("2020-06-01T12:00:00.000Z");
});

describe("an entry from Windows", () => {
  const changes: CopyOptions[] = [{ mode: 0o755 }, { comment: "ü" }, { mtime: 0 }, { align: 64 }];

  it("with a backslash is extracted into its folder, whatever the options", async () => {
    const source = madeByPython(String.raw`
z.writestr(entry("bin\\", 0), "")
z.writestr(entry("bin\\run.sh", 0), "x")`);
    const before = extracted();
    expect(before).toBe(".:\nbin/\n\n./bin:\nrun.sh\n");
    for (const change of changes) {
      folder.put("a.zip", await copyOf(source, change));
      expect([change, extracted()]).toEqual([change, before]);
    }
    folder.put("a.zip", await copyOf(source, { mode: 0o755 }));
    expect(run("unzip -q a.zip; stat -c '%a %F' bin/run.sh")).toBe("755 regular file\n");
  });

  it("with a name in code page 437 keeps that name, whatever the options", async () => {
    const source = madeByPython(String.raw`z.writestr(entry("caf\x82.txt", 0, kind=Raw), "x")`);
    for (const change of changes) {
      folder.put("a.zip", await copyOf(source, change));
      expect([change, run(namesBy.zipfile)]).toEqual([change, "café.txt\n"]);
    }
    folder.put("a.zip", await copyOf(source, { mode: 0o755 }));
    expect([run(namesBy.unzip), run(namesBy["7-Zip"])]).toEqual(["café.txt\n", "café.txt\n"]);
  });

  it.each([undefined, 0o755])("may be given a name in UTF-8, and the mode %p", async (mode) => {
    const source = madeByPython(`z.writestr(entry("a", 0), "x")`);
    folder.put("a.zip", await copyOf(source, { name: "é/日本.txt", mode }));
    for (const [reader, line] of Object.entries(namesBy))
      expect([reader, run(line)]).toEqual([reader, "é/日本.txt\n"]);
    run("unzip -tq a.zip");
  });
});

describe("an archive from Android, whose directory is sorted,", () => {
  const android = () =>
    madeByPython(`
z.writestr("mimetype", "application/epub+zip")
for name in ("z", "b", "m"):
    padding = -(z.fp.tell() + 30 + len(name) + 6) % 4096
    z.writestr(entry(name, extra=struct.pack("<HHH", 0xD935, 2 + padding, 4096) + bytes(padding)), name)
z.filelist.sort(key=lambda info: info.filename)`);
  const offsets = () =>
    python(
      `print(sorted((i.header_offset, i.filename) for i in zipfile.ZipFile("a.zip").infolist())[:4])`,
    );

  it("keeps every entry's place under the recipe for adding", async () => {
    const source = android();
    const before = offsets();
    await runBlock(`${recipe("addFile")}\nawait addFile("a.zip", "c", "c");`, folder.path());
    expect(offsets()).toBe(before);
    expect(folder.read("a.zip").subarray(0, 12_289)).toEqual(source.subarray(0, 12_289));
    expect(run(contentBy.zipfile)).toBe("application/epub+zipzbmc");
  });

  it("keeps its alignment when it is copied in the directory's order", async () => {
    const entries = await unzip(await copyOf(android()));
    expect(entries.map(({ local }) => local.fileDataStart)).toEqual([4096, 8192, 8231, 12_288]);
  });
});

it("the recipe changes one part of a spreadsheet, and keeps the rest", async () => {
  python(`import openpyxl
book = openpyxl.Workbook()
book.active.append(["price", 1234])
book.create_sheet("other").append(["kept", 1234])
book.save("a.xlsx")`);
  const program = `${recipe("changePart")}
    import { readFileSync, writeFileSync } from "node:fs";
    const change = (xml: string) => xml.replace("1234", "5678");
    writeFileSync("b.xlsx", await changePart(readFileSync("a.xlsx"), "xl/worksheets/sheet1.xml", change));`;
  await runBlock(program, folder.path());
  expect(
    python(`import openpyxl\nprint([list(s.values) for s in openpyxl.load_workbook("b.xlsx")])`),
  ).toBe("[[('price', 5678)], [('kept', 1234)]]\n");
});

it("every reader, and Java's ZipInputStream, reads the recipe's download of stored files", async () => {
  const sizes = [5, 2 ** 20, 2 ** 20 + 1, 0, 5 * 2 ** 20];
  const names = sizes.map((size) => (folder.put(`${size}.mp4`, rows(size)), `${size}.mp4`));
  const program = `${recipe("sendFilms")}
    import { once } from "node:events";
    import { writeFileSync } from "node:fs";
    import { createServer } from "node:http";
    const server = createServer((_, response) => void sendFilms(response, ${JSON.stringify(names)}));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const response = await fetch("http://127.0.0.1:" + server.address().port);
    writeFileSync("a.zip", await response.bytes());
    console.log(response.headers.get("Content-Length"));
    server.close();`;
  const { stdout } = await runBlock(program, folder.path());
  expect(Number(stdout)).toBe(fs.statSync(folder.path("a.zip")).size);

  const expected = run(`cat ${names.join(" ")} | sha256sum`);
  for (const [reader, line] of Object.entries({ ...contentBy, java: javaOnAPipe() }))
    expect([reader, run(`${line} | sha256sum`)]).toEqual([reader, expected]);
});

it("Java's ZipInputStream reads level 0 of unknown size under dataDescriptors", async () => {
  const contents = [rows(9), rows(3 * 2 ** 20)];
  const bytes = await zipOf((zip) => contents.map((c, i) => zip.add(`${i}`, [c].values())), {
    level: 0,
    dataDescriptors: true,
  });
  folder.put("a.zip", bytes);
  folder.put("content", Buffer.concat(contents));
  expect(run(`${javaOnAPipe()} | sha256sum`)).toBe(run("sha256sum < content"));
});

/** The command that checks every CRC of a.zip, and prints the content of all entries. */
function javaOnAPipe(): string {
  folder.put(
    "Read.java",
    `class Read {
      public static void main(String[] args) throws Exception {
        var zip = new java.util.zip.ZipInputStream(System.in);
        while (zip.getNextEntry() != null) zip.transferTo(System.out);
        System.out.flush();
      }
    }`,
  );
  return "java Read.java < a.zip";
}
