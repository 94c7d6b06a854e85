import { randomBytes } from "node:crypto";
import { PassThrough } from "node:stream";
import { constants, createGzip, gunzipSync } from "node:zlib";
import { writeBytes, writeTo, type Writer } from "backpatch";
import { hex } from "../support/expect";
import { fingerprint } from "../support/large-bytes";
import { nextTurn, pipeSink } from "../support/sinks";

describe("the outer writer's flush, while a stream is transforming,", () => {
  it.each([3, 300_000])("has sent all that a compressor gave for %i bytes", async (byteCount) => {
    const [chunks, messages]: Uint8Array[][] = [[], []];
    const sink = { write: (bytes: Uint8Array) => nextTurn().then(() => chunks.push(bytes)) };
    const gzip = createGzip();
    await writeTo(sink, "be", (w) =>
      w.through(gzip, async (z) => {
        for (let i = 0; i < 3; i++) {
          messages.push(randomBytes(byteCount));
          await z.bytes(messages[i]).flush();
          await new Promise<void>((resolve) => gzip.flush(resolve));
          await w.flush();
          const read = gunzipSync(Buffer.concat(chunks), { finishFlush: constants.Z_SYNC_FLUSH });
          expect(fingerprint(read)).toBe(fingerprint(...messages));
        }
      }),
    );
  });

  it.each([
    ["a Node stream", () => new PassThrough()],
    ["a web stream", () => new TransformStream()],
  ])("has sent what %s has passed on, and no more", async (_, make) => {
    const sink = pipeSink();
    const seen: string[] = [];
    await writeTo(sink, "be", (w) =>
      w.u8(1).through(make(), async (z) => {
        await w.flush();
        seen.push(sink.received);
        await z.u8(2).flush();
        await w.flush();
        seen.push(sink.received);
        z.u8(3);
      }),
    );
    expect([...seen, sink.received]).toEqual(["01", "0102", "010203"]);
  });

  it("resolves although the stream has nothing ready", async () => {
    const bytes = await writeBytes("be", (w) =>
      w.through(createGzip(), (z) => (z.u8(1), w.flush())),
    );
    expect(hex(gunzipSync(bytes))).toBe("01");
  });

  async function expectFailure(write: (build: (w: Writer) => Promise<unknown>) => unknown) {
    const [stream, error] = [new PassThrough(), new Error("broken")];
    let flushing: unknown;
    const writing = write((w) =>
      w.through(stream, () => {
        flushing = w.flush();
        stream.destroy(error);
        return flushing;
      }),
    );
    await expect(writing).rejects.toBe(error);
    await expect(flushing).rejects.toBe(error);
  }

  it("fails with the stream, on a sink", () =>
    expectFailure((build) => writeTo(pipeSink(), "be", build)));

  it("fails with the stream, in memory", () => expectFailure((build) => writeBytes("be", build)));
});
