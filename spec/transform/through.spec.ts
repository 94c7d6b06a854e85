import { Duplex, PassThrough, Transform } from "node:stream";
import { createGzip, createInflate, deflateSync, gunzipSync, inflateSync } from "node:zlib";
import { crc32, Label, measure, u8, u32, uleb128, writeBytes, type Writer } from "backpatch";
import { writeFileSync } from "backpatch";
import { Layout } from "backpatch/inspect";
import { GAP, gap, onEveryTarget, wrong, sum8 } from "../support/behaviour";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { bigEndian32, fingerprint, MIB, pattern } from "../support/large-bytes";
import { isPending, nextTurn } from "../support/sinks";

const folder = folderForEachTest();

// Each adds 1 to every byte, and ends with ff.
const plusOne = (bytes: Uint8Array) => bytes.map((byte) => byte + 1);
const asFunction = (bytes: Uint8Array) => [...plusOne(bytes), 0xff];
const kinds = Object.entries({
  "a function": () => asFunction,
  "an async function": () => async (bytes: Uint8Array) => (await nextTurn(), asFunction(bytes)),
  "a Node stream": () =>
    new Transform({
      transform: (chunk, _, done) => void setImmediate(done, null, plusOne(chunk)),
      flush: (done) => done(null, Buffer.of(0xff)),
    }),
  "a web stream": () =>
    new TransformStream({
      transform: (chunk, output) => output.enqueue(plusOne(chunk)),
      flush: (output) => output.enqueue(Uint8Array.of(0xff)),
    }),
});

onEveryTarget(
  ({ writes, fails }) => {
    describe.each(kinds)("with %s", (_, make) => {
      it("writes what it makes of the body, and gives both sizes", () =>
        writes("aa 47" + "ef".repeat(70) + "ff bb", async (w) => {
          const range = await w.u8(0xaa).through(make(), (z) => {
            expect([z.position, z.seekable, z.endian, z === w]).toEqual([0, false, "be", false]);
            z.prefixed(u8, gap);
          });
          expect(range).toEqual({ start: 1, end: 73, length: 72, inputLength: 71 });
          w.u8(0xbb);
        }));

      it("shares slots and labels both ways", () =>
        writes("05 06 08 04 ff", async (w) => {
          const [count, label] = [w.writeDeferred(u8), new Label()];
          await w.through(make(), async (z) => {
            z.writePlaceholder(count);
            await z.u8(label).u8(z.finalSize).drain();
            z.resolve(count, 5);
            label.set(7);
          });
        }));

      it("nests, and works in a section, in prefixes and in a checksum", () =>
        writes("03 02 00 ff 01 ff ff000000 ff", async (w) => {
          const s = w.section();
          await s.prefixed(uleb128, () =>
            s.through(make(), (z) => z.through(make(), (y) => y.u8(0))),
          );
          await w.append(s).prefixed(u8, () => w.through(make(), () => {}));
          // The CRC-32 of the one byte ff is ff000000.
          await w.checksum(w.writeDeferred(u32), crc32, () => w.through(make(), () => {}));
        }));

      it("fails on a placeholder that is open when the body ends, within the region's path", () =>
        fails(
          writerError("ERR_UNRESOLVED", "never resolved", { path: ["a", "b"], position: 1 }),
          (w) =>
            w.subregion("a", () =>
              gap(w).through(make(), (z) => z.u8(0).subregion("b", () => z.writeDeferred(u8))),
            ),
        ));

      it("says that it needs a label first that is marked after it", () =>
        fails(
          writerError("ERR_UNRESOLVED", /label "end", which the transform needs first/),
          async (w) => {
            const end = new Label("end");
            await w.through(make(), (z) => z.u8(end));
            w.mark(end);
          },
        ));

      it("keeps what the body throws", () =>
        fails("no data", async (w) => {
          await (async () => w.through(make(), () => Promise.reject("no data")))().catch(() => {});
        }));

      it("lets the outer writer take no bytes meanwhile", () =>
        fails(writerError("ERR_STATE", "through is still running"), (w) =>
          w.through(make(), () => w.u8(1)),
        ));

      it("must be awaited", () =>
        fails(writerError("ERR_STATE", /through is/), async (w) => {
          void w.through(make(), async () => {});
          for (let i = 0; i < 5; i++) await nextTurn();
        }));

      it("cannot be read back, or written to afterwards", () =>
        writes("ff" + GAP, async (w) => {
          let inner!: Writer;
          await w.through(make(), (z) => {
            expect(thrownBy(() => (inner = z).deriveSync({ start: 0, end: 0 }, () => 0))).toEqual(
              writerError("ERR_SINK", "derive needs"),
            );
          });
          expect(thrownBy(() => inner.u8(0))).toEqual(writerError("ERR_STATE", "finished"));
          gap(w);
        }));

      it("yields to the signal while the body waits", async () => {
        const controller = new AbortController();
        const build = (w: Writer) =>
          w.through(make(), () => new Promise(() => controller.abort("enough")));
        await expect(
          writeBytes("be", async (w) => build(w), { signal: controller.signal }),
        ).rejects.toBe("enough");
      });
    });
  },
  (target) => target.awaits,
);

