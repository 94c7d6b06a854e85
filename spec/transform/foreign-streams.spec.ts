import { Transform as NodeTransform } from "node:stream";
import { gunzipSync } from "node:zlib";
import { type Transform, type Writer, writeBytes } from "backpatch";
import { Gunzip, Gzip } from "minizlib";
import { hex, writerError } from "../support/expect";
import { libraries, minipasses } from "../support/foreign-streams";
import { fingerprint, KIB, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

const cause = new Error("no more input");
const endedEarly = writerError("ERR_SINK", "ended its output before its input was complete");
const body = pattern(300 * KIB);
const never = () => new Promise<never>(() => {});

const through = async (transform: Transform, build: (z: Writer) => unknown, options = {}) =>
  writeBytes("be", async (w) => await w.through(transform, build), options);

it("gives Buffers to a Node transform in object mode", async () => {
  const transform = new NodeTransform({
    objectMode: true,
    transform: (chunk: Buffer, _, done) => done(null, Buffer.from(chunk.toString())),
  });
  expect(hex(await through(transform, (z) => z.ascii("abc")))).toBe("616263");
});

describe.each([
  ...libraries.flatMap(({ name, transform }) => [
    { name, make: () => transform((_, done) => done()) },
    { name: `a slow ${name}`, make: () => transform((_, done) => void setImmediate(done)) },
  ]),
  ...minipasses,
])("$name as a transform", ({ make }) => {
  it("passes every byte, across a flush", async () => {
    const bytes = await through(make(), (z) =>
      z
        .u8(7)
        .flush()
        .then(() => z.bytes(body)),
    );
    expect(fingerprint(bytes)).toBe(fingerprint(Buffer.of(7), body));
  });

  it("takes an empty body", async () => {
    expect(hex(await through(make(), () => {}))).toBe("");
  });

  it.each(["end", "destroy"] as const)("fails if somebody else calls %s", async (method) => {
    const stream = make();
    const build = (z: Writer) =>
      z
        .u8(1)
        .flush()
        .then(() => ((stream[method] as () => void)(), never()));
    await expect(through(stream, build)).rejects.toEqual(endedEarly);
  });

  it("is destroyed by a signal", async () => {
    const [stream, controller] = [make(), new AbortController()];
    const build = (z: Writer) =>
      z
        .u8(1)
        .flush()
        .then(() => controller.abort(cause));
    await expect(through(stream, build, controller)).rejects.toBe(cause);
    await nextTurn();
    expect(stream.destroyed).toBe(true);
  });

  it("is refused once it has ended", async () => {
    const stream = make();
    await through(stream, (z) => z.u8(1));
    await expect(through(stream, (z) => z.u8(2))).rejects.toEqual(
      writerError("ERR_VALUE", "the transform has ended"),
    );
  });
});

describe.each(libraries)("a transform of $name", ({ transform }) => {
  it("has taken the bytes when flush resolves", async () => {
    let taken = "";
    const stream = transform(
      (chunk, done) => void setImmediate(() => ((taken += hex(chunk)), done())),
    );
    await through(stream, (z) =>
      z
        .u8(7)
        .flush()
        .then(() => expect(taken).toBe("07")),
    );
  });

  it("passes on a late error", async () => {
    const stream = transform((_, done) => void setImmediate(done, cause));
    await expect(through(stream, (z) => z.u8(1))).rejects.toBe(cause);
  });

  it("fails if it ends its output early", async () => {
    const stream = transform((_, done) => (done(), stream.push(null)));
    await expect(through(stream, (z) => z.u8(1))).rejects.toEqual(endedEarly);
  });

  it("makes drain wait while it stalls", async () => {
    const controller = new AbortController();
    let written = 0;
    async function build(z: Writer) {
      for (; written < 20; written++) await z.bytes(new Uint8Array(MIB)).drain();
    }
    const writing = through(
      transform(() => {}),
      build,
      controller,
    );
    for (let i = 0; i < 20; i++) await nextTurn();
    controller.abort(cause);
    await expect(writing).rejects.toBe(cause);
    expect(written).toBeLessThan(6);
  });
});

describe("minizlib as a transform", () => {
  it("compresses", async () => {
    const bytes = await through(new Gzip({}), async (z) => {
      for (const byte of [1, 2]) await z.u8(byte).flush();
      z.bytes(body);
    });
    expect(fingerprint(gunzipSync(bytes))).toBe(fingerprint(Buffer.of(1, 2), body));
  });

  it("passes on its error", async () => {
    await expect(through(new Gunzip({}), (z) => z.ascii("no gzip"))).rejects.toMatchObject({
      code: "Z_DATA_ERROR",
    });
  });
});
