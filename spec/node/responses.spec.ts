import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import type { AddressInfo, Server } from "node:net";
import { text } from "node:stream/consumers";
import { u32, type Writer, writeStream } from "backpatch";
import { writerError } from "../support/expect";
import { KIB, MIB } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

const host = "127.0.0.1";
const cause = new Error("no more input");

let server: Server;
let session: http2.ClientHttp2Session | undefined;
afterEach(() => (session?.destroy(), new Promise((resolve) => server.close(resolve))));

async function listen(made: Server): Promise<number> {
  await once((server = made).listen(0, host), "listening");
  return (server.address() as AddressInfo).port;
}

async function request2(method: string) {
  session = http2.connect(`http://${host}:${await listen(http2.createServer())}`);
  const request = session.request({ ":method": method });
  const answer = Promise.all([once(request, "response"), text(request)]).then(
    ([[headers], body]) => [headers[":status"], body],
  );
  answer.catch(() => {});
  return { request, answer };
}

/** Each gives what a server writes to, and the status and body that the client gets. */
const exchanges = {
  async "HTTP/1"(method: string) {
    const port = await listen(http.createServer());
    const request = http.request({ host, port, method, agent: false }).end();
    const answer = once(request, "response").then(async ([m]) => [m.statusCode, await text(m)]);
    const [, response] = (await once(server, "request")) as [unknown, http.ServerResponse];
    return { request, answer, response, sendHead: (status: number) => response.writeHead(status) };
  },
  async "HTTP/2"(method: string) {
    const client = await request2(method);
    const [, response] = (await once(server, "request")) as [unknown, http2.Http2ServerResponse];
    return { ...client, response, sendHead: (status: number) => response.writeHead(status) };
  },
  async "HTTP/2's own stream"(method: string) {
    const client = await request2(method);
    const [response] = (await once(server, "stream")) as [http2.ServerHttp2Stream];
    return { ...client, response, sendHead: (s: number) => response.respond({ ":status": s }) };
  },
};

async function slowly(w: Writer<"be">) {
  for (let i = 0; i < 20; i++)
    await w
      .fill(1, 64 * KIB)
      .flush()
      .then(nextTurn);
  return "built";
}

describe.each(Object.keys(exchanges) as (keyof typeof exchanges)[])("under %s", (protocol) => {
  const exchange = exchanges[protocol];

  describe.each([
    ["at once", (w: Writer<"be">) => (w.u8(1), "built")],
    ["slowly", slowly],
    ["empty", () => "built"],
  ])("a body that is built %s", (_, build) => {
    it("is dropped for HEAD", async () => {
      const { answer, response } = await exchange("HEAD");
      expect(await writeStream<"be", unknown>(response, "be", build)).toBe("built");
      expect(await answer).toEqual([200, ""]);
    });

    it.each([
      ["HEAD", 200],
      ["GET", 204],
      ["GET", 304],
    ])("is dropped for %s after the status %d", async (method, status) => {
      const { answer, response, sendHead } = await exchange(method);
      sendHead(status);
      expect(await writeStream<"be", unknown>(response, "be", build)).toBe("built");
      expect(await answer).toEqual([status, ""]);
    });
  });

  it("HEAD leaves the response open with end: false", async () => {
    const { answer, response } = await exchange("HEAD");
    await writeStream(response, "be", slowly, { end: false });
    await writeStream(response, "be", slowly);
    expect(await answer).toEqual([200, ""]);
  });

  it("HEAD fails with its build", async () => {
    const { answer, response } = await exchange("HEAD");
    const build = () => nextTurn().then(() => Promise.reject(cause));
    await Promise.all([
      expect(writeStream(response, "be", build)).rejects.toBe(cause),
      expect(answer).rejects.toMatchObject({ code: expect.stringMatching(/RESET|STREAM_ERROR/) }),
    ]);
  });

  it("HEAD stops an endless build when the client leaves", async () => {
    const { request, answer, response } = await exchange("HEAD");
    answer.catch(() => {});
    const writing = writeStream(response, "be", async (w) => {
      request.destroy();
      for (;;) await w.bytes(new Uint8Array(64 * KIB)).drain();
    });
    await expect(writing).rejects.toMatchObject({
      message: expect.stringMatching(/ended before|Premature close|destroyed/),
    });
  });

  it.each<[string, (w: Writer<"be">) => unknown, unknown]>([
    ["throws", (w) => w.u8(1).u8(256), writerError("ERR_VALUE", "u8 holds 0 to 255")],
    ["leaves a slot open", (w) => w.writeDeferred(u32), writerError("ERR_UNRESOLVED", "u32")],
    [
      "rejects behind a size",
      (w) =>
        w.prefixed(u32, () =>
          w
            .fill(1, MIB)
            .flush()
            .then(() => Promise.reject(cause)),
        ),
      cause,
    ],
  ])("destroy: false lets a server answer 500 when the build %s", async (_, build, error) => {
    const { answer, response, sendHead } = await exchange("GET");
    const listeners = () => ["drain", "error", "close"].map((name) => response.listenerCount(name));
    const before = listeners();
    await expect(writeStream(response, "be", build, { destroy: false })).rejects.toEqual(error);
    expect([response.headersSent, listeners()]).toEqual([false, before]);
    sendHead(500);
    response.end("sorry");
    expect(await answer).toEqual([500, "sorry"]);
  });
});

it.each([204, 205, 304])(
  "HTTP/2 drops a body when the build sets the status %d",
  async (status) => {
    const { answer, response } = await exchanges["HTTP/2"]("GET");
    await writeStream(response, "be", (w) => ((response.statusCode = status), slowly(w)));
    expect(await answer).toEqual([status, ""]);
  },
);
