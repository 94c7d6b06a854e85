import { buffer } from "node:stream/consumers";
import { ReadableStream as NodeReadableStream } from "node:stream/web";
import { toReadableStream, u16, type Writer } from "backpatch";
import { hex, thrownBy } from "../support/expect";
import { fingerprint, KIB, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

const cause = new Error("no more input");
const body = pattern(300 * KIB);
const byob = (build: (w: Writer) => unknown) =>
  toReadableStream("be", build).getReader({ mode: "byob" });

describe("toReadableStream gives a byte stream, which", () => {
  it("fills a reader's own buffer", async () => {
    const reader = byob((w) => w.bytes(body));
    const chunks: Uint8Array[] = [];
    for (let view = new Uint8Array(5000); ;) {
      const { done, value } = await reader.read(view);
      if (done) break;
      chunks.push(value.slice());
      view = new Uint8Array(value.buffer);
    }
    expect(fingerprint(...chunks)).toBe(fingerprint(body));
  });

  it("ends every read that is pending when it closes", async () => {
    const reader = byob(nextTurn);
    const reads = await Promise.all([1, 2].map((size) => reader.read(new Uint8Array(size))));
    expect(reads.map(({ done, value }) => [done, value?.length])).toEqual([
      [true, 0],
      [true, 0],
    ]);
  });

  it("gives the last bytes to a read that asks for more", async () => {
    const reader = byob((w) =>
      w
        .u8(1)
        .flush()
        .then(() => w.u8(2)),
    );
    await nextTurn();
    const { value } = await reader.read(new Uint8Array(8), { min: 8 });
    expect(hex(value!)).toBe("0102");
  });

  it("fails a pending read with the build's error", async () => {
    const reader = byob(() => nextTurn().then(() => Promise.reject(cause)));
    await expect(reader.read(new Uint8Array(1))).rejects.toBe(cause);
  });

  it("aborts the output when it is cancelled during a read", async () => {
    let writer!: Writer;
    const reader = byob((w) => ((writer = w), new Promise(() => {})));
    const reading = reader.read(new Uint8Array(1));
    await reader.cancel(cause);
    expect((await reading).done).toBe(true);
    expect(thrownBy(() => writer.u8(1))).toBe(cause);
  });

  it("holds a build that drains to the pace of small reads", async () => {
    let written = 0;
    const reader = byob(async (w) => {
      for (; written < 20; written++) await w.bytes(new Uint8Array(MIB)).drain();
    });
    for (let i = 0; i < 50; i++) await reader.read(new Uint8Array(16)).then(nextTurn);
    await reader.cancel();
    expect(written).toBeLessThan(4);
  });

  it("gives each branch of a tee its own bytes", async () => {
    const [left, right] = toReadableStream("be", (w) => w.u16(0x0102)).tee();
    (await left.getReader().read()).value!.fill(0);
    const { value } = await right.getReader({ mode: "byob" }).read(new Uint8Array(4));
    expect(hex(value!)).toBe("0102");
  });

  it("has no empty chunk, and leaves the caller's memory alone", async () => {
    const stream = toReadableStream("be", async (w) => {
      await w.flush();
      await w.bytes(new Uint8Array(0)).flush();
      await w.writeFrom([new Uint8Array(0), body]);
      w.append(w.section());
      await w.prefixed(u16, () => w.flush());
    });
    const sizes: number[] = [];
    for await (const chunk of stream) sizes.push(chunk.length);
    expect(sizes).not.toContain(0);
    expect(body.length).toBe(300 * KIB);
  });
});

it("gives a default stream on a host that has no byte streams", async () => {
  function DefaultOnly(source: { type?: undefined }) {
    if (source.type !== undefined) throw new RangeError("Invalid type is specified");
    return new NodeReadableStream(source);
  }
  const { ReadableStream } = globalThis;
  const build = jest.fn((w: Writer) => w.bytes(body));
  Object.assign(globalThis, { ReadableStream: DefaultOnly });
  try {
    expect(fingerprint(await buffer(toReadableStream("be", build)))).toBe(fingerprint(body));
    expect(build).toHaveBeenCalledTimes(1);
  } finally {
    Object.assign(globalThis, { ReadableStream });
  }
});
