import { type FixedPack, type Section, struct, u8, u32, uleb128, via, writeBytes } from "backpatch";
import type { Writer } from "backpatch";
import { bytesOf, hex } from "../support/expect";

it("small sections keep their bytes while others take the memory of appended ones", () => {
  const sizeOf = (i: number) => 1 + ((i * 37) % 600);
  const order: number[] = [];
  const bytes = writeBytes("be", (w) => {
    const open = new Map<number, Section>();
    const append = (i: number) => (w.append(open.get(i)!), open.delete(i), order.push(i));
    for (let i = 0; i < 250; i++) {
      const section = w.section();
      open.set(i, section);
      for (let n = 0; n < sizeOf(i); n++) section.u8(i);
      if (i % 3 === 2) append(i - 1);
    }
    [...open.keys()].forEach(append);
  });
  expect(hex(bytes)).toBe(hex(Buffer.concat(order.map((i) => Buffer.alloc(sizeOf(i), i)))));
});

describe("a pack that is running on a small section", () => {
  /** Calls `meanwhile` after it has been given its place, and before it writes ee ee there. */
  const interrupted = (meanwhile: () => unknown): FixedPack<number> => ({
    byteLength: 2,
    size: () => 2,
    encode: (view, offset) => (meanwhile(), view.setUint16(offset, 0xeeee)),
  });

  it("may make, fill and append other sections", () => {
    const bytes = writeBytes("be", (w) => {
      const section = w.section().u8(1);
      let other!: Section;
      const pack = interrupted(() => {
        w.append(w.section().u8(2));
        other = w.section().u32(0x03030303);
      });
      section.write(pack, 0);
      w.append(section.u8(4)).append(other);
    });
    expect(hex(bytes)).toBe(bytesOf("02 01 eeee 04 03030303"));
  });

  // Each makes the section leave its memory, which the next section of its size could take.
  describe.each<[string, (s: Section, w: Writer) => unknown]>([
    ["grows", (s) => s.bytes(new Uint8Array(40))],
    ["becomes large", (s) => s.bytes(new Uint8Array(1000))],
    ["is appended", (s, w) => w.append(s)],
  ])("while that section %s", (_, misuse) => {
    it.each<[string, (s: Section, pack: FixedPack<number>) => unknown]>([
      ["write", (s, pack) => s.write(pack, 0)],
      ["write in the other byte order", (s, pack) => s.le.write(pack, 0)],
      ["a struct", (s, pack) => s.write(struct({ a: pack, b: u8 }), { a: 0, b: 0xee })],
      [
        "a struct of variable size",
        (s, pack) => s.write(struct({ a: pack, b: uleb128 }), { a: 0, b: 1 }),
      ],
      ["a slot's first value", (s, pack) => s.writeDeferred(pack, { initial: 0 })],
    ])("does not write into another section, from %s", (_, write) => {
      let seen: unknown;
      try {
        writeBytes("be", (w) => {
          const section = w.section().u8(1);
          let other: Section | undefined;
          const pack = interrupted(() => {
            if (other !== undefined) return;
            misuse(section, w);
            other = w.section().u32(0x03030303);
          });
          try {
            write(section, pack);
          } finally {
            seen = other && hex(other.toBytes());
          }
        });
      } catch (error) {
        expect(error).toMatchObject({ name: "WriterError" });
      }
      expect(seen ?? "03030303").toBe("03030303");
    });
  });

  it("may run a pack on another small section", () => {
    const bytes = writeBytes("be", (w) => {
      const [names, records] = [w.section(), w.section()];
      const name = via(u8, (text: string) => {
        const offset = names.size;
        names.write(
          via(u32, (code: number) => code * 0x01010101),
          text.charCodeAt(0),
        );
        return offset;
      });
      for (const text of "abcdefghijklmnopqrst") records.write(name, text);
      w.append(records).append(names);
    });
    const offsets = Array.from({ length: 20 }, (_, i) => 4 * i);
    const names = "abcdefghijklmnopqrst".replace(/./g, "$&$&$&$&");
    expect(hex(bytes)).toBe(hex(Buffer.from(offsets)) + hex(Buffer.from(names)));
  });
});
