// The archiver on other programs' archives, which Python's zipfile makes and reads back.
import * as fs from "node:fs";
import { archive, type ArchiveOptions } from "../../examples/zip/archive";
import { folderForEachTest } from "../support/folder";
import { outputOf } from "./example";
import { python } from "./python";
import { makeTree } from "./zip-reader";

const folder = folderForEachTest();
const out = () => folder.path("out.zip");

const PRELUDE = `
import struct, warnings, zipfile, zlib
warnings.simplefilter("ignore")

class Info(zipfile.ZipInfo):
    raw = None
    def _encodeFilenameFlags(self):
        return (self.raw, self.flag_bits) if self.raw else super()._encodeFilenameFlags()

def put(name, windows=False, method=0, extra=b"", align=0, stated=False, comment=b""):
    info = Info(name if isinstance(name, str) else "x" * len(name))
    if isinstance(name, bytes): info.raw = name
    info.create_system, info.compress_type, info.comment = 0 if windows else 3, method, comment
    if align:
        size = -(z.fp.tell() + 30 + len(name) + 6) % align + 2
        extra = struct.pack("<HHH", 0xd935 if stated else 0x1986, size, align if stated else 0)
        extra += bytes(size - 2)
    info.extra = extra
    z.writestr(info, "old")
    if align: info.extra = b""

def gap(data):
    z.fp.write(data)
    z.start_dir = z.fp.tell()
`;

/** Runs `script` with the new archive as `z`. Each file that it `put`s holds "old". */
function make(script: string) {
  const open = `z = zipfile.ZipFile(sys.argv[1], "w")`;
  python(`${PRELUDE}\n${open}\n${script}\nz.close()\nprint(0)`, out());
}

interface Entry {
  name: string;
  content: string;
  method: number;
  extraLength: number;
  dataStart: number;
  comment: string;
}

/** In the order of the data. */
const entries = (): Entry[] =>
  python(
    `${PRELUDE}
z, data = zipfile.ZipFile(sys.argv[1]), open(sys.argv[1], "rb").read()
def describe(info):
    name_length, extra_length = struct.unpack_from("<HH", data, info.header_offset + 26)
    return dict(name=info.filename, content=z.read(info).decode(), method=info.compress_type,
        extraLength=extra_length, dataStart=info.header_offset + 30 + name_length + extra_length,
        comment=info.comment.decode())
print(json.dumps([describe(info) for info in sorted(z.infolist(), key=lambda i: i.header_offset)]))`,
    out(),
  );

const listed = () => entries().map(({ name, content }) => `${name} ${content}`.trim());

/** Archives these files, and gives the notices. */
async function run(files: Record<string, string>, options: ArchiveOptions = { add: true }) {
  const notices: string[] = [];
  fs.rmSync(folder.path("in"), { recursive: true, force: true });
  await archive(makeTree(folder.path(), files), out(), {
    ...options,
    onNotice: ({ name, reason }) => notices.push(`${name}: ${reason}`),
  });
  return notices;
}

