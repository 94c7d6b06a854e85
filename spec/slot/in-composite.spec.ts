import {
  array,
  be,
  bitfield,
  counted,
  crc32,
  f32,
  fixedBytes,
  fixedString,
  Label,
} from "backpatch";
import { le, sized, string, struct, tuple, u8, u16, u32, uleb128, via, zigzag } from "backpatch";
import { type Pack, Section, type Writer } from "backpatch";
import { GAP, gap, onEveryTarget, wrong } from "../support/behaviour";
import { thrownBy, writerError } from "../support/expect";

const custom = {
  byteLength: 2,
  size: () => 2,
  encode: (view: DataView, offset: number, value: number) => view.setUint16(offset, value),
};

onEveryTarget(({ writes, refuses }) => {
  describe("a slot in a composite", () => {
    it("is a placeholder, as for a header's size and CRC", () =>
      writes("01 00000009 cbf43926 313233343536373839", (w) => {
        const header = struct({ magic: u8, size: u32, crc: u32 });
        const [size, crc] = [w.deferred(u32), w.deferred(u32)];
        expect(w.write(header, { magic: 1, size, crc })).toBe(9);
        w.resolve(size, w.checksum(crc, crc32, () => w.ascii("123456789")).length);
      }));

    // Each pack is written three times, since it is compiled from its second value on.
    it.each<[string, Pack<never>, (slot: unknown) => unknown, string]>([
      ["an item", array(u16), (slot) => [7, slot], "0007 0102"],
      ["a counted item", counted(u8, tuple(u8, u16)), (slot) => [[7, slot]], "01 07 0102"],
      ["a little-endian field", struct({ a: le(u16) }), (a) => ({ a }), "0201"],
      ["a field of a little-endian struct", le(tuple(u16, be(u16))), (s) => [s, s], "0201 0102"],
      [
        "a converted field",
        tuple(via(le(u16), (date: Date) => date.getTime())),
        (s) => [s],
        "0201",
      ],
      [
        "what convert passes on",
        via(tuple(u8, u16), (s: never) => [7, s] as const),
        (s) => s,
        "07 0102",
      ],
      ["a zigzag", tuple(zigzag(le(u16))), (slot) => [slot], "0201"],
      ["a bitfield", tuple(bitfield(le(u16), { a: 3 })), (slot) => [slot], "0201"],
      ["bytes and text", tuple(fixedBytes(2), fixedString(2)), (s) => [s, s], "0102 0102"],
      ["a pack of your own", tuple(custom), (slot) => [slot], "0102"],
      [
        "a struct whose field a slot has too",
        tuple(struct({ byteLength: u16 })),
        (s) => [s],
        "0102",
      ],
      [
        "a field that its size moves",
        sized(uleb128, tuple(string(), u16)),
        (slot) => ["a".repeat(126), slot],
        `8001 ${"61".repeat(126)} 0102`,
      ],
    ])("stands for %s", (_, pack, valueWith, expected) =>
      writes(expected.repeat(2) + GAP + expected, (w) => {
        const slot = w.deferred(u16);
        const write = () => w.write(pack, wrong(valueWith(slot)));
        write();
        write();
        gap(w).resolve(slot, 0x102);
        write();
      }),
    );

    it("keeps its own pack and options, beside labels", () =>
      writes("0a 3fc00000 ffffffff 0a", (w) => {
        const [scale, end] = [w.deferred(f32), new Label()];
        const spare = w.deferred(u32, { fill: 0xff, optional: true });
        w.write(tuple(u8, u32, u32, u8), [end, scale, spare, end]);
        w.mark(end).resolve(scale, 1.5);
      }));

    it("works in a small section", () =>
      writes("0102", (w) => {
        const [slot, section] = [w.deferred(u16), w.section()];
        section.write(tuple(u16), [slot]);
        w.append(section).resolve(slot, 0x102);
      }));

    it.each<[string, string, string, Pack<never>, (w: Writer) => unknown]>([
      [
        "another size",
        "ERR_VALUE",
        "item 1: a slot (u16) has 2 bytes, but u32 has 4 bytes",
        u32,
        (w) => w.deferred(u16),
      ],
      [
        "a varint",
        "ERR_VALUE",
        "item 1: uleb128 holds integers from 0 up, got a slot",
        uleb128,
        (w) => w.deferred(u8),
      ],
      [
        "a part of a bitfield",
        "ERR_VALUE",
        "got a slot",
        bitfield(u8, { a: 8 }),
        (w) => ({ a: w.deferred(u8) }),
      ],
      [
        "another writer's",
        "ERR_CONFLICT",
        "belongs to another writer",
        u8,
        () => new Section("be").deferred(u8),
      ],
    ])("is refused for %s, and nothing is written", (_, code, message, pack, make) =>
      refuses(code, message, (w) => w.write(tuple(u8, pack), wrong([w.deferred(u8), make(w)]))),
    );

    it("is refused if it is an entry of a table, or in the value of another slot", () =>
      writes("01 02", (w) => {
        const [entry, outer] = [w.writeDeferredTable(u8, 1).at(0), w.writeDeferred(tuple(u8))];
        expect(thrownBy(() => w.write(tuple(u8), wrong([entry])))).toEqual(
          writerError("ERR_VALUE", "takes no more placeholders"),
        );
        for (const call of ["resolve", "update"] as const) {
          expect(thrownBy(() => w[call](outer, wrong([w.deferred(u8)])))).toEqual(
            writerError("ERR_VALUE", "only in a value that you pass to write"),
          );
        }
        w.resolve(entry, 1);
        w.resolve(outer, [2]);
      }));
  });
});
