import { buffer } from "node:stream/consumers";
import { toReadableStream, u16, u32, type Writer } from "backpatch";
import { childProcesses, succeeded } from "../support/child-process";
import { hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { bigEndian32, fingerprint, KIB, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

const folder = folderForEachTest();
const { run } = childProcesses();
const cause = new Error("no more input");
const never = () => new Promise<never>(() => {});

describe("toReadableStream", () => {
  it("is the body of a Response", async () => {
    const body = pattern(5 * MIB);
    const stream = toReadableStream("be", (w) => w.prefixed(u32, () => w.writeFrom([body])));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    expect(fingerprint(bytes)).toBe(fingerprint(bigEndian32(body.length), body));
  });

  it("gives no chunk for an empty output", async () => {
    const reader = toReadableStream("be", () => {}).getReader();
    expect(await reader.read()).toEqual({ done: true, value: undefined });
  });

  it("cannot seek, and starts at a given position", async () => {
    const build = (w: Writer) => w.u8(Number(w.seekable)).u8(w.position);
    expect(hex(await buffer(toReadableStream("be", build, { position: 6 })))).toBe("0007");
  });

  it("gives each final byte while the build waits", async () => {
    let proceed = () => {};
    const reader = toReadableStream("be", async (w) => {
      const slot = w.u8(1).writeDeferred(u16);
      await new Promise<void>((resolve) => (proceed = resolve));
      w.resolve(slot, 0x0203);
    }).getReader();
    expect(hex((await reader.read()).value!)).toBe("01");
    proceed();
    expect(hex((await reader.read()).value!)).toBe("0203");
    expect((await reader.read()).done).toBe(true);
  });

  it("holds a build that drains to its reader's pace", async () => {
    let [taken, lead] = [0, 0];
    const stream = toReadableStream("be", async (w) => {
      for (let i = 0; i < 256; i++) {
        await w.bytes(new Uint8Array(64 * KIB)).drain();
        lead = Math.max(lead, w.size - taken);
      }
    });
    for await (const chunk of stream) {
      taken += chunk.length;
      for (let turn = 0; turn < 20; turn++) await nextTurn();
    }
    expect(taken).toBe(16 * MIB);
    expect(lead).toBeLessThanOrEqual(4 * MIB);
  });

  it("carries 1 GiB in bounded memory", async () => {
    const script = `
      const chunk = Buffer.alloc(MIB, 7);
      const stream = toReadableStream("be", async (w) => {
        for (let i = 0; i < 1024; i++) await w.bytes(chunk).drain();
      });
      let size = 0;
      for await (const { length } of stream) size += length;
      return size;`;
    const ending = await run(script, { cwd: folder.path() });
    succeeded(ending);
    expect(ending.value).toBe(1024 * MIB);
    expect(ending.peakMiB).toBeLessThan(200);
  });

  it("works where a sandbox hides the global class", async () => {
    const script = `
      delete globalThis.ReadableStream;
      return [...(await toReadableStream("be", (w) => w.u16(258)).getReader().read()).value];`;
    expect(await run(script, { cwd: folder.path() })).toMatchObject({ value: [1, 2] });
  });

  it.each<[string, (w: Writer) => unknown, unknown]>([
    ["throws at once", (w) => w.u8(256), writerError("ERR_VALUE", "u8 holds 0 to 255")],
    [
      "rejects later",
      (w) =>
        w
          .u8(1)
          .flush()
          .then(() => Promise.reject(cause)),
      cause,
    ],
    ["throws after its own finish", (w) => w.finish().then(() => Promise.reject(cause)), cause],
    ["leaves a slot open", (w) => w.writeDeferred(u16), writerError("ERR_UNRESOLVED", "u16")],
    ["never drains", (w) => w.bytes(new Uint8Array(2 * MIB)), writerError("ERR_LIMIT", "drain")],
  ])("is errored when the build %s", async (_, build, error) => {
    const stream = toReadableStream("be", build, { maxBuffered: MIB });
    await nextTurn(); // With no reader yet, the failure must not be an unhandled rejection.
    await expect(buffer(stream)).rejects.toEqual(error);
  });

  it.each([
    ["enough", "enough"],
    [undefined, writerError("ERR_STATE", "the stream was cancelled")],
  ])("aborts the output when cancelled with %p", async (reason, expected) => {
    let seen: unknown;
    const stream = toReadableStream("be", async (w) => {
      try {
        for (;;) await w.bytes(new Uint8Array(64 * KIB)).drain();
      } catch (error) {
        seen = error;
      }
    });
    await stream.cancel(reason);
    expect(seen).toEqual(expected);
  });

  it("can be cancelled while the build waits for something else", async () => {
    let writer!: Writer;
    await toReadableStream("be", (w) => ((writer = w), never())).cancel(cause);
    expect(thrownBy(() => writer.u8(1))).toBe(cause);
  });

  it("is errored by a signal while nobody reads", async () => {
    const controller = new AbortController();
    const stream = toReadableStream("be", (w) => w.fill(1, 8 * MIB), { signal: controller.signal });
    controller.abort(cause);
    await expect(stream.getReader().closed).rejects.toBe(cause);
  });

  it("is errored, and builds nothing, under a signal that has already fired", async () => {
    const build = jest.fn();
    const stream = toReadableStream("be", build, { signal: AbortSignal.abort(cause) });
    await expect(buffer(stream)).rejects.toBe(cause);
    expect(build).not.toHaveBeenCalled();
  });

  it("throws for wrong arguments, while a handler can still answer 500", () => {
    expect(thrownBy(() => toReadableStream("be", () => {}, { position: -1 }))).toEqual(
      writerError("ERR_VALUE", "position must be an integer"),
    );
    expect(thrownBy(() => toReadableStream("be", 1 as never))).toEqual(
      writerError("ERR_VALUE", "build must be a function"),
    );
  });
});
