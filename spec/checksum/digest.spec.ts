import { createHash } from "node:crypto";
import { crc32 as zlibCrc32 } from "node:zlib";
import { crc32, fixedBytes, Label, measure, toInput, u8, u16, u32, uleb128 } from "backpatch";
import { type Writer, writeBytes } from "backpatch";
import { echo, GAP, gap, onEveryTarget, wrong } from "../support/behaviour";
import { hex, thrownBy, writerError } from "../support/expect";
import { bigEndian32, MIB, pattern } from "../support/large-bytes";

const sha1 = () => createHash("sha1");
const sha1Of = (...chunks: Uint8Array[]) => sha1().update(Buffer.concat(chunks)).digest();
const body = pattern(5 * MIB);

/** Each gives the digests of 5 MiB behind their size. */
const behindPrefix = (w: Writer) => ({
  crc: w.digest(crc32, () => w.prefixed(u32, () => w.bytes(body))).digest,
  sha1: w.digest(sha1, () => w.prefixed(u32, () => w.bytes(body))).digest,
});
const expected = {
  crc: zlibCrc32(body, zlibCrc32(bigEndian32(body.length))),
  sha1: sha1Of(bigEndian32(body.length), body),
};

onEveryTarget(({ target, writes, keeps, refuses }) => {
  describe("digest", () => {
    it("gives the range with the algorithm's result", () =>
      writes("aa 313233343536373839", (w) => {
        const range = w.u8(0xaa).digest(crc32, () => w.ascii("123456789"));
        expect(range).toEqual({ start: 1, end: 10, length: 9, digest: 0xcbf43926 });
      }));

    it("sees what is resolved by the end of its callback", () =>
      writes("0046" + GAP + "07", (w) => {
        const { digest } = w.digest(echo, () => {
          const last = new Label();
          w.prefixed(u16, gap);
          w.u8(last);
          last.set(7);
        });
        expect(hex(Uint8Array.from(digest))).toBe("0046" + GAP + "07");
      }));

    it("has its result inside a variable-size prefix", () =>
      writes("09 313233343536373839", (w) =>
        w.prefixed(uleb128, () => {
          expect(w.digest(crc32, () => w.ascii("123456789")).digest).toBe(0xcbf43926);
        }),
      ));

    it("has its result behind a placeholder that was open for 5 MiB", async () => {
      let digests;
      await target.run("be", {}, (w) => void (digests = behindPrefix(w)));
      expect(digests).toEqual(expected);
    });

    it("has the slot of a hash inside it, whose placeholder was open for 5 MiB", () =>
      target.run("be", {}, (w) => {
        const { digest } = w.digest(crc32, () => {
          w.checksum(w.writeDeferred(fixedBytes(20)), sha1, () =>
            w.prefixed(u32, () => w.bytes(body)),
          );
        });
        expect(digest).toBe(
          zlibCrc32(Buffer.concat([expected.sha1, bigEndian32(body.length), body])),
        );
      }));

    it.each([
      [
        "a slot",
        'slot "size" (u8) was never resolved',
        (w: Writer) => w.writeDeferred(u8, { name: "size" }),
      ],
      ["an optional slot", "a slot (u8)", (w: Writer) => w.writeDeferred(u8, { optional: true })],
      ["a label", 'u8 waits for label "end"', (w: Writer) => w.u8(new Label("end"))],
      ["a table", "entry 0 of a table", (w: Writer) => w.writeDeferredTable(u8, 2)],
      ["a deferred section", "a deferred section", (w: Writer) => w.writeDeferredSection(2)],
    ])("fails the output if %s is still open", (_, what, write) =>
      keeps(
        writerError("ERR_UNRESOLVED", `at byte 1: digest needs final bytes, but ${what}`),
        (w) => w.digest(crc32, () => (write(w.u8(1)), gap(w))),
      ),
    );

    it("refuses what is no algorithm, and a range", async () => {
      await refuses("ERR_VALUE", "an algorithm must be a function", (w) => w.digest(wrong(1), gap));
      await refuses("ERR_VALUE", "build must be a function", (w) =>
        w.digest(crc32, wrong({ start: 0, end: 1 })),
      );
    });

    it("refuses content that is returned", () =>
      keeps(writerError("ERR_VALUE", "the callback wrote nothing"), (w) =>
        w.digest(crc32, () => "text"),
      ));

    if (!target.awaits) return;

    it("gives a promise if its callback does", () =>
      writes("313233343536373839", async (w) => {
        const { digest } = await w.digest(crc32, () => w.writeFrom([Buffer.from("123456789")]));
        expect(digest).toBe(0xcbf43926);
      }));
  });
});

describe("digest under measure", () => {
  it("has the real result at any size", () => {
    expect(measure("be", (w) => expect(behindPrefix(w.fill(0, MIB))).toEqual(expected))).toBe(
      11 * MIB + 8,
    );
  });

  it("reads an input, and takes long padding", async () => {
    await measure("be", async (w) => {
      const { digest } = await w.digest(sha1, () => w.fill(3, MIB).writeFrom(toInput(body)));
      expect(digest).toEqual(sha1Of(Buffer.alloc(MIB, 3), body));
    });
  });

  it("moves the body of a variable-size prefix, inside another that began long before", () => {
    const size = measure("be", (w) =>
      w.prefixed(uleb128, () => {
        const { digest } = w
          .fill(0, MIB)
          .digest(sha1, () => w.prefixed(uleb128, () => w.bytes(body)));
        expect(digest).toEqual(sha1Of(Buffer.from("8080c002", "hex"), body));
      }),
    );
    expect(size).toBe(6 * MIB + 8);
  });

  it("computes the checksums inside it, and skips those after it", async () => {
    await measure("be", async (w) => {
      const { digest } = await w.digest(crc32, async () => {
        w.checksum(w.writeDeferred(fixedBytes(20)), sha1, () =>
          w.prefixed(u32, () => w.bytes(body)),
        );
        await w.drain();
      });
      expect(digest).toBe(
        zlibCrc32(Buffer.concat([expected.sha1, bigEndian32(body.length), body])),
      );
      const after = w.writeDeferred(u32);
      w.checksum(after, crc32, gap);
      expect(thrownBy(() => after.value)).toEqual(writerError("ERR_VALUE", "measure skips"));
    });
  });

  it("refuses the slot of a checksum that was skipped, and gives no wrong result", () => {
    function build(w: Writer) {
      const crc = w.deferred(u32);
      w.checksum(crc, crc32, gap);
      w.digest(crc32, () => w.writePlaceholder(crc));
    }
    expect(writeBytes("be", build)).toHaveLength(74);
    expect(thrownBy(() => measure("be", build))).toEqual(
      writerError("ERR_SINK", "measure skips a checksum that this digest's region holds"),
    );
  });
});
