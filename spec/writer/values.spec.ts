import { runInNewContext } from "node:vm";
import { cstring, Label, struct, u8, u16, u32, uleb128 } from "backpatch";
import { onEveryTarget, wrong } from "../support/behaviour";
import { hex } from "../support/expect";

const NUMBERS_BE =
  "01 0203 040506 0708090a 0000000b0c0d0e0f 000102030405060708090a0b0c0d0e0f" +
  "ff fffe fffffd fffffffc fffffffffffffffb fffffffffffffffffffffffffffffffa" +
  "3e00 3fc00000 3ff8000000000000 e58e26 c0bb78";
const NUMBERS_LE =
  "01 0302 060504 0a090807 0f0e0d0c0b000000 0f0e0d0c0b0a09080706050403020100" +
  "ff feff fdffff fcffffff fbffffffffffffff faffffffffffffffffffffffffffffff" +
  "003e 0000c03f 000000000000f83f e58e26 c0bb78";

onEveryTarget(({ target, writes, refuses }) => {
  describe("numbers", () => {
    it.each([
      ["be", NUMBERS_BE],
      ["le", NUMBERS_LE],
    ] as const)("writes each kind in %s order, at shifting offsets", (endian, numbers) =>
      writes(numbers.repeat(17), (w) => {
        for (let i = 0; i < 17; i++) {
          const view = w[endian];
          view.u8(1).u16(0x203).u24(0x40506).u32(0x708090a).u64(0xb0c0d0e0f);
          view.u128(0x0102030405060708090a0b0c0d0e0fn);
          view.i8(-1).i16(-2).i24(-3).i32(-4).i64(-5).i128(-6);
          view.f16(1.5).f32(1.5).f64(1.5).uleb128(624485).sleb128(-123456);
        }
      }),
    );

    it("writes an empty output", () => writes("", () => {}));

    it("takes bigints and known labels", () =>
      writes("01 0002 00000003 04", (w) => w.u8(1n).u16(Label.of(2)).i32(3n).uleb128(4n)));

    it("refuses a u16 count of 65,536", () =>
      refuses("ERR_VALUE", "at byte 1: u16 holds 0 to 65535, got 65536", (w) => w.u16(65536)));
  });

  describe("views", () => {
    it("share one position, and each keeps its byte order", () =>
      writes("0001 0200 0003 0400", (w) => {
        w.u16(1).le.u16(2).be.u16(3);
        w.le.le.u16(4);
        expect([w.endian, w.le.endian, w.le.position, w.size]).toEqual(["be", "le", 8, 8]);
        expect(w.le.be).toBe(w);
        expect(w.le).toBe(w.le);
      }));

    it("start from a little-endian writer too", async () => {
      expect(hex(await target.run("le", {}, (w) => w.u16(1).be.u16(2)))).toBe("01000002");
    });

    it("say whether the sink can seek", () =>
      writes("", (w) =>
        expect([w.seekable, w.le.seekable]).toEqual(Array(2).fill(target.seekable)),
      ));
  });

  describe("data", () => {
    it("takes every kind of byte array, and only the part that a view covers", () =>
      writes("01 ff 02 05 0607 04050607 08ff", (w) => {
        const { buffer } = Uint8Array.of(4, 5, 6, 7);
        w.bytes(Buffer.of(1)).bytes(Int8Array.of(-1)).bytes(Uint8ClampedArray.of(2));
        w.bytes(new Uint8Array(buffer, 1, 1))
          .bytes(new DataView(buffer, 2))
          .bytes(buffer);
        w.bytes([8, 255]).bytes([]).bytes(new SharedArrayBuffer(0));
      }));

    it("takes arrays from another realm", () =>
      writes("01 00 0000 02 0304", (w) => {
        w.bytes(runInNewContext("Uint8Array.of(1)")).bytes(runInNewContext("new ArrayBuffer(1)"));
        w.bytes(runInNewContext("new DataView(new ArrayBuffer(2))")).bytes(runInNewContext("[2]"));
        w.typedArray(runInNewContext("Uint16Array.of(0x304)"));
      }));

    it("has copied the bytes when it returns", () =>
      writes("01".repeat(100) + "02".repeat(100), (w) => {
        const data = new Uint8Array(100);
        w.bytes(data.fill(1)).bytes(data.fill(2));
        data.fill(3);
      }));

    it("writes a typed array's elements in the view's order, and leaves the array alone", () =>
      writes(
        "ff 0102 0201" + "01020304".repeat(20) + "3ff8000000000000".repeat(9) + "feffffffffffffff",
        (w) => {
          const pair = Uint16Array.of(9, 0x102, 9).subarray(1, 2);
          w.typedArray(Int8Array.of(-1)).typedArray(pair).le.typedArray(pair);
          w.typedArray(new Uint32Array(20).fill(0x1020304)).typedArray(new Float32Array(0));
          w.typedArray(new Float64Array(9).fill(1.5)).le.typedArray(BigInt64Array.of(-2n));
          expect(pair[0]).toBe(0x102);
        },
      ));

    it("writes text in each encoding", () =>
      writes("61c3a9e282acf09f9880 e9 00e9d83dde00 e900 4100 00410000 00 4200", (w) => {
        w.string("aé€😀").string("é", "latin1").string("é😀", "utf16").le.string("é", "utf16");
        w.cstring("A").cstring("A", "utf16").cstring("").string("").ascii("B\0");
      }));

    it.each([5, 21, 48, 49])("writes a text of %i three-byte characters", (count) =>
      writes(("e282ac".repeat(count) + "00").repeat(3), (w) => {
        for (let i = 0; i < 3; i++) w.cstring("€".repeat(count));
      }),
    );

    it("returns the byte count of a pack's value", () =>
      writes("00000001 8001 010002 686900", (w) => {
        const counts = [
          w.write(u32, 1),
          w.write(uleb128, 128),
          w.write(struct({ a: u8, b: u16 }), { a: 1, b: 2 }),
          w.write(cstring(), "hi"),
        ];
        expect(counts).toEqual([4, 2, 3, 3]);
      }));

    it("refuses wider elements as bytes, and names typedArray", () =>
      refuses("ERR_VALUE", /use typedArray.*got a Uint16Array/, (w) =>
        w.bytes(wrong(Uint16Array.of(1))),
      ));

    it("writes nothing of a list whose last byte is wrong", () =>
      refuses("ERR_VALUE", "from 0 to 255, got 256", (w) => w.bytes([...Array(99).fill(1), 256])));

    it("writes nothing of a text whose last character is wrong", () =>
      refuses("ERR_VALUE", "ascii cannot hold U+0080, at index 3", (w) => w.ascii("abc\x80")));

    it("writes nothing of a struct whose last field is wrong", () =>
      refuses("ERR_VALUE", "field b: u8 holds 0 to 255, got -1", (w) =>
        w.write(struct({ a: u32, b: u8 }), { a: wrong(new Label()), b: -1 }),
      ));
  });

  describe("padding", () => {
    it("skips, aligns and pads, and returns each count", () =>
      writes("01 0000 00 000000 0000", (w) => {
        w.u8(1);
        const counts = [w.skip(2), w.align(4), w.align(4), w.align(1), w.align(7), w.padTo(9)];
        expect([...counts, w.padTo(9), w.skip(0)]).toEqual([2, 1, 0, 0, 3, 2, 0, 0]);
      }));

    it("uses the byte of setPadding in both views, unless given another", () =>
      writes("20 20 20 00 0101 02 0303", (w) => {
        w.setPadding(0x20).skip(1);
        w.le.align(2);
        w.padTo(3);
        w.skip(1, 0);
        w.align(3, 1);
        w.padTo(7, 2);
        w.fill(3, 2);
      }));

    it("writes zeros into a page that held other bytes", () =>
      writes(("ff".repeat(130) + "00".repeat(31)).repeat(3), (w) => {
        for (let i = 0; i < 3; i++) w.bytes(Array(130).fill(0xff)).skip(31);
      }));

    it("writes runs that span pages, also at the very end", () =>
      writes("01" + "cc".repeat(300) + "00".repeat(300) + "02" + "00".repeat(300), (w) => {
        w.u8(1).fill(0xcc, 300).fill(0, 300).u8(2).skip(300);
      }));

    it("refuses to pad backward", () =>
      refuses("ERR_VALUE", "padTo cannot go back to 0", (w) => w.padTo(0)));
  });
});
