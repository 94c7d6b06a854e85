import { crc32 as zlibCrc32 } from "node:zlib";
import {
  crc32,
  fixedBytes,
  Label,
  measure,
  Section,
  u8,
  u32,
  uleb128,
  writeBytes,
} from "backpatch";
import { Writer, writeTo } from "backpatch";
import { Layout } from "backpatch/inspect";
import { echo, GAP, gap, onEveryTarget, sum8, wrong } from "../support/behaviour";
import { countingSink } from "../support/counting-sink";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { bigEndian32, fingerprint, KIB, MIB, pattern } from "../support/large-bytes";
import { slowSink } from "../support/sinks";

onEveryTarget(({ target, writes, fails, refuses }) => {
  it("takes a section, sets its start, and keeps its fill for the rest", () =>
    writes("01 01 03 06 eeee" + GAP, (w) => {
      const index = w.pointer(u8);
      const room = w.writeDeferredSection(5, { fill: 0xee });
      const body = w.subregion(gap);
      expect([room.byteLength, room.resolved]).toEqual([5, false]);
      expect(w.resolve(room, index.u8(index.start).u8(index.finalSize).u8(body.start))).toBe(index);
      expect([room.resolved, index.start.value]).toEqual([true, 1]);
      expect(thrownBy(() => index.u8(0))).toEqual(writerError("ERR_STATE", "appended"));
    }));

  it("takes over open slots, labels, checksums, rooms and sections", () =>
    writes("aa 0709 07 09 05 4e 00" + GAP + "0b", (w) => {
      const room = w.u8(0xaa).writeDeferredSection(7);
      const [s, label] = [gap(w).section(), new Label()];
      const slot = s.deferred(u8);
      s.checksum(s.writeDeferred(fixedBytes(2)), echo, () => s.u8(label).writePlaceholder(slot));
      const inner = s.writeDeferredSection(1);
      const tail = s.pointer(u8);
      w.resolve(room, s);
      w.append(tail.u8(0x0b)).resolve(inner, new Section("le").u8(5));
      label.set(7);
      w.resolve(slot, 9);
    }));

  it("is hashed as it ends up", () =>
    writes("cbf43926 313233343536373839" + GAP, (w) => {
      let room;
      w.checksum(w.writeDeferred(u32), crc32, () => {
        room = w.ascii("1").writeDeferredSection(7, { fill: 0x38 });
        w.ascii("9");
      });
      gap(w).resolve(room!, w.section().ascii("234567"));
    }));

  it("moves with a section and with the body of a variable-size prefix", () =>
    writes("8f01 02" + GAP + GAP + "0000 91", (w) => {
      const outer = w.section();
      const first = outer.writeDeferredSection(1);
      w.prefixed(uleb128, () => {
        const room = w.writeDeferredSection(1);
        const s = gap(gap(w)).section();
        w.resolve(room, s.u8(s.start));
        w.u16(0);
      });
      const s = w.append(outer).section();
      w.resolve(first, s.u8(s.start));
    }));

  it("refuses a section that is too large, and leaves all three usable", () =>
    writes("aa 0900 010203", (w) => {
      const room = w.u8(0xaa).writeDeferredSection(2, { name: "moov" });
      const large = w.section().u16(0x102).u8(3);
      expect(thrownBy(() => w.resolve(room, large))).toEqual(
        writerError(
          "ERR_VALUE",
          'at byte 1: deferred section "moov" holds 2 bytes, got a section of 3',
        ),
      );
      w.append(large).resolve(room, w.section().u8(9));
    }));

  it("checks the section's alignment", () =>
    writes("aa 00", (w) => {
      const [room, s] = [w.u8(0xaa).writeDeferredSection(1, { optional: true }), new Section("le")];
      s.align(2);
      expect(thrownBy(() => w.resolve(room, s))).toEqual(
        writerError("ERR_VALUE", "at byte 1: the section must start at a multiple of 2"),
      );
    }));

  describe("in a section that was appended with place: false", () => {
    /** A room at `position` and `address`, and a section that is aligned to 4. */
    function placed(w: Writer, position: number, address: number) {
      const [segment, aligned] = [w.section(), new Section("be")];
      const room = segment.writeDeferredSection(2, { optional: true });
      w.fill(0xaa, position).append(segment, { place: false });
      segment.start.set(address);
      aligned.align(4);
      return () => w.resolve(room, aligned.u16(aligned.start));
    }

    it("takes a section that is aligned at its address, but not at its position", () =>
      writes("aa 1000", (w) => placed(w, 1, 0x1000)()));

    it("refuses one that is aligned at its position, but not at its address", () =>
      writes("aaaaaaaa 0000", (w) => {
        expect(thrownBy(placed(w, 4, 0x1001))).toEqual(
          writerError("ERR_VALUE", "at byte 4: the section must start at a multiple of 4"),
        );
      }));
  });

  it("fails the output if it stays open", () =>
    fails(
      writerError("ERR_UNRESOLVED", 'head at byte 0: deferred section "moov" was never resolved'),
      (w) => w.subregion("head", () => w.writeDeferredSection(0, { name: "moov" })),
    ));

  it("names the place of what stays open inside", () =>
    fails(writerError("ERR_UNRESOLVED", "a slot", { path: ["moov", "trak"], position: 1 }), (w) => {
      const s = w.section("trak");
      s.writeDeferred(u8);
      w.resolve(w.u8(0).writeDeferredSection(1, { name: "moov" }), s);
    }));

  it("refuses a second section, itself, and another writer", () =>
    writes("01", (w) => {
      const [room, s] = [w.writeDeferredSection(1), new Section("le")];
      const conflict = (message: string) => writerError("ERR_CONFLICT", message);
      expect(thrownBy(() => s.resolve(room, new Section("le")))).toEqual(
        conflict("another writer"),
      );
      expect(thrownBy(() => s.resolve(s.writeDeferredSection(0), s))).toEqual(conflict("itself"));
      w.resolve(room, w.section().u8(1));
      expect(thrownBy(() => w.resolve(room, new Section("le")))).toEqual(
        conflict("resolved already"),
      );
    }));

  it("takes a final section whose checksum has an ignore list, after its page has left", async () => {
    const bytes = await target.run("be", { pageSize: 16 }, (w) => {
      const [sum, room, s] = [w.writeDeferred(u8), w.writeDeferredSection(2), w.section()];
      s.u16(0x0102).checksum(sum, sum8, { start: 0, end: 2 }, { ignore: [sum] });
      gap(w).resolve(room, s);
    });
    expect(hex(bytes)).toBe(bytesOf("03 0102" + GAP));
  });

  it("refuses wrong arguments", async () => {
    await refuses("ERR_VALUE", "byteCount must be", (w) => w.writeDeferredSection(-1));
    await refuses("ERR_VALUE", "fill must be", (w) => w.writeDeferredSection(1, { fill: 256 }));
    const empty = (w: Writer) => w.writeDeferredSection(0, { optional: true });
    await refuses("ERR_VALUE", "expected a section, got 1", (w) => w.resolve(empty(w), wrong(1)));
    await refuses("ERR_VALUE", "expected a slot, got a DeferredSection", (w) =>
      w.checksum(wrong(empty(w)), sum8, gap),
    );
  });

  it("takes a section that has spilled, under checksums of its own and around it", async () => {
    const [index, body] = [pattern(700 * KIB), pattern(600 * KIB).reverse()];
    const bytes = await target.run(
      "be",
      { maxBuffered: target.sync ? 64 * KIB : undefined, pageSize: 8 * KIB },
      (w) => {
        const [s, last] = [w.section(), w.deferred(u32)];
        w.checksum(w.writeDeferred(u32), crc32, () => {
          const room = w.writeDeferredSection(MIB, { fill: 1 });
          w.bytes(body);
          s.checksum(s.writeDeferred(u32), crc32, () => (s.writePlaceholder(last), s.bytes(index)));
          w.resolve(room, s);
        });
        w.resolve(last, 7);
      },
    );
    const inner = Buffer.concat([bigEndian32(7), index]);
    const all = Buffer.concat([
      bigEndian32(zlibCrc32(inner)),
      inner,
      Buffer.alloc(MIB - 4 - inner.length, 1),
      body,
    ]);
    expect(fingerprint(bytes)).toBe(fingerprint(bigEndian32(zlibCrc32(all)), all));
  });
});

