import { fixedBytes, Label, u8, u16, u32, Writer } from "backpatch";
import { onEveryTarget } from "../support/behaviour";
import { countingSink } from "../support/counting-sink";
import { bytesOf, hex } from "../support/expect";
import { MIB } from "../support/large-bytes";
import { nextTurn, pipeSink, slowSink } from "../support/sinks";

function counted(pageSize?: number) {
  const sink = countingSink();
  return { sink, w: new Writer(sink, "be", { pageSize }) };
}

/** Steps through `0..count` in an order that jumps about. 7919 is prime. */
const scattered = (i: number, count: number) => (i * 7919) % count;

describe("pages", () => {
  it("go to the sink one by one, each when the next is begun", () => {
    const { sink, w } = counted(16);
    w.u64(1).u64(2);
    expect(sink.calls).toEqual([]);
    w.bytes(new Uint8Array(20)).finishSync();
    expect(sink.calls).toEqual([
      "write 16 at 0",
      "write 16 at 16",
      "write 4 at 32",
      "flush",
      "finish",
    ]);
  });

  it("are used again for a sink that only borrows them", () => {
    const buffers = new Set();
    const sink = { borrowsBytes: true, write: (bytes: Uint8Array) => buffers.add(bytes.buffer) };
    const w = new Writer(sink, "be", { pageSize: 16 });
    w.bytes(new Uint8Array(1600)).finishSync();
    expect(buffers.size).toBe(1);
  });

  it("have their full size after a first one that left before it had grown", async () => {
    const { sink, w } = counted(6000);
    await w.bytes(new Uint8Array(4000)).flush();
    await w.bytes(new Uint8Array(6001)).finish();
    expect(sink.callsTo("write")).toEqual([
      "write 4000 at 0",
      "write 6000 at 4000",
      "write 1 at 10000",
    ]);
  });

  it("hold 1 MiB by default", () => {
    const { sink, w } = counted();
    w.bytes(new Uint8Array(1_048_577)).finishSync();
    expect(sink.callsTo("write")).toEqual(["write 1048576 at 0", "write 1 at 1048576"]);
  });
});

describe("a patch", () => {
  it("to the page in memory costs no I/O", () => {
    const { sink, w } = counted(16);
    const slot = w.bytes(new Uint8Array(16)).writeDeferred(u16);
    w.prefixed(u8, () => w.u8(w.finalSize));
    w.resolve(slot, 0x102);
    w.finishSync();
    expect(sink.callsTo("write")).toEqual(["write 16 at 0", "write 4 at 16"]);
    expect(hex(sink.buffer.bytes.subarray(16))).toBe("01020114");
  });

  it("to a page that still waits for the sink costs no I/O", async () => {
    const sink = slowSink();
    const write = jest.spyOn(sink, "write");
    const w = new Writer(sink, "be", { pageSize: 16 });
    const slot = w.bytes(new Uint8Array(31)).writeDeferred(u16);
    w.bytes(new Uint8Array(31)).resolve(slot, 0x102);
    await w.finish();
    expect(write).toHaveBeenCalledTimes(4);
    expect(hex(sink.buffer.bytes)).toBe("00".repeat(31) + "0102" + "00".repeat(31));
  });

  it("merges with its neighbours into one write, in whatever order they came", () => {
    const { sink, w } = counted(16);
    const slots = [u32, u16, u8].map((pack) => w.writeDeferred(pack));
    const apart = w.u8(0xaa).writeDeferred(u8);
    w.bytes(new Uint8Array(8));
    w.resolve(apart, 4);
    w.update(slots[1], 0xffff);
    for (const i of [2, 0, 1]) w.resolve(slots[i], i + 1);
    w.finishSync();
    expect(sink.callsTo("write")).toEqual([
      "write 16 at 0",
      "write 1 at 16",
      "write 7 at 0",
      "write 1 at 8",
    ]);
    expect(hex(sink.buffer.bytes.subarray(0, 9))).toBe(bytesOf("00000001 0002 03 aa 04"));
  });

  it("never reads from a user's sink, however many gaps there are", async () => {
    const { sink, w } = counted();
    const slots = Array.from({ length: 20 }, () => w.u8(0).writeDeferred(u8));
    await w.flush();
    for (const slot of slots) w.resolve(slot, 1);
    await w.finish();
    expect([sink.callsTo("read"), hex(sink.buffer.bytes)]).toEqual([[], "0001".repeat(20)]);
  });

  it("goes out with the others in the order of their positions", () => {
    const { sink, w } = counted();
    const slots = [0, 1, 2].map((i) => w.fill(0, i * MIB - w.position).writeDeferred(u8));
    w.skip(2 * MIB);
    for (const i of [1, 2, 0]) w.resolve(slots[i], 1);
    w.finishSync();
    expect(sink.callsTo("write 1 ").slice(-3)).toEqual(
      [0, 1, 2].map((i) => `write 1 at ${i * MIB}`),
    );
  });

  it.each([
    { byteCount: MIB / 2, step: MIB / 2, waiting: 1 },
    { byteCount: MIB / 8, step: MIB / 4, waiting: 55 },
    { byteCount: 1, step: MIB / 4, waiting: 16_383 },
  ])("waits for a flush only while there are few: %j", ({ byteCount, step, waiting }) => {
    const write = jest.fn(); // It gets no bytes, since a mock keeps its arguments: here 4 GiB.
    const w = new Writer({ write: () => write(), seek() {} }, "be");
    const slots = Array.from({ length: waiting + 1 }, (_, i) =>
      w.fill(0, i * step - w.position).writeDeferred(fixedBytes(byteCount)),
    );
    w.skip(2 * MIB);
    write.mockClear();
    const value = new Uint8Array(byteCount);
    for (const slot of slots.slice(1)) w.resolve(slot, value);
    expect(write.mock.calls.length).toBe(0);
    w.resolve(slots[0], value);
    expect(write.mock.calls.length).toBeGreaterThan(waiting);
  });

  it("of a whole table in random order is one write, and no read", () => {
    const { sink, w } = counted(4000);
    const table = w.writeDeferredTable(u32, 1000);
    w.u8(0);
    for (let i = 0; i < 1000; i++) w.resolve(table.at(scattered(i, 1000)), 1);
    w.finishSync();
    expect(sink.calls).toEqual([
      "write 4000 at 0",
      "write 1 at 4000",
      "write 4000 at 0",
      "flush",
      "finish",
    ]);
    expect(hex(sink.buffer.bytes)).toBe("00000001".repeat(1000) + "00");
  });
});