describe("adding a file whose entry is spelled otherwise", () => {
  const unicodePath = `struct.pack("<HHBI", 0x7075, 11, 1, zlib.crc32(b"_.txt")) + "я.txt".encode()`;

  it.each([
    ["sub/a.txt", `put("./sub/a.txt")`],
    ["sub/a.txt", `put("sub//a.txt")`],
    ["sub/a.txt", `put("/sub/././a.txt")`],
    ["sub/a.txt", `put("sub\\\\a.txt", windows=True)`],
    ["sub/a.txt", `put(".\\\\sub\\\\a.txt", windows=True)`],
    ["sub/a.txt", `put("sub/a.txt"); put("sub/a.txt"); put("./sub/a.txt")`],
    ["sub/café", `put("sub\\\\café".encode("cp437"), windows=True)`],
    ["café", `put("café".encode("cp1252"))`],
    ["Отчёт.txt", `put("Отчёт.txt".encode("cp866"), windows=True)`],
    ["sub/表示.txt", `put("sub\\\\表示.txt".encode("sjis"), windows=True)`],
    ["报告.txt", `put("报告.txt".encode("gbk"), windows=True)`],
    ["я.txt", `put("_.txt", windows=True, extra=${unicodePath})`],
    ["caf\u00e9", `put("cafe\\u0301")`],
    ["cafe\u0301", `put("caf\\u00e9")`],
  ])("replaces it in its place: %s for %s", async (name, script) => {
    make(`put("first"); ${script}; put("last")`);
    expect(await run({ [name]: "new" })).toEqual([]);
    expect(listed()).toEqual(["first old", `${name} new`, "last old"]);
  });

  it("replaces a folder's entry too", async () => {
    make(`z.writestr("./", ""); z.writestr("./sub/", ""); put("./sub/a"); put("./sub/b")`);
    await run({ "sub/a": "new" });
    expect(listed()).toEqual(["./", "sub/", "sub/a new", "./sub/b old"]);
  });

  it.each([
    ["sub/a", `put("sub\\\\a")`, "sub\\a"],
    ["a.class", `put("A.class", windows=True)`, "A.class"],
    ["В.txt", `put("é.txt".encode("cp437"), windows=True)`, "é.txt"],
  ])("keeps another file's: %s beside %s", async (name, script, kept) => {
    make(script);
    await run({ [name]: "new" });
    expect(listed()).toEqual([`${kept} old`, `${name} new`]);
  });

  it("tells apart two files whose names only look the same", async () => {
    make(`put("cafe\\u0301"); put("caf\\u00e9")`);
    await run({ "caf\u00e9": "new" });
    expect(listed()).toEqual(["cafe\u0301 old", "caf\u00e9 new"]);
  });

  it("is no dropped entry to an update", async () => {
    make(`put("./a", method=8); put("sub\\\\b", windows=True, method=8)`);
    const onDrop = jest.fn();
    await run({ a: "old", "sub/b": "old" }, { update: true, onDrop });
    expect(listed()).toEqual(["a old", "sub/", "sub/b old"]);
    expect(onDrop).not.toHaveBeenCalled();
  });
});

