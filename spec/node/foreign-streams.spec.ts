import { EventEmitter } from "node:events";
import { Writable } from "node:stream";
import { gunzipSync } from "node:zlib";
import { type NodeWritable, type Writer, writeStream } from "backpatch";
import { Gunzip, Gzip } from "minizlib";
import * as tar from "tar-stream";
import { hex, writerError } from "../support/expect";
import { libraries, minipasses, streamx } from "../support/foreign-streams";
import { fingerprint, KIB, MIB, pattern } from "../support/large-bytes";
import { isPending, nextTurn } from "../support/sinks";

const cause = new Error("the disk is gone");
const endedEarly = writerError("ERR_SINK", "ended before the output was complete");
const body = pattern(300 * KIB);
const never = () => new Promise<never>(() => {});
const later = (call: () => void) => void nextTurn().then(nextTurn).then(call);

/** Writes 16 MiB, and gives how far the build was ever ahead of what the stream has taken. */
async function leadOver(stream: Parameters<typeof writeStream>[0], taken: () => number) {
  let lead = 0;
  await writeStream(stream, "be", async (w) => {
    for (let i = 0; i < 256; i++) {
      await w.bytes(new Uint8Array(64 * KIB)).drain();
      lead = Math.max(lead, w.size - taken());
    }
  });
  return lead;
}

describe.each(libraries)("a target of $name", ({ target }) => {
  function slow() {
    const chunks: Buffer[] = [];
    return { chunks, stream: target((chunk, done) => later(() => (chunks.push(chunk), done()))) };
  }

  it("gets every byte, in Buffers", async () => {
    const { stream, chunks } = slow();
    await writeStream(stream, "be", (w) => w.bytes(body));
    expect(fingerprint(...chunks)).toBe(fingerprint(body));
    expect(chunks.every((chunk) => Buffer.isBuffer(chunk))).toBe(true);
  });

  it("has written the bytes when flush resolves", async () => {
    const { stream, chunks } = slow();
    await writeStream(stream, "be", async (w) => {
      await w.u8(1).flush();
      expect(hex(Buffer.concat(chunks))).toBe("01");
      await w.u8(2).flush();
      expect(hex(Buffer.concat(chunks))).toBe("0102");
    });
  });

  it("is left as it was found with end: false", async () => {
    const { stream, chunks } = slow();
    const { _writableState } = stream as unknown as { _writableState: { highWaterMark: number } };
    const state = () => [_writableState.highWaterMark, stream.listenerCount("error")];
    const before = state();
    for (const byte of [1, 2]) await writeStream(stream, "be", (w) => w.u8(byte), { end: false });
    expect(hex(Buffer.concat(chunks))).toBe("0102");
    expect(state()).toEqual(before);
  });

  it.each([true, false])("reports a late error (end: %p)", async (end) => {
    const stream = target((_, done) => later(() => done(cause)));
    await expect(writeStream(stream, "be", (w) => w.u8(1), { end })).rejects.toBe(cause);
  });

  it("is destroyed by a signal while it stalls", async () => {
    const controller = new AbortController();
    const stream = target(() => later(() => controller.abort(cause)));
    const destroy = jest.spyOn(stream, "destroy");
    const writing = writeStream(stream, "be", (w) => w.u8(1).flush(), controller);
    await expect(writing).rejects.toBe(cause);
    expect(destroy).toHaveBeenCalledWith(cause);
  });

  it.each(["end", "destroy"] as const)("fails if somebody else calls %s", async (method) => {
    const { stream } = slow();
    const build = (w: Writer) =>
      w
        .u8(1)
        .flush()
        .then(() => (stream[method](), never()));
    await expect(writeStream(stream, "be", build)).rejects.toMatchObject({
      code: expect.stringMatching(/^ERR_(SINK|STREAM_PREMATURE_CLOSE)$/),
    });
  });

  it("fails if somebody destroys it with an error", async () => {
    const stream = target((_, done) => later(() => (stream.destroy(cause), later(done))));
    await expect(writeStream(stream, "be", (w) => w.u8(1).flush())).rejects.toBe(cause);
  });

  it("is refused once it has ended", async () => {
    const { stream } = slow();
    await writeStream(stream, "be", (w) => w.u8(1));
    await expect(writeStream(stream, "be", (w) => w.u8(2))).rejects.toEqual(endedEarly);
  });

  it("holds back a build that drains", async () => {
    let taken = 0;
    const stream = target((chunk, done) => later(() => ((taken += chunk.length), done())));
    expect(await leadOver(stream, () => taken)).toBeLessThanOrEqual(3 * MIB);
  });
});

describe("a streamx target", () => {
  it("reports an error in closing", async () => {
    const stream = new streamx.Writable({
      destroy: (done: (e: Error) => void) => later(() => done(cause)),
    });
    await expect(writeStream(stream, "be", (w) => w.u8(1))).rejects.toBe(cause);
  });

  it("does not crash when a write fails after it was left to the caller", async () => {
    const controller = new AbortController();
    let answer = (_: Error) => {};
    const stream = libraries[0].target((_, done) => ((answer = done), controller.abort("enough")));
    const options = { destroy: false, signal: controller.signal };
    await expect(writeStream(stream, "be", (w) => w.u8(1), options)).rejects.toBe("enough");
    answer(cause);
    await nextTurn().then(nextTurn);
    expect([stream.destroyed, stream.listenerCount("error")]).toEqual([true, 0]);
  });

  it("may be an entry of tar-stream", async () => {
    const pack = tar.pack();
    const chunks: Buffer[] = [];
    pack.on("data", (chunk) => chunks.push(chunk as Buffer));
    const entry = pack.entry({ name: "a", size: 1 + body.length });
    await writeStream(entry, "be", (w) => w.u8(7).flush(), { end: false });
    await writeStream(entry, "be", (w) => w.bytes(body));
    await nextTurn();
    const content = Buffer.concat(chunks).subarray(512, 513 + body.length);
    expect(fingerprint(content)).toBe(fingerprint(Buffer.of(7), body));
  });

  it("passes on tar-stream's complaint about an entry's size", async () => {
    const entry = tar
      .pack()
      .on("error", () => {})
      .entry({ name: "a", size: 2 });
    await expect(writeStream(entry, "be", (w) => w.u8(7))).rejects.toThrow("Size mismatch");
  });
});

