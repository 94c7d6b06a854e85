import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import * as lib from "backpatch";
import { BufferSink, crc32, u8, u32, writeBytes, Writer } from "backpatch";
import { hexdump } from "backpatch/inspect";
import { openS3Input, writeS3 } from "backpatch/s3";
import { readZip, writeZip, type ZipWriter } from "backpatch/zip";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";

const folder = folderForEachTest();
const file = () => folder.path("file");
const build = (w: Writer) => w.ascii("new");
const inWriter = (use: (w: Writer) => unknown) =>
  writeBytes("be", async (w) => void (await use(w)));
const inZip = (use: (zip: ZipWriter) => unknown) => inWriter((w) => writeZip(w, use));
const object = { client: wrong({ send: () => Promise.reject("sent") }), Bucket: "b", Key: "k" };

async function anEntry() {
  return (await readZip(await inZip((zip) => zip.add("a", "a")))).entries[0];
}

/** Each call by its name in the API report, with an option that it takes. */
const calls: [string, string, (options: never) => unknown][] = [
  ["writeBytes", "capacity", (o) => writeBytes("be", build, o)],
  ["measure", "seekable", (o) => lib.measure("be", build, o)],
  ["writeFile", "atomic", (o) => lib.writeFile(file(), "be", build, o)],
  [
    "writeFile",
    "position",
    async (o) => lib.writeFile(await folder.open("file", "r+"), "be", build, o),
  ],
  ["writeFileSync", "fsync", (o) => lib.writeFileSync(file(), "be", build, o)],
  ["openFile", "mode", (o) => lib.openFile(file(), "be", o)],
  ["editFile", "lock", (o) => lib.editFile(file(), "be", build, o)],
  ["openInput", "fs", (o) => lib.openInput(file(), o)],
  ["open", "truncate", async (o) => lib.FileSink.open(await folder.open("file", "r+"), o)],
  ["writeTo", "signal", (o) => lib.writeTo(new BufferSink(), "be", build, o)],
  [
    "writeTo",
    "truncate",
    async (o) => lib.writeTo(await folder.open("file", "r+"), "be", build, o),
  ],
  ["writeStream", "destroy", (o) => lib.writeStream(new PassThrough(), "be", build, o)],
  ["toReadableStream", "position", (o) => lib.toReadableStream("be", build, o)],
  ["constructor", "pageSize", (o) => new Writer(new BufferSink(), "be", o)],
  ["constructor", "fsync", async (o) => new Writer(await folder.open("file", "r+"), "be", o)],
  ["constructor", "name", (o) => new lib.Section("be", o)],
  ["deferred", "initial", (o) => inWriter((w) => w.deferred(u8, o))],
  ["writeDeferred", "fill", (o) => inWriter((w) => w.writeDeferred(u8, o))],
  ["writeDeferredTable", "optional", (o) => inWriter((w) => w.writeDeferredTable(u8, 1, o))],
  ["writeDeferredSection", "name", (o) => inWriter((w) => w.writeDeferredSection(1, o))],
  ["prefixed", "inclusive", (o) => inWriter((w) => w.prefixed(u8, build, o))],
  ["checksum", "ignore", (o) => inWriter((w) => w.checksum(w.deferred(u32), crc32, build, o))],
  [
    "checksum",
    "ignore",
    (o) => inWriter((w) => w.checksum(w.deferred(u32), crc32, w.subregion(build), o)),
  ],
  ["append", "unaligned", (o) => inWriter((w) => w.append(w.section(), o))],
  ["through", "pieceSize", (o) => inWriter((w) => w.through(new PassThrough(), build, o))],
  ["through", "none", (o) => inWriter((w) => w.through((bytes) => bytes, build, o))],
  ["derive", "placeholders", (o) => inWriter((w) => w.derive(w.subregion(build), () => 0, o))],
  [
    "deriveSync",
    "placeholders",
    (o) => inWriter((w) => w.deriveSync(w.subregion(build), () => 0, o)),
  ],
  ["framed", "concurrency", (o) => lib.framed(16, (piece) => piece, o)],
  ["bitfield", "msbFirst", (o) => lib.bitfield(u8, { a: 8 }, o)],
  ["digits", "radix", (o) => lib.digits(4, o)],
  ["fixedString", "pad", (o) => lib.fixedString(4, o)],
  ["crc", "refin", (o) => lib.crc({ width: 8, poly: 7, ...(o as object) })],
  ["hexdump", "maxRows", (o) => hexdump([1], undefined, o)],
  ["writeZip", "level", (o) => inWriter((w) => writeZip(w, () => {}, o))],
  ["add", "mtime", (o) => inZip((zip) => zip.add("a", "a", o))],
  ["addFile", "mode", (o) => inZip((zip) => zip.addFile("a", file(), o))],
  ["readZip", "maxEntries", (o) => readZip(Buffer.alloc(0), o)],
  ["copy", "name", (o) => inZip(async (zip) => zip.copy(await anEntry(), o))],
  ["writeS3", "partSize", (o) => writeS3(object, "be", build, o)],
  ["openS3Input", "signal", (o) => openS3Input(object, o)],
];

it("this file knows every exported call that takes options", () => {
  const reports = ["index", "web", "inspect", "s3", "zip"].map((name) =>
    readFileSync(join(__dirname, `../package/api/${name}.api.md`), "utf8"),
  );
  const declared = /^(?:export function | +(?:static )?)(\w+)[<(].*options\?: (?!Record)/gm;
  const names = [...reports.join("\n").matchAll(declared)].map(([, name]) => name);
  expect(new Set(calls.map(([name]) => name))).toEqual(new Set([...names, "crc"]));
});

describe.each(calls)("%s, which takes %s", (_, taken, call) => {
  it.each([
    { fysnc: true },
    { exclusive: true },
    { Inclusive: true },
    { base: 8 },
    { encrypt: true },
    { serverSideEncryption: "aws:kms" },
    { flag: "a" },
    { maxOverwrite: 0 },
    { other: null },
    { other: false },
    { onDone: () => {} },
  ])("refuses %p before it does anything", async (options) => {
    folder.put("file", "old");
    const message = new RegExp(`no option "${Object.keys(options)[0]}": it takes .*\\b${taken}\\b`);
    const outcome = (async () => call(wrong(options)))();
    await expect(outcome).rejects.toEqual(writerError("ERR_VALUE", message));
    expect([folder.list(), folder.text("file")]).toEqual([["file"], "old"]);
  });
});

it.each<[string, object]>([
  ["a key whose value is undefined", { fysnc: undefined }],
  ["an AbortController, for its signal", new AbortController()],
])("takes %s", (_, options) => {
  expect(hex(writeBytes("be", (w) => w.u8(1), options))).toBe("01");
});

it.each<[string, object]>([
  ["an inherited key", Object.create({ fysnc: true })],
  ["a signal in the place of options", new AbortController().signal],
  ["an array", [1]],
])("refuses %s", (_, options) => {
  const error = thrownBy(() => writeBytes("be", build, options));
  expect(error).toEqual(writerError("ERR_VALUE", "has no option"));
});