describe("the layout of an archive that is added to", () => {
  const LONGER = "a longer text";
  const book = { "META-INF/container.xml": "new", mimetype: "application/epub+zip" };
  const plainMimetype = { name: "mimetype", method: 0, extraLength: 0, dataStart: 38 };

  it("keeps the order of the data, and says that the directory's changes", async () => {
    make(`put("z"); put("m"); put("a"); z.filelist.reverse()`);
    expect(await run({ m: "new" })).toEqual([
      "the earlier archive: its directory now has the order of its data",
    ]);
    expect(listed()).toEqual(["z old", "m new", "a old"]);
  });

  it("keeps a replaced entry's being stored, and its comment", async () => {
    make(`put("stored", comment=b"a remark"); put("deflated", method=8)`);
    await run({ stored: "new", deflated: "new", new: "new" });
    expect(entries()).toMatchObject([
      { method: 0, comment: "a remark" },
      { method: 8 },
      { method: 8 },
    ]);
  });

  it.each([{ add: true }, { update: true }, {}])("leaves an EPUB one: %j", async (options) => {
    make(`put("mimetype"); put("META-INF/container.xml", method=8)`);
    await run(book, options);
    expect(entries()[0]).toMatchObject({ ...plainMimetype, content: book.mimetype });
  });

  it("leaves a USDZ one: all stored at multiples of 64, with no entry for a folder", async () => {
    make(`for name in ["scene.usda", "0/a.png", "0/bb.png", "0/ccc.png"]: put(name, align=64)`);
    await run({ "scene.usda": LONGER.repeat(9), "0/bb.png": LONGER, "1/new.png": "new" });
    expect(entries().map(({ name, method, dataStart }) => [name, method, dataStart % 64])).toEqual(
      ["scene.usda", "0/a.png", "0/bb.png", "0/ccc.png", "1/new.png"].map((name) => [name, 0, 0]),
    );
  });

  it.each(["True", "False"])("keeps an APK's alignments (stated: %s)", async (stated) => {
    make(`put("classes.dex", method=8)
for name, align in [("a", 4), ("bb", 4), ("a.so", 4096), ("ccc", 4), ("b.so", 16384)]:
    put(name, align=align, stated=${stated})`);
    for (const text of ["x", LONGER, "xyz"]) {
      await run({ "classes.dex": text, bb: text, "b.so": text });
      const starts = entries().map(({ dataStart }) => dataStart);
      expect([1, 4, 4, 4096, 4, 16384].map((align, i) => starts[i] % align)).toEqual([
        0, 0, 0, 0, 0, 0,
      ]);
    }
  });

  it("keeps the alignment of single entries among others", async () => {
    make(`put("a"); put("page", align=4096); put("b"); put("odd", align=12, stated=True)`);
    await run({ a: LONGER, odd: LONGER });
    const [, page, , odd] = entries();
    expect([page.dataStart % 4096, odd.dataStart % 12]).toEqual([0, 0]);
  });

  it("moves and changes no entry if it only appends", async () => {
    make(`put("a", align=64); put("b", align=64)`);
    const before = folder.read("out.zip");
    const end = before.indexOf("PK\x01\x02");
    await run({ c: "new" });
    expect(folder.read("out.zip").subarray(0, end)).toEqual(before.subarray(0, end));
  });

  it("pads no entry of an archive without alignment", async () => {
    make(`for name in ["a", "bb", "ccc", "dddd", "eeeee", "ffffff"]: put(name)`);
    await run({ a: LONGER });
    expect(
      entries()
        .map(({ extraLength }) => extraLength)
        .slice(1),
    ).toEqual([0, 0, 0, 0, 0]);
  });
});

describe("what an archive loses", () => {
  const BLOCK = "dropped a block before its directory, such as an APK's signature";

  it.each([
    [`put("x"); gap(bytes(24) + b"APK Sig Block 42")`, { add: true }, BLOCK],
    [`put("x"); gap(bytes(24) + b"APK Sig Block 42")`, { update: true }, BLOCK],
    [`put("x"); gap(b"hidden"); put("y")`, { add: true }, "dropped bytes between its entries"],
    [
      `put("META-INF/CERT.SF")`,
      { add: true },
      "its signature META-INF/CERT.SF does not cover what has changed",
    ],
  ])("is named: %s with %j", async (script, options, loss) => {
    make(script);
    expect(await run({ a: "new" }, options)).toEqual([`the earlier archive: ${loss}`]);
    expect(listed()).toContain("a new");
  });

  it("is nothing if its entries have data descriptors", async () => {
    makeTree(folder.path(), { x: "old", y: "old" });
    outputOf("zip", ["-q", "-fd", out(), "x", "y"], folder.path("in"));
    expect(await run({ a: "new" })).toEqual([]);
  });
});

describe("an encrypted entry", () => {
  beforeEach(() => {
    makeTree(folder.path(), { secret: "old" });
    outputOf("zip", ["-q", "-P", "password", out(), "secret"], folder.path("in"));
  });

  it.each([
    ["secret", { add: true }],
    ["secret", { update: true }],
    ["secret", { update: true, store: true }],
    ["renamed", { update: true }],
  ])("is not replaced by the plain file %s: %j", async (name, options) => {
    const before = folder.hex("out.zip");
    await expect(run({ [name]: "new" }, options)).rejects.toThrow(
      "the entry secret is encrypted: plain text would replace it",
    );
    expect(folder.hex("out.zip")).toBe(before);
  });

  it("is kept beside a new file, which is named as not encrypted", async () => {
    expect(await run({ a: "new" })).toEqual(["a: unlike others, it is not encrypted"]);
    expect(outputOf("unzip", ["-p", "-P", "password", out(), "secret"])).toBe("old");
  });
});
