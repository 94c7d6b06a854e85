import { childProcesses, quietly } from "../support/child-process";
import { folderForEachTest } from "../support/folder";

const folder = folderForEachTest();
const { run } = childProcesses();

const script = `
  const { createGzip, gunzipSync } = require("node:zlib");
  const pause = () => new Promise((resolve) => setTimeout(resolve, 2));
  const failure = (work) => work.then(() => "resolved", (error) => error.code ?? error);
  const slow = () => {
    const sink = new BufferSink();
    const later = (name) => async (argument) => (await pause(), sink[name](argument));
    return { write: later("write"), seek: later("seek"), read: later("read") };
  };
  await writeFile("f", "le", (w) => w.ascii("new"));
  const seen = { file: fs.readFileSync("f", "latin1") };
  seen.sink = await failure(writeTo({ write: () => Promise.reject("full") }, "le", (w) => w.u8(1)));
  seen.region = await failure(writeBytes("le", (w) => w.subregion(() => Promise.reject("no"))));
  seen.abort = await writeTo({ write() {}, abort: () => pause().then(() => (seen.isAborted = true)) }, "le", () => {
    throw "stop";
  }).catch(() => seen.isAborted);
  seen.sync = await failure((async () => new Writer(slow(), "le").u8(1).finishSync())());
  seen.derived = await writeTo(slow(), "le", async (w) => {
    const range = await w.prefixed(u8, async () => (await pause(), await w.writeFrom([[1, 2]])));
    return [...(await w.derive(range, (reader) => reader.bytes()))];
  });
  seen.together = (await writeBytes("le", (w) => Promise.all([w.prefixed(u8, pause)]))).length;
  seen.forgotten = await failure(writeBytes("le", async (w) => (w.subregion(pause), await pause(), await pause())));
  seen.gzip = String(gunzipSync(await writeBytes("le", (w) => w.through(createGzip(), (z) => z.ascii("z")))));
  return seen;`;

const expected = {
  file: "new",
  sink: "full",
  region: "no",
  isAborted: true,
  abort: true,
  sync: "ERR_SINK",
  derived: [1, 2],
  together: 1,
  forgotten: "ERR_STATE",
  gzip: "z",
};

it.each([
  ["nothing", "", {}],
  ["zone.js, loaded first", "", { NODE_OPTIONS: "--require zone.js/node" }],
  ["zone.js, loaded later", 'require("zone.js/node");', {}],
  ["a subclass", "globalThis.Promise = class extends Promise {};", {}],
])("calls wait and fail alike when Promise is replaced by %s", async (_, prelude, env) => {
  expect(await run(prelude + script, { cwd: folder.path(), env })).toMatchObject({
    ...quietly,
    value: expected,
  });
});
