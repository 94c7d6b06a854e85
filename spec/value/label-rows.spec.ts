import { BufferSink, Label, u8, u16, uint, Writer } from "backpatch";
import { GAP, gap, onEveryTarget, sum8 } from "../support/behaviour";
import { hex, writerError } from "../support/expect";
import { pipeSink } from "../support/sinks";

const labels = (length: number) => Array.from({ length }, (_, i) => new Label(`n${i}`));
const counting = (length: number) => hex(Uint8Array.from({ length }, (_, i) => i));

// Neighbouring label fields share a placeholder, which must not show.
onEveryTarget(({ target, writes, fails }) => {
  describe("a row of label fields", () => {
    it.each([1, 37, 99])("is patched in any order: every %dth in turn", (step) =>
      writes(counting(100) + GAP, (w) => {
        const all = labels(100);
        for (const label of all) w.u8(label);
        gap(w);
        for (let turn = 0; turn < 100; turn++) all[(turn * step) % 100].set((turn * step) % 100);
      }),
    );

    it("keeps each field's size and byte order, and may repeat a label", () =>
      writes("0102 0102 0201 07 ff 07", (w) => {
        const [a, b] = labels(2);
        w.u16(a).u16(a).le.u16(a).u8(b).u8(0xff).u8(b);
        b.set(7);
        a.set(0x0102);
      }));

    it("goes on after all of it so far was patched", () =>
      writes("01 02", (w) => {
        const [a, b] = labels(2);
        w.u8(a);
        a.set(1);
        w.u8(b);
        b.set(2);
      }));

    it("is listed field by field, each with its own region", () =>
      fails(
        writerError(
          "ERR_UNRESOLVED",
          /3 placeholders are still open\n.*at byte 0: .*"n0".*\n.*at byte 4: .*"n2".*\n {2}inner at byte 6: .*"n3"/,
        ),
        (w) => {
          const [a, b, c, d] = labels(4);
          w.u16(a).u16(b).u16(c);
          w.subregion("inner", () => w.u16(d));
          b.set(1);
        },
      ));

    it("blames the field that is too small", () =>
      fails(writerError("ERR_VALUE", "got 65536", { position: 4 }), (w) => {
        const all = labels(3);
        for (const label of all) w.write(u16, label);
        all[2].set(65536);
      }));

    it("holds a checksum back only for the fields inside its region", () =>
      writes("05 01 02 03 04", (w) => {
        const [before, a, b, after] = labels(4);
        const sum = w.writeDeferred(u8);
        w.u8(before);
        w.checksum(sum, sum8, () => w.u8(a).u8(b));
        w.u8(after);
        a.set(2);
        expect(sum.resolved).toBe(false);
        b.set(3);
        expect(sum.value).toBe(5);
        before.set(1);
        after.set(4);
      }));

    if (target.readable && target.awaits) {
      it("lets derive read the fields that are final", () =>
        writes("01 02 03", async (w) => {
          const [a, b, c] = labels(3);
          w.u8(a).u8(b).u8(c);
          b.set(2);
          expect(hex(await w.derive({ start: 1, end: 2 }, (r) => r.bytes()))).toBe("02");
          await expect(w.derive({ start: 1, end: 3 }, () => {})).rejects.toEqual(
            writerError("ERR_UNRESOLVED", '"n2"', { position: 2 }),
          );
          a.set(1);
          c.set(3);
        }));
    }
  });
});

describe("a label field", () => {
  it("leaves for a stream as soon as it and those before it are known", async () => {
    const sink = pipeSink();
    const w = new Writer(sink, "be");
    const all = labels(3);
    for (const label of all) w.u16(label);
    const seen = [];
    for (const i of [0, 2, 1]) {
      all[i].set(i + 1);
      await w.flush();
      seen.push(sink.received);
    }
    await w.finish();
    expect(seen).toEqual(["0001", "0001", "000100020003"]);
  });

  it("takes a value that onProgress sets while the field is being written", () => {
    const [sink, label] = [new BufferSink(), new Label()];
    const w = new Writer(sink, "be", { pageSize: 16, onProgress: () => label.set(0x102) });
    w.write(uint(20), label);
    w.finishSync();
    expect(hex(sink.bytes)).toBe("00".repeat(18) + "0102");
  });
});