it("is patched in place on a sink that seeks, without holding anything back", async () => {
  const sink = countingSink();
  const w = new Writer(sink, "be");
  const room = w.writeDeferredSection(8);
  await w.u8(1).flush();
  w.resolve(room, w.section().u16(2));
  await w.finish();
  expect(sink.callsTo("write")).toEqual(["write 9 at 0", "write 2 at 0"]);
});

it("brings a section larger than maxBuffered to a slow sink", async () => {
  const [sink, index] = [slowSink(), pattern(4 * MIB)];
  const build = async (w: Writer) => {
    const room = w.writeDeferredSection(index.length + 1);
    await w.u8(1).flush();
    const s = w.section().bytes(index);
    const last = s.writeDeferred(u8);
    w.resolve(room, s);
    w.resolve(last, 2);
  };
  await writeTo(sink, "be", build, { maxBuffered: MIB });
  expect(fingerprint(sink.buffer.bytes)).toBe(fingerprint(index, Buffer.of(2, 1)));
});

it("makes drain wait until a slow sink has the section", async () => {
  const w = new Writer(slowSink(), "be");
  const room = w.writeDeferredSection(4 * MIB);
  await w.flush();
  w.resolve(room, w.section().bytes(pattern(4 * MIB)));
  expect(w.needsDrain).toBe(true);
  await w.drain();
  expect(w.needsDrain).toBe(false);
  await w.finish();
});

it("is measured at any size, and shows in a layout as a region", () => {
  const build = (size: number) => (w: Writer) => {
    const s = w.section();
    s.subregion("trak", () => s.u8(1));
    w.resolve(w.u8(0).writeDeferredSection(size, { name: "moov" }), s);
  };
  expect(measure("be", build(2 ** 40))).toBe(2 ** 40 + 1);
  const layout = new Layout();
  writeBytes("be", build(4), { layout });
  const children = [
    { kind: "region", name: "trak", start: 1, end: 2 },
    { kind: "padding", start: 2, end: 5 },
  ];
  expect(layout.toJSON().children).toMatchObject([
    { kind: "region", name: "moov", start: 1, end: 5, children },
  ]);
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