describe("flush", () => {
  it("brings provisional values and labels to the sink, and leaves its cursor at the end", async () => {
    const { sink, w } = counted();
    const label = new Label();
    const size = w.writeDeferred(u16, { fill: 0xff });
    await w.u8(label).u8(0xaa).flush();
    expect([hex(sink.buffer.bytes), sink.calls]).toEqual(["ffff00aa", ["write 4 at 0", "flush"]]);
    w.update(size, 1);
    label.set(2);
    await w.flush();
    expect([hex(sink.buffer.bytes), sink.buffer.position]).toEqual(["000102aa", 4]);
  });

  it("holds back, on a sink that cannot seek, just what follows an open placeholder", async () => {
    const sink = pipeSink();
    const w = new Writer(sink, "be");
    const table = w.u8(0xaa).writeDeferredTable(u8, 2);
    const slot = w.u8(0xbb).writeDeferred(u8);
    const seen: string[] = [];
    const steps = [
      () => w.update(table.at(0), 9),
      () => w.resolve(table.at(0), 1),
      () => w.resolve(table.at(1), 2),
      () => w.u8(0xcc).resolve(slot, 3),
    ];
    for (const step of steps) {
      step();
      await w.flush();
      seen.push(sink.received);
    }
    await w.finish();
    expect(seen).toEqual(["aa", "aa01", "aa0102bb", "aa0102bb03cc"]);
  });
});

onEveryTarget(({ target }) => {
  it("resolves a table of several pages in random order", async () => {
    const count = 70_000;
    const expected = Buffer.alloc(3 + 4 * count + 300_000);
    for (let i = 0; i < count; i++) expected.writeUInt32LE(~i >>> 0, 3 + 4 * i);
    const bytes = await target.run("le", { pageSize: 10_000 }, (w) => {
      const table = w.u24(0).writeDeferredTable(u32, count, { fill: 0x55 });
      w.skip(300_000);
      for (let i = 0; i < count; i++) {
        const index = scattered(i, count);
        w.resolve(table.at(index), ~index >>> 0);
      }
    });
    expect(expected.equals(bytes)).toBe(true);
  });

  it("resolves a long table in order, after its pages have left", async () => {
    const expected = Buffer.alloc(100_000 + 30_000);
    const bytes = await target.run("le", { pageSize: 10_000 }, (w) => {
      const table = w.writeDeferredTable(u32, 25_000);
      w.skip(30_000);
      for (let i = 0; i < table.length; i++) {
        w.resolve(table.at(i), i + 1);
        expected.writeUInt32LE(i + 1, 4 * i);
      }
    });
    expect(expected.equals(bytes)).toBe(true);
  });

  it.each([10_000, undefined])("patches a large slot, at page size %s", async (pageSize) => {
    const value = Buffer.alloc(600_000, "0123456789a");
    const bytes = await target.run("le", { pageSize }, (w) => {
      const slot = w.u8(7).writeDeferred(fixedBytes(value.length));
      w.update(slot, Buffer.alloc(value.length, 1));
      w.resolve(slot, value);
    });
    expect(Buffer.concat([Buffer.of(7), value]).equals(bytes)).toBe(true);
  });

  if (!target.awaits) return;

  it("keeps the bytes between many scattered patches, under a small maxBuffered", async () => {
    const bytes = await target.run("be", { maxBuffered: 4096 }, async (w) => {
      const slots = [];
      for (let i = 0; i < 400; i++) {
        slots.push(w.u16(0xaabb).writeDeferred(u8));
        await w.drain();
      }
      await w.flush();
      for (let i = 0; i < 400; i++) {
        w.resolve(slots[scattered(i, 400)], 1);
        await (i % 100 === 0 ? nextTurn() : w.drain());
      }
    });
    expect(hex(bytes)).toBe("aabb01".repeat(400));
  });
});