describe("with a function", () => {
  it("is synchronous if that and the body are", () => {
    writeFileSync(folder.path("out"), "le", (w) => {
      expect(w.through(deflateSync, (z) => z.u16(1)).inputLength).toBe(2);
    });
    expect(hex(inflateSync(folder.read("out")))).toBe("0100");
  });

  it.each([
    ["gives no bytes", () => "text", writerError("ERR_VALUE", "at byte 0: expected a byte array")],
    ["throws", () => JSON.parse("{"), expect.objectContaining({ name: "SyntaxError" })],
  ])("keeps the failure if it %s", (_, transform, error) => {
    expect(
      thrownBy(() => writeBytes("le", (w) => thrownBy(() => w.through(wrong(transform), gap)))),
    ).toEqual(error);
  });
});

describe("with a stream", () => {
  const through = (
    transform: Duplex | TransformStream,
    build: (w: Writer) => unknown = gap,
    options = {},
  ) => writeBytes("be", (w) => w.through(transform, build), options);

  it("compresses a body that is held back behind its size", async () => {
    const body = pattern(20 * MIB);
    for (const transform of [createGzip(), new CompressionStream("gzip")]) {
      const bytes = await through(transform, (z) => z.prefixed(u32, () => z.writeFrom(body)));
      expect(fingerprint(gunzipSync(bytes))).toBe(fingerprint(bigEndian32(body.length), body));
    }
  });

  it("passes on the stream's own error, also a late one, and destroys it", async () => {
    const truncated = createInflate();
    await expect(
      through(truncated, (z) => z.bytes(deflateSync("abc").subarray(0, 4))),
    ).rejects.toMatchObject({ code: "Z_BUF_ERROR" });
    expect(truncated.destroyed).toBe(true);
    await expect(
      through(new TransformStream({ flush: () => Promise.reject("late") })),
    ).rejects.toBe("late");
  });

  it("fails if the stream ends its output early, or is destroyed", async () => {
    const early = writerError("ERR_SINK", "ended its output before its input was complete");
    const ending = new Transform({ transform: (_, __, done) => (ending.push(null), done()) });
    await expect(through(ending)).rejects.toEqual(early);
    const destroyed = new PassThrough();
    await expect(through(destroyed, () => (destroyed.destroy(), nextTurn()))).rejects.toEqual(
      early,
    );
    const closed = {
      readable: new ReadableStream({ start: (c) => c.close() }),
      writable: new WritableStream(),
    };
    await expect(through(closed as TransformStream)).rejects.toEqual(early);
  });

  it("waits for a stream that never reads, until the signal fires", async () => {
    const controller = new AbortController();
    const deaf = new Duplex({ write() {}, read() {} });
    const writing = through(deaf, gap, { signal: controller.signal });
    expect(await isPending(writing)).toBe(true);
    controller.abort("enough");
    await expect(writing).rejects.toBe("enough");
    expect(deaf.destroyed).toBe(true);
  });

  it("makes drain wait for the stream", async () => {
    const controller = new AbortController();
    let written = 0;
    async function build(z: Writer) {
      for (; ; written++) await z.bytes(new Uint8Array(MIB)).drain();
    }
    const writing = through(new Duplex({ write() {}, read() {} }), build, {
      signal: controller.signal,
    });
    for (let i = 0; i < 20; i++) await nextTurn();
    controller.abort("enough");
    await expect(writing).rejects.toBe("enough");
    expect(written).toBeLessThan(6);
  });

  it("closes a stream that a failed writer was given", async () => {
    const stream = new PassThrough();
    const build = async (w: Writer) => (await w.abort("gone"), w.through(stream, gap));
    await expect(writeBytes("be", build)).rejects.toBe("gone");
    expect(stream.destroyed).toBe(true);
  });
});

