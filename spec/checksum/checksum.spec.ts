import { crc32, fixedBytes, Label, u8, u16, u32, uleb128, writeBytes } from "backpatch";
import { echo, GAP, gap, onEveryTarget, sum8 } from "../support/behaviour";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";

// The 70 bytes of a gap add up to 0x14, modulo 256.

onEveryTarget(({ writes, fails, keeps }) => {
  describe("the checksum of a callback", () => {
    it("is resolved on return, for placeholders before and after", () =>
      writes("cbf43926 313233343536373839 2639f4cb", (w) => {
        const crc = w.writeDeferred(u32);
        const range = w.checksum(crc, crc32, () => w.ascii("123456789"));
        expect([range, crc.value]).toEqual([{ start: 4, end: 13, length: 9 }, 0xcbf43926]);
        w.le.writePlaceholder(crc);
      }));

    it("is unchanged by empty chunks", () =>
      writes("313233343536373839 cbf43926", (w) => {
        const crc = w.deferred(u32);
        w.checksum(crc, crc32, () => w.ascii("1234").bytes([]).fill(0, 0).ascii("56789").ascii(""));
        w.writePlaceholder(crc);
      }));

    it("covers exactly its region, with long padding and across pages", () => {
      const region = "01" + "cc".repeat(200) + GAP + "00".repeat(200) + "02";
      return writes("aa" + region + "bb" + region, (w) => {
        const copy = w.u8(0xaa).deferred(fixedBytes(472));
        w.checksum(copy, echo, () => gap(w.u8(1).fill(0xcc, 200)).fill(0, 200).u8(2));
        w.u8(0xbb).writePlaceholder(copy);
      });
    });

    it("may cover nothing", () =>
      writes("00", (w) => w.checksum(w.writeDeferred(u8, { fill: 1 }), sum8, () => {})));

    it("waits for each kind of placeholder, and resolves with the last", () => {
      const region = "01" + GAP + "02 03 04" + GAP + "05";
      return writes(region + region + GAP, (w) => {
        const copy = w.writeDeferred(fixedBytes(145));
        const [slot, label, input] = [w.deferred(u8), new Label(), new Label()];
        const fixes = [() => w.resolve(slot, 1), () => input.set(4), () => label.set(2)];
        w.checksum(copy, echo, () => {
          w.writePlaceholder(slot);
          const table = gap(w).u8(label).writeDeferredTable(u8, 2);
          gap(w).delay(u8, [input], (n) => n + 1);
          fixes.push(
            () => w.resolve(table.at(1), 4),
            () => w.resolve(table.at(0), 3),
          );
        });
        gap(w).update(slot, 9);
        const states = fixes.map((fix) => (fix(), copy.resolved));
        expect(states).toEqual([false, false, false, false, true]);
      });
    });

    it("sees the prefixes and sections inside it", () => {
      const region = "0046" + GAP + "46" + GAP + "008f";
      return writes(region + region, (w) => {
        const copy = w.deferred(fixedBytes(145));
        w.checksum(copy, echo, () => {
          const s = w.section();
          w.prefixed(u16, gap);
          w.prefixed(uleb128, gap);
          w.append(s.u16(s.start));
        });
        expect(copy.resolved).toBe(true);
        w.writePlaceholder(copy);
      });
    });

    it("works inside a variable-size prefix, on a label that the prefix moves", () =>
      writes("48 16 02" + GAP, (w) =>
        w.prefixed(uleb128, () => w.checksum(w.writeDeferred(u8), sum8, () => gap(w.u8(w.here())))),
      ));

    it("waits for finalSize and for optional slots", () =>
      writes("62 49 05" + GAP, (w) =>
        w.checksum(w.writeDeferred(u8), sum8, () => {
          w.u8(w.finalSize).writeDeferred(u8, { optional: true, initial: 5 });
          gap(w);
        }),
      ));

    it("counts its own placeholders as they first showed", () =>
      writes("54" + GAP + "54", (w) => {
        const sum = w.deferred(u8, { fill: 0x20 });
        w.checksum(sum, sum8, () => {
          w.writePlaceholder(sum);
          gap(w).writePlaceholder(sum);
        });
        expect(sum.resolved).toBe(true);
      }));

    it("counts ignored slots as they first showed, resolved or not", () =>
      writes("0506 0605 0708 09" + "0102 0201 ffff 09", (w) => {
        const copy = w.deferred(fixedBytes(7));
        const early = w.deferred(u16, { initial: 0x102 });
        const late = w.deferred(u16, { fill: 0xff });
        const build = () => {
          w.writePlaceholder(early);
          w.le.writePlaceholder(early);
          w.writePlaceholder(late);
          w.u8(9).resolve(early, 0x506);
        };
        w.checksum(copy, echo, build, { ignore: [early, late] });
        expect(copy.resolved).toBe(true);
        w.resolve(late, 0x708);
        w.writePlaceholder(copy);
      }));

    it("nests, and the outer one sees the inner result", () =>
      writes("2a 15 01" + GAP + GAP, (w) => {
        const label = new Label();
        w.checksum(w.writeDeferred(u8), sum8, () =>
          w.checksum(w.writeDeferred(u8), sum8, () => gap(w.u8(label))),
        );
        gap(w);
        label.set(1);
      }));

    it("resolves entries of a table", () =>
      writes("14 01" + GAP + "01", (w) => {
        const sums = w.writeDeferredTable(u8, 2);
        w.checksum(sums.at(0), sum8, gap);
        w.checksum(sums.at(1), sum8, () => w.u8(1));
      }));

    it("owns its slot", () =>
      writes("01 01", (w) => {
        const sum = w.writeDeferred(u8, { name: "sum" });
        const error = writerError("ERR_CONFLICT", 'slot "sum" (u8) belongs to a checksum');
        w.checksum(sum, sum8, () => {
          expect(thrownBy(() => w.resolve(sum, 1))).toEqual(error);
          expect(thrownBy(() => w.update(sum, 1))).toEqual(error);
          expect(thrownBy(() => w.checksum(sum, sum8, gap))).toEqual(error);
          w.u8(1);
        });
      }));

    it("owns its entry of a table, and no other", () =>
      writes("01 07 01", (w) => {
        const table = w.writeDeferredTable(u8, 2);
        w.checksum(table.at(0), sum8, () => {
          expect(thrownBy(() => w.resolve(table.at(0), 9))).toEqual(
            writerError("ERR_CONFLICT", "entry 0 of a table (u8) belongs to a checksum"),
          );
          w.u8(1).resolve(table.at(1), 7);
        });
      }));

    it("fails the output if the digest does not fit", () =>
      keeps(writerError("ERR_VALUE", "at byte 0: u16 holds 0 to 65535, got 3421780262"), (w) =>
        w.checksum(w.writeDeferred(u16), crc32, () => w.ascii("123456789")),
      ));

    it("fails the output with what the algorithm throws", () =>
      keeps("broken", (w) => {
        const update = () => {
          throw "broken";
        };
        w.checksum(w.writeDeferred(u8), () => ({ update, digest: () => 0 }), gap);
      }));

    it("fails the output if the algorithm writes to it", () =>
      keeps(writerError("ERR_STATE", "called from its own pack, sink, algorithm"), (w) =>
        w.checksum(w.writeDeferred(u8), () => ({ update: () => w.u8(1), digest: () => 0 }), gap),
      ));

    it("names checksums that wait on each other", () =>
      fails(
        writerError(
          "ERR_UNRESOLVED",
          "2 placeholders are still open, for checksums that wait on each other (see ignore)\n" +
            `  at byte 0: slot "b" (u8) waits for a checksum whose region holds another checksum's placeholder at byte 1\n` +
            `  at byte 1: slot "a" (u8) waits for a checksum whose region holds another checksum's placeholder at byte 0`,
        ),
        (w) => {
          const [a, b] = ["a", "b"].map((name) => w.deferred(u8, { name }));
          w.checksum(a, sum8, () => w.writePlaceholder(b));
          w.checksum(b, sum8, () => w.writePlaceholder(a));
        },
      ));

    it("names the placeholder that it waits for, even if its slot is optional", () =>
      fails(
        writerError("ERR_UNRESOLVED", /still open\n.*holds an open placeholder at byte 71/),
        (w) =>
          w.checksum(w.writeDeferred(u8, { optional: true }), sum8, () => gap(w).writeDeferred(u8)),
      ));
  });
});

