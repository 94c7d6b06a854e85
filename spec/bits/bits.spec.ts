import { inflateRawSync } from "node:zlib";
import { type BitWriter, crc32, Label, u8, u32, uleb128, writeBytes } from "backpatch";
import * as fc from "fast-check";
import { onEveryTarget, wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";

onEveryTarget(({ writes, keeps, refuses }) => {
  it("fills each byte from the highest bit, or little-endian from the lowest", () =>
    writes("a7 e8 fd 03", (w) => {
      const fields = (b: BitWriter) => b.u(3, 5).i(7, 31).u(3, 5).align();
      expect(w.bits(fields)).toBe(w);
      w.le.bits((b) => b.u(3, 5).i(7, -1).align());
    }));

  it("goes across pages, under a prefix and a checksum", () =>
    writes("cbf43926 09 313233343536373839 28" + "55".repeat(40), (w) => {
      const sum = w.writeDeferred(u32);
      const digits = (b: BitWriter) => b.u(4, 3).u(64, 0x1323334353637383n).u(4, 9);
      w.prefixed(u8, () => w.checksum(sum, crc32, () => w.bits(digits)));
      w.prefixed(uleb128, () => w.bits((b) => Array.from({ length: 160 }, () => b.u(2, 1))));
    }));

  it("counts its bits, and aligns with either bit", () =>
    writes("aa 7f 80", (w) =>
      w.u8(0xaa).bits((b) => {
        expect([b.bitCount, b.align(), b.u(1, 0).bitCount, b.align(1)]).toEqual([0, 0, 1, 7]);
        expect([b.u(1, 1).u(0, 0).i(0, 0).align(), b.bitCount]).toEqual([7, 16]);
      }),
    ));

  it("keeps bits that are left over as an error that names align", () =>
    keeps(writerError("ERR_VALUE", /3 left over: call align/), (w) => w.bits((b) => b.u(11, 0))));

  it("takes no other bytes meanwhile", () =>
    keeps(writerError("ERR_STATE", "bits is still running"), (w) => w.bits(() => w.u8(1))));

  it("keeps a callback's promise as an error", () =>
    keeps(writerError("ERR_STATE", "synchronous"), (w) => w.bits(async () => {})));

  it("refuses what is no callback", () =>
    refuses("ERR_VALUE", "build must be a function", (w) => w.bits(wrong(1))));
});

it.each<[string, (b: BitWriter) => unknown]>([
  ["u(3) holds 0 to 7, got 8", (b) => b.u(3, 8)],
  ["u(3) holds 0 to 7, got -1", (b) => b.u(3, -1)],
  ["u(0) holds 0 to 0, got 1", (b) => b.u(0, 1)],
  ["i(0) holds 0 to 0, got -1", (b) => b.i(0, -1)],
  ["i(3) holds -4 to 3, got 4", (b) => b.i(3, 4)],
  ["i(3) holds -4 to 3, got -5", (b) => b.i(3, -5n)],
  ["u(32) holds 0 to 4294967295, got 4294967296", (b) => b.u(32, 2 ** 32)],
  ["u(64) holds 0 to 18446744073709551615, got 18446744073709551616", (b) => b.u(64, 2n ** 64n)],
  ["u(64) holds 0 to 18446744073709551615 (past 2^53, as a bigint)", (b) => b.u(64, 2 ** 53)],
  ["u(8) holds 0 to 255, got 1.5", (b) => b.u(8, 1.5)],
  ['u(8) holds 0 to 255, got "1"', (b) => b.u(8, wrong("1"))],
  ["bitCount must be an integer from 0 to 64, got 65", (b) => b.u(65, 0)],
  ["bitCount must be an integer from 0 to 64, got 1n", (b) => b.i(wrong(1n), 0)],
  ["bit must be an integer from 0 to 1, got 2", (b) => b.align(wrong(2))],
  ["a label is not known yet", (b) => b.u(8, wrong(new Label()))],
])("refuses a field, writes nothing and goes on: %s", (message, act) => {
  const bytes = writeBytes("be", (w) =>
    w.u8(0).bits((b) => {
      expect(thrownBy(() => act(b.u(4, 0xa)))).toEqual(
        writerError("ERR_VALUE", `at byte 1: ${message}`),
      );
      b.u(4, 0xb);
    }),
  );
  expect(hex(bytes)).toBe("00ab");
});

it("refuses a BitWriter whose callback has ended", () => {
  let kept!: BitWriter;
  const bytes = writeBytes("be", (w) => {
    w.bits((b) => (kept = b.u(8, 1))).u8(2);
    expect(thrownBy(() => kept.u(8, 3))).toEqual(
      writerError("ERR_STATE", "ends with the callback"),
    );
  });
  expect([hex(bytes), kept.bitCount]).toEqual(["0102", 8]);
});

it("writes a deflate block that zlib reads", () => {
  // RFC 1951: a final block with fixed codes. A code's highest bit comes first.
  const code = (b: BitWriter, count: number, value: number) => {
    while (count-- > 0) b.u(1, (value >> count) & 1);
  };
  const block = writeBytes("le", (w) =>
    w.bits((b) => {
      b.u(1, 1).u(2, 1);
      for (const byte of Buffer.from("bits")) code(b, 8, 0x30 + byte);
      b.u(7, 0).align();
    }),
  );
  expect(String(inflateRawSync(block))).toBe("bits");
});

it.each(["le", "be"] as const)("gives the bits of one large number, %s", (endian) => {
  const field = fc.tuple(fc.nat(64), fc.bigInt(0n, 2n ** 64n - 1n), fc.boolean(), fc.boolean());
  fc.assert(
    fc.property(fc.array(field), (fields) => {
      let [all, total] = [0n, 0];
      const bytes = writeBytes(endian, (w) =>
        w.bits((b) => {
          for (const [count, raw, signed, asNumber] of [...fields, undefined].map(
            (entry) =>
              entry ?? ([-fields.reduce((sum, [n]) => sum + n, 0) & 7, 0n, false, true] as const),
          )) {
            const bits = BigInt.asUintN(count, raw);
            const value = signed ? BigInt.asIntN(count, raw) : bits;
            b[signed ? "i" : "u"](
              count,
              asNumber && Number.isSafeInteger(Number(value)) ? Number(value) : value,
            );
            all = endian === "le" ? all | (bits << BigInt(total)) : (all << BigInt(count)) | bits;
            total += count;
          }
        }),
      );
      expect(bytes.length).toBe(total / 8);
      expect(BigInt(`0x0${hex(endian === "le" ? bytes.reverse() : bytes)}`)).toBe(all);
    }),
    { numRuns: 500 },
  );
});