it.each<[string, () => unknown, unknown]>([
  ["through takes a duplex stream, a readable and a writable, or a function, got 1", () => 1, gap],
  ["through takes a duplex stream", () => new WritableStream(), gap],
  ["the transform has ended", () => new PassThrough().end(), gap],
  ["build must be a function", () => asFunction, undefined],
])("refuses wrong arguments, and goes on: %s", (message, make, build) => {
  const bytes = writeBytes("be", (w) => {
    expect(thrownBy(() => w.through(wrong(make()), wrong(build)))).toEqual(
      writerError("ERR_VALUE", `at byte 0: ${message}`),
    );
    w.u8(1);
  });
  expect(hex(bytes)).toBe("01");
});

it("says that a large hash outside needs a flush first", async () => {
  const build = (flushes: boolean) => async (w: Writer) => {
    const sum = w.deferred(u32);
    w.checksum(sum, sum8, () => w.prefixed(u32, () => w.skip(5 * MIB)));
    if (flushes) await w.flush();
    w.through(asFunction, (z) => z.writePlaceholder(sum));
  };
  await expect(writeBytes("be", build(false))).rejects.toEqual(
    writerError("ERR_UNRESOLVED", "resolves at flush"),
  );
  expect((await writeBytes("be", build(true))).length).toBe(5 * MIB + 9);
});

describe("under measure", () => {
  // Its output's size depends on the first byte.
  const repeating = (bytes: Uint8Array) => new Uint8Array(bytes[0]);

  it("runs, with its checksums", () => {
    const build = (w: Writer) =>
      w.through(repeating, (z) => z.checksum(z.writeDeferred(u32), crc32, () => z.u8(0xff)));
    expect(measure("be", build)).toBe(255);
  });

  it("refuses a checksum that was skipped, rather than give a wrong size", () => {
    const build = (w: Writer) => {
      const sum = w.deferred(u32);
      w.checksum(sum, crc32, () => w.u8(0xff));
      w.through(repeating, (z) => z.writePlaceholder(sum));
    };
    expect(writeBytes("be", build).length).toBe(256);
    expect(thrownBy(() => measure("be", build))).toEqual(writerError("ERR_SINK", "measure skips"));
  });
});

it("shows in a layout as a region", () => {
  const layout = new Layout();
  writeBytes("be", (w) => w.u8(0).through(asFunction, (z) => z.subregion("inner", gap)), {
    layout,
  });
  expect(layout.toJSON().children).toEqual([
    { kind: "region", name: "through", start: 1, end: 72, children: [] },
  ]);
});

it.each(["resolve", "update"] as const)(
  "%s refuses an optional slot that has gone through a transform as it was",
  (method) => {
    const bytes = writeBytes("be", (w) => {
      const slot = w.writeDeferred(u8, { name: "count", initial: 5, optional: true });
      w.through(
        (body) => body,
        (z) => z.writePlaceholder(slot),
      );
      expect(thrownBy(() => w[method](slot, 7))).toEqual(
        writerError("ERR_CONFLICT", 'slot "count" (u8) has gone through a transform as it was'),
      );
    });
    expect(hex(bytes)).toBe(bytesOf("05 05"));
  },
);

it("a transform in a section yields to the output's signal, and is destroyed", async () => {
  const controller = new AbortController();
  const stalled = new Transform({ transform: () => controller.abort("enough") });
  let transforming: unknown;
  const writing = writeBytes(
    "be",
    (w) => (transforming = w.section().through(stalled, (z) => z.u8(1))),
    { signal: controller.signal },
  );
  await expect(writing).rejects.toBe("enough");
  expect(stalled.destroyed).toBe(true);
  await expect(transforming).rejects.toBe("enough");
});
