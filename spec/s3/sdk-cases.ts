import * as fs from "node:fs";
import { childProcesses, quietly, succeeded } from "../support/child-process";
import { folderForEachTest } from "../support/folder";
import { fingerprint } from "../support/large-bytes";
import { breakAfter, serverForEachTest } from "./object-server";
import { noise } from "./sources";

/**
 * What differs between versions of the SDK, for the one that is installed in `modules`. Each case is
 * a process of its own, so that it shows if that hangs, or ends with its work undone.
 */
export function describeSdk(modules: string) {
  const bytes = noise.subarray(0, 2500);
  const server = serverForEachTest(bytes);
  const folder = folderForEachTest();
  const { start } = childProcesses(["./lib", "./lib/s3"]);

  function launch(script: string) {
    const prelude = `
      const { S3Client } = require("@aws-sdk/client-s3");
      const config = ${JSON.stringify(server().config)};
      const object = { client: new S3Client(config), Bucket: "bucket", Key: "key" };
      const controller = new AbortController(), { signal } = controller;
      process.on("SIGUSR2", () => controller.abort(new Error("enough")));
      const save = (input, options) => writeFile("out", "be", (w) => w.writeFrom(input), options);`;
    const env = { NODE_PATH: modules, NODE_NO_WARNINGS: "1" };
    return start(prelude + script, { cwd: folder.path(), env });
  }
  const download = () => launch("await save(await openS3Input(object));").ended;
  const expectSaved = () =>
    expect(fingerprint(fs.readFileSync(folder.path("out")))).toBe(fingerprint(bytes));
  const aborted = { ...quietly, error: { message: "enough" } };

  it.each(["resetAndDestroy", "destroy"] as const)(
    "a download goes on from the byte at which the server does %s",
    async (how) => {
      server().send = breakAfter(1000, how);
      succeeded(await download());
      expectSaved();
      expect(server().ranges).toEqual(["bytes=0-2499", "bytes=1000-2499", "bytes=2000-2499"]);
    },
  );

  it("a download that gets no further fails, after the client's three attempts", async () => {
    server().send = breakAfter(0);
    expect(await download()).toMatchObject({ ...quietly, error: { code: "ECONNRESET" } });
    expect([server().ranges.length, fs.readdirSync(folder.path())]).toEqual([3, []]);
  });

  it("a download does not go on with an object that has been replaced", async () => {
    server().send = (...args) => ((server().ETag = '"two"'), breakAfter(1000)(...args));
    expect(await download()).toMatchObject({ ...quietly, error: { code: "ERR_CONFLICT" } });
  });

  it("a multipart object is read from a server that sends its composite checksum", async () => {
    server().ETag = '"abc-2"';
    server().checksums = (_, range) => ({
      "x-amz-checksum-crc32": range ? "AAAAAA==" : "AAAAAA==-2",
    });
    succeeded(await download());
    expectSaved();
    expect(server().ranges).toEqual([undefined]);
  });

  it.each([
    ["an output", "await save(await openS3Input(object), { signal });"],
    ["an input", "await save(await openS3Input(object, { signal }));"],
  ])("the signal of %s ends two stalled downloads, and so the process", async (_, script) => {
    server().bytes = noise.subarray(0, 2 ** 23 + 2000);
    server().send = (response, body) => {
      response.write(body.subarray(0, 1000));
      if (server().ranges.length === 2) setTimeout(() => child.kill("SIGUSR2"), 100);
    };
    const { child, ended } = launch(script);
    expect(await ended).toMatchObject(aborted);
  });

  it("a signal ends three stalled parts, and so the process", async () => {
    const { child, ended } = launch(
      `await writeS3(object, "be", (w) => w.fill(1, 11 * MIB), { signal, partSize: 5 * MIB });`,
    );
    const parts = () => server().requests.filter((r) => r.method === "PUT" && r.complete);
    while (parts().length < 3) await new Promise((resolve) => setTimeout(resolve, 20));
    child.kill("SIGUSR2");
    expect(await ended).toMatchObject(aborted);
    expect(server().requests.at(-1)?.method).toBe("DELETE");
  });

  it("conditions are sent, also for an input from another client of the same server", async () => {
    const { ended } = launch(`
      const old = await openS3Input({ ...object, client: new S3Client(config) });
      await writeS3(object, "be", (w) => w.writeFrom(old));
      await writeS3({ ...object, IfNoneMatch: "*" }, "be", (w) => w.u8(1));`);
    succeeded(await ended);
    const puts = server().requests.filter(({ method }) => method === "PUT");
    expect(puts.map(({ headers }) => [headers["if-match"], headers["if-none-match"]])).toEqual([
      ['"one"', undefined],
      [undefined, "*"],
    ]);
  });
}
