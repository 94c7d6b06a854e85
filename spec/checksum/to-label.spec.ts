import { crc32 as zlibCrc32 } from "node:zlib";
import { crc32, fixedBytes, Label, u8, u32, u64, uleb128, type Writer } from "backpatch";
import { echo, GAP, gap, onEveryTarget, sum8 } from "../support/behaviour";
import { writerError } from "../support/expect";
import { bigEndian32 } from "../support/large-bytes";

const crcOf = (hex: string) => bigEndian32(zlibCrc32(Buffer.from(hex, "hex"))).toString("hex");

onEveryTarget(({ writes, fails, keeps, refuses }) => {
  describe("a checksum up to a label", () => {
    it("ends in the middle of a record, and covers that record's size", () => {
      const region = GAP + "02" + "000000000000000c" + "0000000000000007";
      return writes(region + crcOf(region), (w) => {
        const [crc, end] = [w.deferred(u32), new Label()];
        gap(w.checksum(crc, crc32, end));
        w.u8(2).prefixed(u64, () => w.u64(7).mark(end).writePlaceholder(crc));
        expect(crc.resolved).toBe(true);
      });
    });

    it("resolves at the mark if its bytes are final, and may cover its own label", () =>
      writes("47" + GAP, (w) => {
        const [crc, end] = [w.deferred(u32), new Label()];
        gap(w.checksum(crc, crc32, end).u8(end)).mark(end);
        expect(crc.value).toBe(zlibCrc32(Buffer.from("47" + GAP, "hex")));
      }));

    it("overlaps others, and shares its label with them", () =>
      writes("010203 0102 0203 03", (w) => {
        const [a, b, c] = [2, 2, 1].map((size) => w.deferred(fixedBytes(size)));
        const [middle, end] = [new Label(), new Label()];
        w.checksum(a, echo, middle).u8(1).checksum(b, echo, end).u8(2).mark(middle);
        w.checksum(c, echo, end).u8(3).mark(end);
        for (const slot of [a, b, c]) w.writePlaceholder(slot);
      }));

    it("waits for a variable-size prefix that it ends in, but not for what follows its end", () => {
      const region = "aa" + "8f01" + "8d01" + GAP;
      return writes(region + GAP + "09" + region + crcOf(region), (w) => {
        const [copy, crc] = [w.deferred(fixedBytes(75)), w.deferred(u32)];
        const [end, later] = [new Label(), new Label()];
        w.checksum(copy, echo, end).checksum(crc, crc32, end).u8(0xaa);
        w.prefixed(uleb128, () => w.prefixed(uleb128, () => gap(gap(w).mark(end)).u8(later)));
        expect([copy.resolved, crc.resolved]).toEqual([true, true]);
        later.set(9);
        w.writePlaceholder(copy);
        w.writePlaceholder(crc);
      });
    });

    it("starts in a variable-size prefix, and ends behind it", () =>
      writes("8c01" + GAP + GAP + "01" + crcOf(GAP + "01"), (w) => {
        const [crc, end] = [w.deferred(u32), new Label()];
        w.prefixed(uleb128, () => gap(gap(w).checksum(crc, crc32, end)));
        w.u8(1).mark(end).writePlaceholder(crc);
      }));

    it("works in a section, on the other view, and with ignore", () =>
      writes("15 09" + GAP, (w) => {
        const [sum, s, end] = [w.writeDeferred(u8), w.section(), new Label()];
        const ignored = w.deferred(u8, { initial: 1 });
        s.checksum(sum, sum8, end, { ignore: [ignored] }).writePlaceholder(ignored);
        gap(s).le.mark(end);
        expect(sum.value).toBe(0x15);
        w.append(s).resolve(ignored, 9);
      }));

    it.each([
      ["has a value", () => Label.of(9)],
      ["has been marked", (w: Writer) => w.here()],
    ])("refuses a label that %s", (_, make) =>
      refuses("ERR_CONFLICT", "is known already", (w) =>
        w.checksum(w.deferred(u32), crc32, make(w)),
      ),
    );

    it("refuses a label that has been marked in a section, though that has no value", () =>
      keeps(writerError("ERR_CONFLICT", "is known already"), (w) =>
        w.prefixed(uleb128, () => w.checksum(w.deferred(u32), crc32, w.here())),
      ));

    it.each([
      ["set", (_: Writer, end: Label) => end.set(70)],
      ["a mark of a label at a distance", (w: Writer, end: Label) => w.mark(end.plus(1))],
      ["a mark on a section", (w: Writer, end: Label) => w.append(w.section().mark(end))],
    ])("fails the output if the label gets its value by %s", (_, give) =>
      fails(
        writerError("ERR_CONFLICT", 'ends at label "end", which got its value in another way'),
        (w) => {
          const end = new Label("end");
          give(gap(w.checksum(w.deferred(u32), crc32, end)), end);
        },
      ),
    );

    it("fails finish and append if the label is never marked, even if the slot is never written", async () => {
      const error = writerError("ERR_UNRESOLVED", 'ends at label "end", which was never marked');
      const start = <W extends Writer>(w: W) =>
        w.checksum(w.deferred(u32), crc32, new Label("end"));
      await fails(error, start);
      await fails(error, (w) => w.append(start(w.section())));
    });
  });
});