onEveryTarget(
  ({ writes }) => {
    describe("the checksum of a range", () => {
      it("may overlap another, and cut through a placeholder", () =>
        writes("0102 0203ee 01 0203" + GAP, (w) => {
          const [a, b] = [w.writeDeferred(fixedBytes(2)), w.writeDeferred(fixedBytes(3))];
          const slot = w.u8(1).writeDeferred(u16);
          gap(w);
          expect(w.checksum(a, echo, { start: 5, end: 7 })).toEqual({
            start: 5,
            end: 7,
            length: 2,
          });
          w.checksum(b, echo, { start: 6, end: 9 });
          w.resolve(slot, 0x203);
        }));

      it("follows another that was asked for later", () =>
        writes("14 14" + GAP, (w) => {
          const [outer, inner] = [w.writeDeferred(u8), w.writeDeferred(u8)];
          w.checksum(outer, sum8, { start: 1, end: 2 });
          w.checksum(inner, sum8, w.subregion(gap));
        }));

      it("may go to an entry of a table inside the range", () =>
        writes("01 27 02" + GAP, (w) => {
          const table = w.writeDeferredTable(u8, 3, { fill: 0x10 });
          gap(w).checksum(table.at(1), sum8, { start: 0, end: 73 });
          w.resolve(table.at(2), 2);
          w.resolve(table.at(0), 1);
        }));

      it("counts an ignored slot as it first showed, though it was resolved before", () =>
        writes("09" + GAP + "15", (w) => {
          const other = w.writeDeferred(u8, { initial: 1 });
          gap(w).resolve(other, 9);
          w.checksum(w.writeDeferred(u8), sum8, { start: 0, end: 71 }, { ignore: [other] });
        }));
    });
  },
  (target) => target.readable,
);

