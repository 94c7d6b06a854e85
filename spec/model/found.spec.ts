/** Faults that the model check and the fault sweeps have found, each in its shortest form. */
import { Transform } from "node:stream";
import { crc32, Label, tuple, u8, u16, u32, writeBytes, Writer } from "backpatch";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { slowSink } from "../support/sinks";

describe.each(["le", "be"] as const)("a %s placeholder for a slot resolved to a label", (view) => {
  it("first shows the label's value if that is known by then", () => {
    const bytes = writeBytes("be", (w) => {
      const label = new Label();
      const slot = w.deferred(tuple(u8, u16));
      w.resolve(slot, [1, label]);
      label.set(view === "be" ? 0x0203 : 0x0302);
      const crc = w.writeDeferred(u32);
      w.checksum(crc, crc32, () => w[view].writePlaceholder(slot), { ignore: [slot] });
    });
    expect(hex(bytes)).toBe(bytesOf("55bc801d 010203"));
  });

  it("fails the output if the label has turned out too large", () => {
    const error = thrownBy(() =>
      writeBytes("be", (w) => {
        const label = new Label();
        const slot = w.deferred(u8);
        w.resolve(slot, label);
        label.set(300);
        thrownBy(() => w[view].writePlaceholder(slot));
      }),
    );
    expect(error).toEqual(writerError("ERR_VALUE", "u8 holds 0 to 255, got 300", { position: 0 }));
  });
});

it("a checksum does not wait for the prefix of the region around it", () => {
  const bytes = writeBytes("be", (w) => {
    w.prefixed(u8, () => {
      const crc = w.deferred(u32);
      const first = w.deferred(u8);
      w.checksum(crc, crc32, () => {
        w.writePlaceholder(first);
        w.ascii("23456789").resolve(first, 0x31);
      });
      expect(crc.value).toBe(0xcbf43926);
    });
  });
  expect(hex(bytes)).toBe(bytesOf("09 313233343536373839"));
});

it.each(["before", "after"])(
  "a room that is resolved %s its section is appended counts from that section's start",
  (when) => {
    const bytes = writeBytes("be", (w) => {
      const [outer, inner] = [w.section(), w.section()];
      const room = outer.u8(0xff).writeDeferredSection(2);
      inner.u16(inner.start);
      if (when === "before") w.resolve(room, inner);
      w.append(outer, { place: false });
      if (when === "after") w.resolve(room, inner);
      outer.start.set(0x1000);
    });
    expect(hex(bytes)).toBe(bytesOf("ff 1001"));
  },
);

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

it("a room within a room gets its section after the outer one's bytes, on a slow sink", async () => {
  const sink = slowSink();
  const w = new Writer(sink, "be", { pageSize: 64 });
  const outerRoom = w.fill(3, 56).writeDeferredSection(12);
  while (sink.buffer.bytes.length === 0) await new Promise(setImmediate);
  const outer = w.section();
  const innerRoom = outer.writeDeferredSection(4, { fill: 0xee });
  w.resolve(outerRoom, outer.fill(1, 8));
  w.resolve(innerRoom, w.section().fill(2, 4));
  await w.finish();
  expect(hex(sink.buffer.bytes)).toBe("03".repeat(56) + "02".repeat(4) + "01".repeat(8));
});
