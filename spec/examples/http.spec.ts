import { execFileSync } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { get, type IncomingMessage, type Server } from "node:http";
import { join } from "node:path";
import { serve } from "../../examples/http/server";
import { exampleArguments } from "../support/example-command";
import { namesIn, readZip } from "./zip-reader";

describe("the HTTP example", () => {
  const log = new EventEmitter();
  let server: Server;
  let url: string;

  beforeEach(async () => {
    ({ server, url } = await serve(0, (line) => log.emit("line", line)));
  });

  afterEach(async () => {
    server.close().closeAllConnections();
    await once(server, "close");
  });

  it("listens on loopback only", () => {
    expect(server.address()).toMatchObject({ address: "127.0.0.1" });
  });

  it("sends an archive of exactly the announced length", async () => {
    const response = await fetch(`${url}?days=60`);
    const bytes = Buffer.from(await response.arrayBuffer());
    expect(response.headers.get("Content-Length")).toBe(String(bytes.length));
    const entries = await readZip(bytes);
    expect(entries).toHaveLength(60);
    expect(entries[59].name).toBe("2020-02-29.csv");
    expect(entries[0].content.toString()).toMatch(/^minute,celsius\n0,-3\.00\n/);
  });

  it("answers HEAD with the length that GET sends", async () => {
    const { headers } = await fetch(url, { method: "HEAD" });
    const { byteLength } = await (await fetch(url)).arrayBuffer();
    expect(headers.get("Content-Length")).toBe(String(byteLength));
  });

  it.each([
    ["GET", "/other", 404],
    ["POST", "/export.zip", 405],
    ["GET", "/export.zip?days=-1", 400],
    ["GET", "/export.zip?days=3661", 400],
  ])("answers %s %s with %d", async (method, path, status) => {
    expect((await fetch(new URL(path, url), { method })).status).toBe(status);
  });

  it.each(["measuring", "sending"])("goes on after a client leaves during %s", async (phase) => {
    const logged = once(log, "line");
    const request = get(`${url}?days=2000`).on("error", () => {});
    if (phase === "measuring") await once(server, "request");
    else await once(((await once(request, "response")) as IncomingMessage[])[0], "readable");
    request.destroy();
    expect(await logged).toEqual([expect.stringMatching(/days=2000: not completed \(.+\)$/)]);

    const next = await fetch(`${url}?days=1`);
    expect(await namesIn(Buffer.from(await next.arrayBuffer()))).toEqual(["2020-01-01.csv"]);
  });

  it("downloads its own export into out/ when run", async () => {
    const project = join(__dirname, "../..");
    const args = exampleArguments("http");
    const stdout = execFileSync(process.execPath, args, { cwd: project, encoding: "utf8" });
    expect(stdout).toMatch(/out\/export\.zip: (\d+) bytes, Content-Length \1\n/);
    expect(await namesIn(join(project, "out/export.zip"))).toHaveLength(30);
  });
});
