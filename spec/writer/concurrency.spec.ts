import { PassThrough } from "node:stream";
import { BufferSink, Label, u8, writeBytes, Writer, writeTo } from "backpatch";
import { sum8 } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { MIB } from "../support/large-bytes";
import { nextTurn, slowSink, targets } from "../support/sinks";

const notAwaited = writerError("ERR_STATE", "prefixed is asynchronous and was not awaited");

async function writeSlowly(w: Writer, turns: number) {
  await w.prefixed(u8, async () => {
    for (let i = 0; i < turns; i++) await nextTurn();
    w.u8(turns);
  });
}

it.each([
  [1, 3],
  [3, 1],
])("refuses regions that run side by side, for %d and %d turns", (...turns) =>
  expect(writeBytes("le", (w) => Promise.all(turns.map((n) => writeSlowly(w, n))))).rejects.toEqual(
    notAwaited,
  ),
);

it("refuses a write past a function that is still in its region", () =>
  expect(
    writeBytes("le", async (w) => {
      const writing = writeSlowly(w, 1).catch(() => {});
      w.u8(0xbb);
      await writing;
    }),
  ).rejects.toEqual(notAwaited));

it("lets a region's own listeners write, though they run before any promise", async () => {
  const source = new PassThrough().end("abc");
  const copy = (w: Writer) =>
    new Promise((done) => source.on("data", (c) => w.bytes(c)).on("end", done));
  const bytes = await new Promise<Uint8Array>((resolve) =>
    setImmediate(() => resolve(writeBytes("le", async (w) => w.prefixed(u8, copy)))),
  );
  expect(hex(bytes)).toBe("03616263");
});

it.each([15, 40])("refuses a patch from onProgress to a field yet to come, at %i", async (at) => {
  const label = new Label();
  const build = (w: Writer) => w.append(w.section().fill(1, at).u16(label));
  await expect(
    writeTo(new BufferSink(), "be", build, { pageSize: 16, onProgress: () => label.set(7) }),
  ).rejects.toEqual(writerError("ERR_STATE", "onProgress"));
});

it.each(targets.filter((t) => t.awaits))("drain resolves a large checksum on $name", ({ run }) =>
  run("le", {}, async (w) => {
    const sum = w.writeDeferred(u8);
    const first = w.deferred(u8);
    w.checksum(sum, sum8, () => {
      w.writePlaceholder(first);
      w.fill(0, 4 * MIB).resolve(first, 9);
    });
    expect([sum.resolved, w.needsDrain]).toEqual([false, true]);
    await w.drain();
    expect([sum.value, w.needsDrain]).toEqual([9, false]);
  }),
);

describe("while a flush reads a checksum's range back", () => {
  function flushing() {
    const sink = slowSink();
    const w = new Writer(sink, "be").u8(1).u8(2);
    const sum = w.writeDeferred(u8);
    w.checksum(sum, sum8, { start: 0, end: 2 });
    return { sink, w, sum, flushed: w.flush() };
  }

  it("a second flush does not hash it again", async () => {
    const { sink, w, sum, flushed } = flushing();
    await Promise.all([flushed, w.flush()]);
    expect([hex(sink.buffer.bytes), sum.value]).toEqual(["010203", 3]);
  });

  it("finish takes over, and flushes the sink once", async () => {
    const { sink, w, flushed } = flushing();
    const flush = jest.spyOn(sink, "flush");
    await Promise.all([flushed, w.finish()]);
    expect([hex(sink.buffer.bytes), flush.mock.calls.length]).toEqual(["010203", 1]);
  });
});

it("drain lets a timer fire while writing to memory", async () => {
  const controller = new AbortController();
  setImmediate(() => controller.abort("enough"));
  async function build(w: Writer) {
    for (let i = 0; i < 16; i++) await w.fill(0, MIB).drain();
  }
  await expect(writeBytes("le", build, { signal: controller.signal })).rejects.toBe("enough");
});

it("writeFrom on a failed writer closes its source", async () => {
  const source = new PassThrough();
  const w = new Writer(new BufferSink(), "le");
  await w.abort("gone");
  await expect(w.writeFrom(source)).rejects.toBe("gone");
  expect(source.destroyed).toBe(true);
});

it("hashes a large region in memory in pieces", () => {
  let largest = 0;
  const measuring = () => ({
    update: (bytes: Uint8Array) => (largest = Math.max(largest, bytes.length)),
    digest: () => 0,
  });
  writeBytes("le", (w) => w.checksum(w.deferred(u8), measuring, () => w.skip(3 * MIB)));
  expect(largest).toBe(MIB);
});

describe("a section", () => {
  it("that is only finished is still missed by its parent", () => {
    expect(thrownBy(() => writeBytes("le", (w) => w.section().u8(7).finishSync()))).toEqual(
      writerError("ERR_UNRESOLVED", "never appended"),
    );
  });

  it("that has failed can be dropped", () => {
    const bytes = writeBytes("le", (w) => {
      const section = w.section();
      thrownBy(() => section.subregion(() => section.u8(256)));
      void section.abort();
      w.u8(1);
    });
    expect(hex(bytes)).toBe("01");
  });
});
