import * as fs from "node:fs";
import { PassThrough, Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGzip, gunzipSync } from "node:zlib";
import { u16, u32, Writer, writeStream, writeTo } from "backpatch";
import { hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { bigEndian32, fingerprint, KIB, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

const folder = folderForEachTest();
const never = () => new Promise<never>(() => {});

/** Both kinds keep the chunks that they are given, and wait for `take` on each. */
const kinds = {
  Node(take: (chunk: Uint8Array) => unknown) {
    const log = { chunks: [] as Uint8Array[], ended: false, reason: undefined as unknown };
    const stream = new Writable({
      write(chunk, _, done) {
        log.chunks.push(chunk);
        Promise.resolve(take(chunk)).then(() => done(), done);
      },
      final: (done) => ((log.ended = true), done()),
      destroy: (error, done) => ((log.reason = error ?? undefined), done(error)),
    });
    return { stream, log };
  },
  web(take: (chunk: Uint8Array) => unknown) {
    const log = { chunks: [] as Uint8Array[], ended: false, reason: undefined as unknown };
    const stream = new WritableStream<Uint8Array>({
      write: async (chunk) => void (log.chunks.push(chunk), await take(chunk)),
      close: () => void (log.ended = true),
      abort: (reason) => void (log.reason = reason),
    });
    return { stream, log };
  },
};

describe.each(["Node", "web"] as const)("a %s stream", (kind) => {
  const make = (take: (chunk: Uint8Array) => unknown = nextTurn) => kinds[kind](take);

  it("may keep its chunks, and has ended when the call resolves", async () => {
    const { stream, log } = make();
    const body = pattern(2000);
    const build = async (w: Writer) => {
      for (const byte of body.subarray(0, 1000)) await w.u8(byte).drain();
      w.prefixed(u32, () => w.bytes(body.subarray(1000)));
      return w.seekable;
    };
    expect(await writeStream(stream, "be", build, { pageSize: 16, maxBuffered: 256 })).toBe(false);
    expect(hex(Buffer.concat(log.chunks))).toBe(
      hex(body.subarray(0, 1000)) + "000003e8" + hex(body.subarray(1000)),
    );
    expect(log.ended).toBe(true);
  });

  it("gets each final byte while the build waits, with no flush", async () => {
    let arrived = (_: Uint8Array) => {};
    const next = () => new Promise<Uint8Array>((resolve) => (arrived = resolve)).then(hex);
    await writeStream(make((chunk) => arrived(chunk)).stream, "be", async (w) => {
      w.u8(1);
      expect(await next()).toBe("01");
      const slot = w.u8(2).writeDeferred(u16);
      w.u8(5);
      expect(await next()).toBe("02");
      w.resolve(slot, 0x0304);
      expect(await next()).toBe("030405");
    });
  });

  it("gets nothing from an open placeholder on, and flush does not wait for that", async () => {
    const { stream, log } = make();
    await writeStream(stream, "be", async (w) => {
      const slot = w.u8(1).writeDeferred(u16);
      w.update(slot, 0xffff);
      await w.u8(4).flush();
      expect(hex(Buffer.concat(log.chunks))).toBe("01");
      w.resolve(slot, 0x0203);
      await w.flush();
      expect(hex(Buffer.concat(log.chunks))).toBe("01020304");
    });
  });

  it("holds back a build that drains", async () => {
    let taken = 0;
    const { stream } = make((chunk) => nextTurn().then(() => (taken += chunk.length)));
    let lead = 0;
    await writeStream(stream, "be", async (w) => {
      for (let i = 0; i < 256; i++) {
        await w.bytes(new Uint8Array(64 * KIB)).drain();
        lead = Math.max(lead, w.size - taken);
      }
    });
    expect(taken).toBe(16 * MIB);
    expect(lead).toBeLessThanOrEqual(3 * MIB);
  });

  it("fails a build that outruns it past maxBuffered, naming drain", async () => {
    const build = (w: Writer) => w.bytes(new Uint8Array(2 * MIB));
    await expect(writeStream(make().stream, "be", build, { maxBuffered: MIB })).rejects.toEqual(
      writerError("ERR_LIMIT", /maxBuffered, 1048576 bytes.*await drain/),
    );
  });

  it("takes another output after end: false, at a given position", async () => {
    const { stream, log } = make();
    await writeStream(stream, "be", (w) => w.u24(0x010203), { end: false });
    expect([hex(Buffer.concat(log.chunks)), log.ended]).toEqual(["010203", false]);
    await writeStream(stream, "be", (w) => w.u8(w.align(4)), { position: 3 });
    expect([hex(Buffer.concat(log.chunks)), log.ended]).toEqual(["0102030001", true]);
  });

  it.each([true, false])("is destroyed with the build's error (end: %p)", async (end) => {
    const { stream, log } = make();
    const cause = new Error("no more input");
    const build = async (w: Writer) => {
      await w.u8(1).flush();
      throw cause;
    };
    await expect(writeStream(stream, "be", build, { end })).rejects.toBe(cause);
    await nextTurn();
    expect(log).toMatchObject({ ended: false, reason: cause });
  });

  it("is destroyed if a slot stays open", async () => {
    const { stream, log } = make();
    const unresolved = writerError("ERR_UNRESOLVED", "u16");
    await expect(writeStream(stream, "be", (w) => w.writeDeferred(u16))).rejects.toEqual(
      unresolved,
    );
    await nextTurn();
    expect(log).toEqual({ chunks: [], ended: false, reason: unresolved });
  });

  it("is destroyed under a signal that has already fired", async () => {
    const { stream, log } = make();
    const [build, reason] = [jest.fn(), new Error("cancelled")];
    const signal = AbortSignal.abort(reason);
    await expect(writeStream(stream, "be", build, { signal })).rejects.toBe(reason);
    await nextTurn();
    expect([build.mock.calls, log]).toEqual([[], { chunks: [], ended: false, reason }]);
  });

  it("that has stalled does not keep a signal waiting", async () => {
    const controller = new AbortController();
    const { stream } = make(() => (setImmediate(() => controller.abort("enough")), never()));
    const writing = writeStream(stream, "be", (w) => w.fill(1, MIB), { signal: controller.signal });
    await expect(writing).rejects.toBe("enough");
  });

  it("fails the call even while the build waits for something else", async () => {
    const cause = new Error("the reader left");
    const { stream } = make(() => Promise.reject(cause));
    await expect(writeStream(stream, "be", (w) => (w.u8(1), never()))).rejects.toBe(cause);
  });

  it("is refused as a sink, naming writeStream", async () => {
    const sink = make().stream as never;
    const refusal = writerError("ERR_VALUE", "use writeStream");
    await expect(writeTo(sink, "be", () => {})).rejects.toEqual(refusal);
    expect(thrownBy(() => new Writer(sink, "be"))).toEqual(refusal);
  });
});

describe("streams of Node's own", () => {
  const body = pattern(MIB);
  const sized = (w: Writer<"be">) => w.prefixed(u32, () => w.bytes(body));
  const expected = fingerprint(bigEndian32(MIB), body);

  it("writes through gzip", async () => {
    const gzip = createGzip();
    const [zipped] = await Promise.all([buffer(gzip), writeStream(gzip, "be", sized)]);
    expect(fingerprint(gunzipSync(zipped))).toBe(expected);
  });

  it("has closed a file stream when it resolves", async () => {
    const stream = fs.createWriteStream(folder.path("out"));
    await writeStream(stream, "be", sized);
    expect([stream.closed, fingerprint(folder.read("out"))]).toEqual([true, expected]);
  });

  it("passes on a file stream's failure to open", async () => {
    const path = folder.path("missing/out");
    await expect(writeStream(fs.createWriteStream(path), "be", sized)).rejects.toMatchObject({
      code: "ENOENT",
      message: expect.stringContaining(path),
    });
  });

  it("fails the reader of a failed output", async () => {
    const stream = new PassThrough();
    const refusal = writerError("ERR_VALUE", "u8 holds 0 to 255");
    await Promise.all([
      expect(buffer(stream)).rejects.toEqual(refusal),
      expect(writeStream(stream, "be", (w) => w.u8(256))).rejects.toEqual(refusal),
    ]);
  });

  describe.each([true, false])("with end: %p", (end) => {
    it.each(["before", "during"])(
      "rejects a stream that is destroyed %s the call",
      async (when) => {
        const stream = new PassThrough();
        if (when === "before")
          await nextTurn()
            .then(() => stream.destroy())
            .then(nextTurn);
        const writing = writeStream(stream, "be", sized, { end });
        stream.destroy();
        await expect(writing).rejects.toMatchObject({
          code: expect.stringMatching(/^ERR_STREAM_(PREMATURE_CLOSE|DESTROYED)$/),
          message: expect.stringMatching(/Premature close|destroyed/),
        });
      },
    );

    it("rejects a stream that somebody else ends", async () => {
      const stream = new PassThrough().resume();
      const writing = writeStream(stream, "be", (w) => (stream.end(), w.u8(1)), { end });
      await expect(writing).rejects.toEqual(writerError("ERR_SINK", "ended before the output"));
    });
  });
});

it("does not wait for a callback that a middleware's write has dropped", async () => {
  const { stream, log } = kinds.Node(nextTurn);
  const write = stream.write.bind(stream);
  stream.write = (chunk: Uint8Array) => write(chunk);
  const body = pattern(MIB);
  await writeStream(stream, "be", (w) => w.u8(1).flush(), { end: false });
  await writeStream(stream, "be", (w) => w.bytes(body).flush());
  expect(fingerprint(...log.chunks)).toBe(fingerprint(Buffer.of(1), body));
});

it("refuses a locked web stream, and leaves it alone", async () => {
  const { stream, log } = kinds.web(nextTurn);
  const writer = stream.getWriter();
  await expect(writeStream(stream, "be", () => {})).rejects.toEqual(
    writerError("ERR_SINK", "the stream is locked"),
  );
  await writer.close();
  expect(log.ended).toBe(true);
});

it("passes on the reason with which a web stream's reader cancels", async () => {
  const { readable, writable } = new TransformStream();
  const writing = writeStream(writable, "be", (w) => w.fill(1, MIB));
  await readable.cancel("enough");
  await expect(writing).rejects.toBe("enough");
});

it("refuses what is no stream", async () => {
  await expect(writeStream("out" as never, "be", () => {})).rejects.toEqual(
    writerError("ERR_VALUE", 'expected a writable stream, got "out"'),
  );
});
