import { Readable } from "node:stream";
import { runInNewContext } from "node:vm";
import { type RangeReader, type Source, u8, u16, uleb128 } from "backpatch";
import { GAP, gap, onEveryTarget, sum8, wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { nextTurn } from "../support/sinks";

const hexOf = async (reader: RangeReader) => hex(await reader.bytes());

onEveryTarget(
  ({ writes, fails }) => {
    describe("derive", () => {
      it("sees every patch so far, and leaves the position alone", () =>
        writes("aa 0102" + GAP + "03 bb", async (w) => {
          const slot = w.u8(0xaa).writeDeferred(u16);
          await gap(w).flush();
          w.u8(3).resolve(slot, 0x102);
          expect(await w.derive({ start: 1, end: 74 }, hexOf)).toBe("0102" + GAP + "03");
          expect(await w.derive({ start: 0, end: 1 }, hexOf)).toBe("aa");
          expect(await w.derive({ start: 74, end: 74 }, hexOf)).toBe("");
          expect(w.position).toBe(74);
          w.u8(0xbb);
        }));

      it("reads just its range, in whichever way", () =>
        writes("00 0102030405 06", async (w) => {
          const range = w.u8(0).subregion(() => w.bytes([1, 2, 3, 4, 5]));
          await w.u8(6).derive(range, async (reader) => {
            const into = new Uint8Array(2);
            expect([reader.length, await reader.read(into), hex(into)]).toEqual([5, 2, "0102"]);
            const chunks: Uint8Array[] = [];
            for await (const chunk of reader) chunks.push(chunk);
            expect(hex(Buffer.concat(chunks))).toBe("030405");
            expect([await reader.read(into), await hexOf(reader)]).toEqual([0, ""]);
          });
        }));

      it("reads padding at the very end", () =>
        writes("00".repeat(300), async (w) => {
          expect(
            await w.derive(
              w.subregion(() => w.skip(300)),
              hexOf,
            ),
          ).toBe("00".repeat(300));
        }));

      it("refuses an open placeholder unless told otherwise, but not its neighbours", () =>
        writes("aa 0001 bb", async (w) => {
          const slot = w.u8(0xaa).writeDeferred(u16, { name: "n", initial: 0x708 });
          await expect(w.u8(0xbb).derive({ start: 2, end: 4 }, hexOf)).rejects.toEqual(
            writerError("ERR_UNRESOLVED", /option placeholders: slot "n"/, { position: 2 }),
          );
          expect(await w.derive({ start: 0, end: 1 }, hexOf)).toBe("aa");
          expect(await w.derive({ start: 3, end: 4 }, hexOf)).toBe("bb");
          expect(await w.derive({ start: 0, end: 4 }, hexOf, { placeholders: true })).toBe(
            "aa0708bb",
          );
          w.resolve(slot, 1);
        }));

      it("first resolves the checksums that are due", () =>
        writes("14" + GAP, async (w) => {
          w.checksum(w.writeDeferred(u8), sum8, w.subregion(gap));
          expect(await w.derive({ start: 0, end: 1 }, hexOf)).toBe("14");
        }));

      it("takes a range from a variable-size prefix that has closed", () =>
        writes("02 01 02", async (w) => {
          let range = { start: 0, end: 0 };
          w.prefixed(uleb128, () => (range = w.u8(1).subregion(() => w.u8(2))));
          expect(await w.derive(range, hexOf)).toBe("02");
        }));

      it("ends its reader", () =>
        writes("01", async (w) => {
          const reader = await w.u8(1).derive({ start: 0, end: 1 }, (r) => r);
          await expect(reader.bytes()).rejects.toEqual(writerError("ERR_STATE", "a reader ends"));
        }));

      it("allows no write while it runs", () =>
        fails(writerError("ERR_STATE", "derive is still running"), (w) =>
          w.u8(1).derive({ start: 0, end: 1 }, () => w.u8(2)),
        ));

      it("that is not awaited fails the output", () =>
        fails(writerError("ERR_STATE", /derive is .*await/), async (w) => {
          void w.u8(1).derive({ start: 0, end: 1 }, () => 0);
          await nextTurn();
        }));

      it("keeps what its callback throws", () =>
        fails("unreadable", (w) =>
          w.derive({ start: 0, end: 0 }, () => Promise.reject("unreadable")).catch(() => {}),
        ));
    });
  },
  (target) => target.readable && target.awaits,
);

onEveryTarget(
  ({ writes, keeps }) => {
    describe("deriveSync", () => {
      it("reads patched bytes in each way", () =>
        writes("0102" + GAP + "03", (w) => {
          const slot = w.writeDeferred(u16);
          gap(w).resolve(slot, 0x102);
          const all = { start: 0, end: 72 };
          expect(w.deriveSync(all, (r) => hex(r.bytes()))).toBe("0102" + GAP);
          expect(w.deriveSync(all, (r) => hex(Buffer.concat([...r])))).toBe("0102" + GAP);
          expect(w.deriveSync(all, (r) => [r.length, r.read(new Uint8Array(73))])).toEqual([
            72, 72,
          ]);
          w.u8(3);
        }));

      it("refuses a callback that returns a promise", () =>
        keeps(writerError("ERR_STATE", "returned a promise: use derive"), (w) =>
          w.deriveSync({ start: 0, end: 0 }, async () => {}),
        ));
    });
  },
  (target) => target.sync,
);

onEveryTarget(
  ({ writes }) => {
    it("refuses derive, even of bytes in memory, names w+ and goes on", () =>
      writes("01 02", async (w) => {
        const error = writerError("ERR_SINK", 'such as a file opened with "w+"');
        await expect(w.u8(1).derive({ start: 0, end: 1 }, hexOf)).rejects.toEqual(error);
        expect(thrownBy(() => w.deriveSync({ start: 0, end: 0 }, () => 0))).toEqual(error);
        w.u8(2);
      }));
  },
  (target) => !target.readable,
);

const chunks = () => [Uint8Array.of(1), new Uint8Array(0), new Uint8Array(70).fill(0xee)];

const sources: Record<string, () => Source> = {
  "an array of chunks": chunks,
  "one chunk": () => Buffer.concat(chunks()),
  "a list of numbers": () => [...Buffer.concat(chunks())],
  "chunks of another realm": () => runInNewContext("[Uint8Array.of(1), Array(70).fill(0xee)]"),
  "a Node stream": () => Readable.from(chunks()),
  "a web stream": () => new Blob(chunks()).stream(),
  "a Blob": () => new Blob(chunks()),
  async *"a generator that reuses its buffer"() {
    const buffer = Uint8Array.of(1);
    for (let i = 0; i < 71; i++, buffer.fill(0xee)) yield buffer;
  },
};

onEveryTarget(
  ({ writes, fails }) => {
    describe("writeFrom", () => {
      it.each(Object.keys(sources))("copies %s, and returns the range", (name) =>
        writes("15 01" + GAP + "bb", async (w) => {
          await w.checksum(w.writeDeferred(u8), sum8, async () => {
            expect(await w.writeFrom(sources[name]())).toEqual({ start: 1, end: 72, length: 71 });
          });
          w.u8(0xbb);
        }),
      );

      it("copies into a variable-size prefix", () =>
        writes("47 01" + GAP, (w) => w.prefixed(uleb128, () => w.writeFrom(chunks()))));

      it("refuses what is no source, and goes on", () =>
        writes("01", async (w) => {
          await expect(w.writeFrom(wrong("text"))).rejects.toEqual(
            writerError("ERR_VALUE", 'an iterable of bytes or a Blob, got "text"'),
          );
          await w.u8(1).writeFrom([]);
        }));

      it("fails on a chunk that is not bytes, and closes the source", async () => {
        let source!: Readable;
        await fails(writerError("ERR_VALUE", 'got "text"', { position: 1 }), (w) =>
          w.writeFrom((source = Readable.from([Buffer.of(1), "text", "more"]))).catch(() => {}),
        );
        expect(source.destroyed).toBe(true);
      });

      it("keeps the source's error", () =>
        fails("cut off", (w) => {
          const source = new ReadableStream({ pull: (controller) => controller.error("cut off") });
          return w.writeFrom(source).catch(() => {});
        }));

      it("allows no write while it runs", () =>
        fails(writerError("ERR_STATE", "writeFrom is still running: await it"), (w) => {
          void w.writeFrom(chunks());
          w.u8(1);
        }));

      it("that is not awaited fails the output, even if it is over by then", () =>
        fails(
          writerError("ERR_STATE", "writeFrom is asynchronous and was not awaited"),
          async (w) => {
            void w.writeFrom([]);
            await nextTurn();
          },
        ));
    });
  },
  (target) => target.awaits,
);