onEveryTarget(
  ({ refuses }) => {
    it("refuses the checksum of a range, even of one in memory, and names w+", () =>
      refuses("ERR_SINK", '"w+"', (w) => w.checksum(w.deferred(u8), sum8, { start: 0, end: 1 })));
  },
  (target) => !target.readable,
);

onEveryTarget(
  ({ target, writes }) => {
    it("hashes a region that is flushed while it waits", () =>
      writes("29 01" + GAP + GAP, async (w) => {
        const label = new Label();
        const sum = w.writeDeferred(u8);
        await w.checksum(sum, sum8, async () => {
          await gap(w.u8(label)).flush();
          await gap(w).drain();
        });
        await w.flush();
        label.set(1);
        expect(sum.value).toBe(0x29);
      }));

    it("hashes what it kept through a flush, and then long padding", () =>
      writes("79 01" + GAP + "01".repeat(100), async (w) => {
        const [sum, label] = [w.writeDeferred(u8), new Label()];
        await w.checksum(sum, sum8, async () => {
          await gap(w.u8(label)).flush();
          label.set(1);
          w.fill(1, 100);
        });
      }));

    if (!target.readable) return;

    it("resolves the checksum of a range by the first flush after it is final", () =>
      writes("15 01" + GAP, async (w) => {
        const [sum, label] = [w.writeDeferred(u8), new Label()];
        w.checksum(
          sum,
          sum8,
          w.subregion(() => gap(w.u8(label))),
        );
        await w.flush();
        expect(sum.resolved).toBe(false);
        label.set(1);
        await w.flush();
        expect(sum.value).toBe(0x15);
      }));
  },
  (target) => target.awaits,
);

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
