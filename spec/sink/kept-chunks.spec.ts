import { buffer } from "node:stream/consumers";
import { createGzip, gunzipSync } from "node:zlib";
import { BufferSink, type Sink, u32, type Writer, writeTo } from "backpatch";
import { hex } from "../support/expect";
import { bigEndian32, fingerprint, MIB, pattern } from "../support/large-bytes";
import { nextTurn } from "../support/sinks";

/** Pages, a patch or held-back bytes, and two kinds of padding, all several times over. */
function program(size: number) {
  const body = pattern(size);
  const round = (i: number) => [
    body,
    bigEndian32(size - i),
    body.subarray(i),
    Buffer.alloc(size, i + 1),
    Buffer.alloc(size),
  ];
  async function build(w: Writer<"be">) {
    for (let i = 0; i < 3; i++) {
      await w.writeFrom([body]);
      await w.prefixed(u32, () => w.bytes(body.subarray(i)).flush());
      w.fill(i + 1, size).skip(size);
      await w.flush();
    }
  }
  return { build, expected: fingerprint(...[0, 1, 2].flatMap(round)) };
}

/** Looks at its chunks only when asked, by which time a reused one has changed. */
function keeper(seeks: boolean, waits: boolean) {
  const writes: [number, Uint8Array][] = [];
  let cursor = 0;
  const sink: Sink = {
    write(bytes) {
      writes.push([cursor, bytes]);
      cursor += bytes.length;
      return waits ? nextTurn() : undefined;
    },
    seek: seeks ? (position) => (cursor = position) : undefined,
  };
  function replay() {
    const file = Buffer.alloc(cursor);
    for (const [position, bytes] of writes) file.set(bytes, position);
    return file;
  }
  return { sink, replay };
}

describe.each([
  { size: 100, options: { pageSize: 16 } },
  { size: 3 * MIB, options: {} },
])("with runs of $size bytes", ({ size, options }) => {
  const { build, expected } = program(size);

  it.each([
    { seeks: false, waits: false },
    { seeks: false, waits: true },
    { seeks: true, waits: false },
    { seeks: true, waits: true },
  ])("a sink may keep its chunks (seeks: $seeks, waits: $waits)", async ({ seeks, waits }) => {
    const { sink, replay } = keeper(seeks, waits);
    await writeTo(sink, "be", build, options);
    expect(fingerprint(replay())).toBe(expected);
  });

  it("a sink may hand its chunks to gzip, which reads them later", async () => {
    const gzip = createGzip({ level: 1 });
    const sink = { write: (bytes: Uint8Array) => gzip.write(bytes), finish: () => gzip.end() };
    await writeTo(sink, "be", build, options);
    expect(fingerprint(gunzipSync(await buffer(gzip)))).toBe(expected);
  });

  it("a sink may transfer its chunks", async () => {
    const chunks: Uint8Array[] = [];
    const write = (bytes: Uint8Array) =>
      chunks.push(structuredClone(bytes, { transfer: [bytes.buffer as ArrayBuffer] }));
    await writeTo({ write }, "be", build, options);
    expect(fingerprint(...chunks)).toBe(expected);
  });

  it("a sink that borrows gets the same bytes", async () => {
    const chunks: Uint8Array[] = [];
    const write = (bytes: Uint8Array) => nextTurn().then(() => chunks.push(bytes.slice()));
    await writeTo({ write, borrowsBytes: true }, "be", build, options);
    expect(fingerprint(...chunks)).toBe(expected);
  });
});

it("a sink may keep held-back bytes that waited on disk", async () => {
  const body = pattern(20 * MIB);
  const { sink, replay } = keeper(false, false);
  await writeTo(sink, "be", (w) => w.prefixed(u32, () => w.writeFrom([body])));
  expect(fingerprint(replay())).toBe(fingerprint(bigEndian32(body.length), body));
});

it("a sink may keep its patches", async () => {
  const { sink, replay } = keeper(true, false);
  await writeTo(sink, "be", async (w) => {
    const slots = [w.writeDeferred(u32), w.writeDeferred(u32)];
    for (const [index, slot] of slots.entries()) {
      await w.flush();
      w.resolve(slot, index + 1);
    }
  });
  expect(hex(replay())).toBe("0000000100000002");
});

describe("a BufferSink", () => {
  it("borrows, and so does a subclass that leaves write alone", () => {
    class Named extends BufferSink {}
    expect([new BufferSink().borrowsBytes, new Named().borrowsBytes]).toEqual([true, true]);
  });

  type Keep = (bytes: Uint8Array) => void;
  it.each<[string, (keep: Keep) => Sink]>([
    [
      "a subclass's method",
      (keep) =>
        new (class extends BufferSink {
          override write(bytes: Uint8Array) {
            keep(bytes);
            super.write(bytes);
          }
        })(),
    ],
    [
      "a subclass's field",
      (keep) =>
        new (class extends BufferSink {
          override write = keep;
        })(),
    ],
    ["an assignment", (keep) => Object.assign(new BufferSink(), { write: keep })],
  ])("does not borrow once write is replaced by %s", async (_, make) => {
    const [body, chunks] = [pattern(200), [] as Uint8Array[]];
    const sink = make((bytes) => chunks.push(bytes));
    await writeTo(sink, "be", (w) => body.forEach((byte) => w.u8(byte)), { pageSize: 16 });
    expect([sink.borrowsBytes, hex(Buffer.concat(chunks))]).toEqual([false, hex(body)]);
  });
});
