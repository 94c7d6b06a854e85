import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import { buffer } from "node:stream/consumers";
import { u32, type Writer, writeStream } from "backpatch";
import { bigEndian32, fingerprint, KIB, MIB, pattern } from "../support/large-bytes";

const host = "127.0.0.1";
const body = pattern(MIB);
const sized = (w: Writer<"be">) => w.prefixed(u32, () => w.bytes(body));
const expected = fingerprint(bigEndian32(MIB), body);
const cause = new Error("no more input");
const reset = { code: "ECONNRESET", message: "read ECONNRESET" };

/** Which of these a vanished peer causes is up to the system and its timing. */
const disconnected = {
  code: expect.stringMatching(/^(EPIPE|ECONNRESET|ECANCELED|ERR_STREAM_\w+)$/),
  message: expect.stringMatching(/EPIPE|ECONNRESET|ECANCELED|Premature close|destroyed/),
};

async function endless(w: Writer<"be">) {
  for (;;) await w.bytes(body.subarray(0, 64 * KIB)).drain();
}

let server: net.Server;
afterEach(() => new Promise((resolve) => server.close(resolve)));

async function listen(made: net.Server): Promise<number> {
  await once((server = made).listen(0, host), "listening");
  return (server.address() as net.AddressInfo).port;
}

describe("an HTTP response", () => {
  async function exchange(method = "GET") {
    const port = await listen(http.createServer());
    const request = http.request({ host, port, method, agent: false }).end();
    const incoming = once(request, "response").then(([message]) => message as http.IncomingMessage);
    const [, response] = await once(server, "request");
    return { request, incoming, response: response as http.ServerResponse };
  }

  it.each([
    ["GET", expected],
    ["HEAD", fingerprint()],
  ])("to %s is ended", async (method, content) => {
    const { incoming, response } = await exchange(method);
    const [received] = await Promise.all([
      incoming.then(buffer),
      writeStream(response, "be", sized),
    ]);
    expect(fingerprint(received)).toBe(content);
  });

  it("never looks complete after a failure", async () => {
    const { incoming, response } = await exchange();
    const writing = writeStream(response, "be", async (w) => {
      w.u8(1);
      await incoming;
      throw cause;
    });
    await Promise.all([
      expect(writing).rejects.toBe(cause),
      expect(incoming.then(buffer)).rejects.toMatchObject({
        code: "ECONNRESET",
        message: "aborted",
      }),
    ]);
  });

  it("never looks complete to an HTTP/1.0 client, whose body ends with the connection", async () => {
    const client = net.connect(await listen(http.createServer()), host);
    client.write("GET / HTTP/1.0\r\n\r\n");
    const [, response] = await once(server, "request");
    const writing = writeStream(response, "be", async (w) => {
      w.u8(1);
      await once(client, "data");
      throw cause;
    });
    await Promise.all([
      expect(writing).rejects.toBe(cause),
      expect(once(client, "close")).rejects.toMatchObject(reset),
    ]);
  });

  it("stops an endless build when the client disconnects", async () => {
    const { incoming, response } = await exchange();
    void incoming.then((message) => message.destroy());
    await expect(writeStream(response, "be", endless)).rejects.toMatchObject(disconnected);
  });

  it("rejects if the client disconnects while the last bytes are on their way", async () => {
    const { incoming, response } = await exchange();
    void incoming.then((message) => message.destroy());
    const build = (w: Writer<"be">) => w.bytes(new Uint8Array(64 * MIB));
    const writing = writeStream(response, "be", build, { pageSize: 64 * MIB });
    await expect(writing).rejects.toMatchObject(disconnected);
  });

  it.each([true, false])(
    "rejects if the client has left before the call (end: %p)",
    async (end) => {
      const { request, incoming, response } = await exchange();
      request.destroy();
      await Promise.all([once(response, "close"), incoming.catch(() => {})]);
      const writing = writeStream(response, "be", (w) => w.u8(1), { end });
      await expect(writing).rejects.toMatchObject(disconnected);
    },
  );
});

describe("an HTTP/2 response", () => {
  let session: http2.ClientHttp2Session;
  afterEach(() => session.destroy());

  async function exchange() {
    session = http2.connect(`http://${host}:${await listen(http2.createServer())}`);
    const request = session.request();
    const [, response] = await once(server, "request");
    return { request, response: response as http2.Http2ServerResponse };
  }

  it("carries the output, and is ended", async () => {
    const { request, response } = await exchange();
    const [received] = await Promise.all([buffer(request), writeStream(response, "be", sized)]);
    expect(fingerprint(received)).toBe(expected);
  });

  it("fails alone: the other requests of its connection go on", async () => {
    const { request, response } = await exchange();
    const build = (w: Writer<"be">) =>
      w
        .u8(1)
        .flush()
        .then(() => Promise.reject(cause));
    await Promise.all([
      expect(writeStream(response, "be", build)).rejects.toBe(cause),
      expect(buffer(request)).rejects.toMatchObject({
        code: "ERR_HTTP2_STREAM_ERROR",
        message: expect.stringContaining("NGHTTP2_INTERNAL_ERROR"),
      }),
    ]);
    server.on("request", (_, next) => next.end("next"));
    expect(String(await buffer(session.request()))).toBe("next");
  });

  it("stops an endless build when the client cancels", async () => {
    const { request, response } = await exchange();
    request.once("data", () => request.close(http2.constants.NGHTTP2_CANCEL));
    await expect(writeStream(response, "be", endless)).rejects.toMatchObject({
      code: expect.stringMatching(/^ERR_(SINK|STREAM_\w+|HTTP2_INVALID_STREAM)$/),
      message: expect.stringMatching(/ended before|after end|Premature close|destroyed/),
    });
  });
});

describe("a TCP socket", () => {
  async function connect() {
    const client = net.connect(await listen(net.createServer()), host);
    const [[socket]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
    return { client, socket: socket as net.Socket };
  }

  it("carries the output, and is ended", async () => {
    const { client, socket } = await connect();
    const [received] = await Promise.all([buffer(client), writeStream(socket, "be", sized)]);
    expect(fingerprint(received)).toBe(expected);
  });

  it("is reset after a failure, so that its peer sees no clean end", async () => {
    const { client, socket } = await connect();
    const writing = writeStream(socket, "be", async (w) => {
      w.u8(1);
      await once(client, "data");
      throw cause;
    });
    const [[error]] = await Promise.all([
      once(client, "error"),
      expect(writing).rejects.toBe(cause),
    ]);
    expect(error).toMatchObject(reset);
  });

  it("stops an endless build when its peer resets", async () => {
    const { client, socket } = await connect();
    client.once("data", () => client.resetAndDestroy());
    await expect(writeStream(socket, "be", endless)).rejects.toMatchObject(disconnected);
  });
});
