import { runInNewContext } from "node:vm";
import { BufferSink, u8, writeTo } from "backpatch";
import { wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";

describe("a growing BufferSink", () => {
  it("writes, overwrites and reads at its cursor", () => {
    const sink = new BufferSink();
    sink.write(Uint8Array.of(1, 2, 3, 4));
    sink.seek(1);
    sink.write(Uint8Array.of(9));
    const into = new Uint8Array(3);
    expect([sink.read(into), hex(into), sink.read(into), sink.position]).toEqual([
      2,
      "030400",
      0,
      4,
    ]);
    expect(hex(sink.bytes)).toBe("01090304");
  });

  it("reserves room beyond its bytes, and then does not move", () => {
    const sink = new BufferSink();
    expect([sink.capacity, sink.bytes.length]).toEqual([0, 0]);
    sink.write(Uint8Array.of(1, 2));
    sink.reserve(100);
    const { buffer } = sink.bytes;
    expect([sink.capacity, hex(sink.bytes)]).toEqual([102, "0102"]);
    sink.write(new Uint8Array(100));
    expect(sink.bytes.buffer).toBe(buffer);
  });

  it("doubles when it is full", () => {
    const sink = new BufferSink();
    sink.write(new Uint8Array(100));
    sink.write(new Uint8Array(1));
    expect([sink.capacity, sink.bytes.length]).toEqual([200, 101]);
  });

  it("lets a second writer go on where the first ended", async () => {
    const sink = new BufferSink();
    await writeTo(sink, "be", (w) => w.prefixed(u8, () => w.fill(7, 20)), { pageSize: 16 });
    await writeTo(sink, "be", (w) => w.u8(w.start).u8(w.finalSize).align(8));
    expect(hex(sink.bytes)).toBe("14" + "07".repeat(20) + "150300");
  });

  it.each([-1, 0.5, NaN])("refuses to seek to or reserve %d", (value) => {
    const sink = new BufferSink();
    expect(thrownBy(() => sink.seek(value))).toEqual(
      writerError("ERR_VALUE", "position must be an integer"),
    );
    expect(thrownBy(() => sink.reserve(value))).toEqual(
      writerError("ERR_VALUE", "byteCount must be an integer"),
    );
  });
});

describe("a BufferSink over an array", () => {
  it("fills it exactly, padding included, and touches nothing around it", async () => {
    const memory = new Uint8Array(6).fill(0xee);
    const sink = new BufferSink(memory.subarray(1, 5));
    await writeTo(sink, "be", (w) => w.u16(0x102).skip(2));
    expect([hex(memory), hex(sink.bytes), sink.capacity]).toEqual(["ee01020000ee", "01020000", 4]);
  });

  it("fails the output at one byte more", async () => {
    await expect(
      writeTo(new BufferSink(new Uint8Array(4)), "be", (w) => w.u32(1).u8(2)),
    ).rejects.toEqual(
      writerError("ERR_SINK", "the buffer is full: it holds 4 bytes, and the output needs 5"),
    );
  });

  it("writes zeros into a gap, and never shows what was there", () => {
    const sink = new BufferSink(new Uint8Array(4).fill(0xee));
    expect(sink.read(new Uint8Array(4))).toBe(0);
    sink.seek(2);
    sink.write(Uint8Array.of(1));
    expect(hex(sink.bytes)).toBe("000001");
  });

  it("takes an array from another realm, but no other type", () => {
    expect(new BufferSink(runInNewContext("new Uint8Array(3)")).capacity).toBe(3);
    expect(thrownBy(() => new BufferSink(wrong(1024)))).toEqual(
      writerError("ERR_VALUE", "a BufferSink writes into a Uint8Array, got 1024"),
    );
  });
});