describe.each(minipasses)("$name as a target", ({ make }) => {
  it("takes flush, end: false and a second output", async () => {
    const stream = make();
    const all = stream.concat();
    await writeStream(stream, "be", (w) => w.u8(7).flush(), { end: false });
    await writeStream(stream, "be", (w) => w.bytes(body));
    expect(fingerprint(await all)).toBe(fingerprint(Buffer.of(7), body));
  });

  it("makes flush wait for its reader", async () => {
    const stream = make();
    const writing = writeStream(stream, "be", (w) => w.u8(7).flush(), { end: false });
    expect(await isPending(writing)).toBe(true);
    expect(hex(stream.read()!)).toBe("07");
    await writing;
  });

  it("holds back a build that drains", async () => {
    const stream = make();
    let taken = 0;
    stream.on(
      "data",
      (chunk) => (stream.pause(), (taken += chunk.length), later(() => stream.resume())),
    );
    expect(await leadOver(stream, () => taken)).toBeLessThanOrEqual(3 * MIB);
  });

  it.each([
    [cause, cause],
    [undefined, endedEarly],
  ])("fails if it is destroyed with %p while it is full", async (reason, expected) => {
    const stream = make();
    later(() => stream.destroy(reason));
    await expect(writeStream(stream, "be", (w) => w.bytes(body))).rejects.toEqual(expected);
  });

  it("fails if somebody else ends it", async () => {
    const stream = make();
    stream.resume();
    await expect(writeStream(stream, "be", () => (stream.end(), never()))).rejects.toEqual(
      endedEarly,
    );
  });

  it("is destroyed by a signal while nobody reads", async () => {
    const [stream, controller] = [make(), new AbortController()];
    later(() => controller.abort(cause));
    await expect(writeStream(stream, "be", (w) => w.u8(1), controller)).rejects.toBe(cause);
    expect(stream.destroyed).toBe(true);
  });
});

describe("minizlib as a target", () => {
  it("compresses for a reader that calls read", async () => {
    const gzip = new Gzip({});
    const chunks: Buffer[] = [];
    gzip.on("readable", () => later(() => chunks.push(gzip.read() ?? Buffer.of())));
    await writeStream(gzip, "be", async (w) => {
      for (const byte of [1, 2, 3]) await w.u8(byte).flush();
    });
    expect(hex(gunzipSync(Buffer.concat(chunks)))).toBe("010203");
  });

  it("passes on its error", async () => {
    const writing = writeStream(new Gunzip({}), "be", (w) => w.ascii("no gzip").flush());
    await expect(writing).rejects.toMatchObject({ code: "Z_DATA_ERROR" });
  });
});

describe("memory stays bounded for a target that applies no backpressure:", () => {
  type Take = (chunk: Uint8Array, done: () => void) => void;
  const writable = (take: Take, options = {}) =>
    new Writable({ ...options, write: (chunk, _, done) => take(chunk, done) });
  const emitter = (write: unknown) => {
    const stream = new EventEmitter();
    const end = () => later(() => stream.emit("finish"));
    return Object.assign(stream, { write, end }) as NodeWritable;
  };

  it.each<[string, (take: Take) => Parameters<typeof writeStream>[0]]>([
    ["a huge highWaterMark", (take) => writable(take, { highWaterMark: 2 ** 30 })],
    ["object mode", (take) => writable(take, { objectMode: true, highWaterMark: 1000 })],
    [
      "a streamx with a huge highWaterMark",
      (take) => new streamx.Writable({ write: take, highWaterMark: 2 ** 30 }),
    ],
    [
      "a wrapper that always returns true",
      (take) => {
        const stream = writable(take);
        const write = stream.write.bind(stream);
        return Object.assign(stream, { write: (chunk: Buffer) => (write(chunk), true) });
      },
    ],
    [
      "an emitter with Node's parameters",
      (take) => emitter((chunk: Buffer, done: () => void, _: unknown) => (take(chunk, done), true)),
    ],
    [
      "an emitter with a chunk and a callback",
      (take) => emitter((chunk: Buffer, done: () => void) => (take(chunk, done), true)),
    ],
    [
      "a web stream with a huge highWaterMark",
      (take) =>
        new WritableStream(
          { write: (chunk) => new Promise((resolve) => take(chunk, resolve)) },
          { highWaterMark: Infinity },
        ),
    ],
  ])("%s", async (_, make) => {
    let taken = 0;
    const stream = make(
      (chunk, done) => void setImmediate(() => ((taken += chunk.length), done())),
    );
    expect(await leadOver(stream, () => taken)).toBeLessThanOrEqual(4 * MIB);
  });
});

it("leaves it to end to uncork a stream", async () => {
  const stream = new Writable({ highWaterMark: 2 ** 30, write: (_, __, done) => done() });
  stream.cork();
  await writeStream(stream, "be", (w) => w.fill(1, 2 * MIB));
  expect(stream.writableFinished).toBe(true);
});
