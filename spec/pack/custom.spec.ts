import {
  array,
  be,
  type FixedPack,
  type Pack,
  struct,
  u8,
  writeBytes,
  WriterError,
} from "backpatch";
import { wrong } from "../support/behaviour";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";
import { packed, refusal } from "../support/packs";

const fixed8dot8: FixedPack<number> = {
  byteLength: 2,
  size: () => 2,
  encode: (view, offset, value, littleEndian) => view.setInt16(offset, value * 256, littleEndian),
};

const pascal: Pack<number[]> = {
  size: (value) => 1 + value.length,
  encode: (view, offset, value) =>
    [value.length, ...value].forEach((byte, i) => view.setUint8(offset + i, byte)),
};

describe("a user's pack", () => {
  it("is told the byte order, alone and as a part", () => {
    expect([packed(fixed8dot8, 1.5), packed(fixed8dot8, 1.5, "le")]).toEqual(["0180", "8001"]);
    const pack = struct({ a: be(fixed8dot8), b: array(pascal) });
    expect(packed(pack, { a: -1, b: [[7], [], [8, 9]] }, "le")).toBe(
      bytesOf("ff00 0107 00 020809"),
    );
  });

  it("can be a slot or a prefix if it has a byteLength", () => {
    const bytes = writeBytes("be", (w) => {
      const slot = w.writeDeferred(fixed8dot8);
      w.prefixed(fixed8dot8, () => w.le.writePlaceholder(slot));
      w.resolve(slot, 0.5);
      expect(thrownBy(() => w.deferred(wrong(pascal)))).toEqual(
        writerError("ERR_VALUE", "a placeholder needs a pack of fixed size, got a custom pack"),
      );
    });
    expect(hex(bytes)).toBe(bytesOf("0080 0200 8000"));
  });

  it("is called as a method", () => {
    class Ones {
      constructor(readonly byteLength: number) {}
      size() {
        return this.byteLength;
      }
      encode(view: DataView, offset: number) {
        for (let i = 0; i < this.byteLength; i++) view.setUint8(offset + i, 1);
      }
    }
    expect(packed(new Ones(20_000), null)).toBe("01".repeat(20_000));
  });

  it("may call itself through a built-in one", () => {
    type Tree = Tree[];
    const tree: Pack<Tree> = {
      size: (children) => 1 + forest.size(children),
      encode(view, offset, children, littleEndian) {
        u8.encode(view, offset, children.length, littleEndian);
        forest.encode(view, offset + 1, children, littleEndian);
      },
    };
    const forest = array(tree);
    expect(packed(tree, [[[]], [], [[], []]])).toBe(bytesOf("03 0100 00 020000"));
  });

  it("leaves zeros in the bytes that it skips", () => {
    const oneOf: Pack<number> = {
      size: () => 2,
      encode: (view, at, i) => view.setUint8(at + i, 0xff),
    };
    expect(packed(array(oneOf), [0, 1, 0])).toBe("ff0000ffff00");
  });

  it("cannot write past its size, and a throw leaves the writer usable", () => {
    const greedy: Pack<null> = { size: () => 1, encode: (view, at) => view.setUint16(at, 0xffff) };
    const bytes = writeBytes("be", (w) => {
      expect(() => w.u8(1).write(greedy, null)).toThrow("outside the bounds");
      w.u8(2);
    });
    expect(hex(bytes)).toBe("0102");
  });

  it("has a place added to a WriterError of its own, and to no other error", () => {
    const throwing = (error: unknown) => ({
      size: () => 1,
      encode() {
        throw error;
      },
    });
    const [ours, theirs] = [new WriterError("ERR_VALUE", "no such colour"), new Error("theirs")];
    expect(refusal(struct({ ink: throwing(ours) }), {})).toEqual(
      writerError("ERR_VALUE", "at byte 0: field ink: no such colour"),
    );
    expect(refusal(struct({ ink: throwing(theirs) }), {})).toBe(theirs);
  });

  it.each([
    [{ size: () => -1 }, "a pack's size must be an integer from 0 to 9007199254740991, got -1"],
    [{ size: () => 1.5 }, "got 1.5"],
    [{ size: () => 1, byteLength: 2 }, "a pack's size must equal its byteLength of 2, got 1"],
    [{ size: () => 1, byteLength: "1" }, "byteLength must be an integer"],
  ])("is refused if its size makes no sense (%#)", (members, message) => {
    expect(refusal({ encode() {}, ...members }, 0)).toEqual(writerError("ERR_VALUE", message));
  });

  it("is refused if encode returns a promise, since its bytes would come too late", () => {
    const late: Pack<number> = {
      size: () => 1,
      encode: async (view, offset, value) => view.setUint8(offset, await value),
    };
    expect(refusal(late, 7)).toEqual(writerError("ERR_VALUE", "synchronous"));
  });
});
