import * as b from "backpatch";
import fc from "fast-check";
import protobuf from "protobufjs";
import { hex } from "../support/expect";
import { packedEveryWay } from "../support/packs";
import { sweepSize } from "../support/sweep";

/** Integers of every magnitude, as numbers where they are safe and as bigints. */
const integers = (min: bigint, max: bigint) =>
  fc
    .tuple(fc.bigInt({ min, max }), fc.nat(max.toString(2).length), fc.boolean())
    .map(([wide, shift, asNumber]) => {
      const n = wide >> BigInt(shift);
      return asNumber && Number.isSafeInteger(Number(n)) ? Number(n) : n;
    });

const check = <T>(values: fc.Arbitrary<T>, holds: (value: T) => void) =>
  fc.assert(fc.property(values, holds), { numRuns: sweepSize({ whole: 300, sample: 40 }) });

/** The groups of a varint, after checking that only the last lacks the top bit. */
function groupsOf(bytes: Buffer): string[] {
  expect([...bytes].map((byte) => byte >> 7).join("")).toMatch(/^1*0$/);
  return [...bytes].map((byte) => (byte & 127).toString(2).padStart(7, "0"));
}

const fromBits = (groups: string[]) => BigInt(`0b${groups.join("")}`);

describe("a reader gets back", () => {
  it("unsigned varints, from as few bytes as can be", () =>
    check(integers(0n, 2n ** 130n), (n) => {
      const [low, high] = [b.uleb128, b.vlq].map((pack) => groupsOf(packedEveryWay(pack, n)));
      const padded = groupsOf(packedEveryWay(b.paddedUleb128(19), n));
      expect([low.reverse(), high, padded.reverse()].map(fromBits)).toEqual(
        Array(3).fill(BigInt(n)),
      );
      expect([low.length, high.length]).toEqual(Array(2).fill(Math.ceil(n.toString(2).length / 7)));
      expect(b.writeBytes("le", (w) => w.uleb128(n).uleb128(n)).length).toBe(2 * low.length);
    }));

  it("signed varints", () =>
    check(integers(-(2n ** 130n), 2n ** 130n), (n) => {
      const groups = groupsOf(packedEveryWay(b.sleb128, n)).reverse();
      expect(BigInt.asIntN(7 * groups.length, fromBits(groups))).toBe(BigInt(n));
      if (groups.length > 1)
        expect(BigInt.asIntN(7 * groups.length - 7, BigInt(n))).not.toBe(BigInt(n));
    }));

  it("protobuf's sint64", () =>
    check(integers(-(2n ** 63n), 2n ** 63n - 1n), (n) => {
      const reader = protobuf.Reader.create(packedEveryWay(b.zigzag(b.uleb128), n));
      expect([reader.sint64().toString(), reader.pos]).toEqual([`${n}`, reader.len]);
      const folded = packedEveryWay(b.zigzag(b.u64), n).readBigUInt64BE();
      expect((folded >> 1n) ^ -(folded & 1n)).toBe(BigInt(n));
    }));

  it.each([3, 5, 7, 9, 12, 16, 23])("integers of %i bytes", (size) =>
    check(integers(-(1n << BigInt(8 * size - 1)), (1n << BigInt(8 * size - 1)) - 1n), (n) => {
      const pack = size === 3 ? b.i24 : b.int(size);
      const bytes = packedEveryWay(pack, n);
      expect(BigInt.asIntN(8 * size, BigInt(`0x${hex(bytes)}`))).toBe(BigInt(n));
      expect(packedEveryWay(pack, n, "le")).toEqual(bytes.reverse());
    }),
  );

  it("digits", () =>
    check(fc.tuple(integers(0n, 2n ** 70n), fc.integer({ min: 2, max: 36 })), ([n, radix]) => {
      const field = packedEveryWay(b.digits(71, { radix, pad: " " }), n).toString();
      expect(field).toMatch(/^ *(0|[1-9a-z][0-9a-z]*)$/);
      const read = [...field.trim()].reduce(
        (sum, c) => sum * BigInt(radix) + BigInt(parseInt(c, radix)),
        0n,
      );
      expect(read).toBe(BigInt(n));
    }));

  it.each([
    [b.u32, 32],
    [b.i32, 32],
    [b.uint(6), 48],
    [b.u64, 64],
    [b.i128, 128],
  ])("a bitfield's fields (%#)", (carrier, bitCount) => {
    const pack = b.bitfield(carrier, { flag: 1, small: 3, rest: bitCount - 4 });
    const rest = integers(0n, (1n << BigInt(bitCount - 4)) - 1n);
    check(fc.record({ flag: fc.boolean(), small: fc.nat(7), rest }), (value) => {
      const bits = BigInt(`0x${hex(packedEveryWay(pack, value))}`);
      expect([bits & 1n, (bits >> 1n) & 7n, bits >> 4n]).toEqual(
        [value.flag, value.small, value.rest].map(BigInt),
      );
    });
  });

  it.each<[b.Encoding, BufferEncoding, "binary" | "binary-ascii"]>([
    ["utf8", "utf8", "binary"],
    ["ascii", "latin1", "binary-ascii"],
    ["latin1", "latin1", "binary-ascii"],
    ["utf16", "utf16le", "binary"],
  ])("%s text of any length", (encoding, decoding, unit) =>
    check(fc.tuple(fc.string({ unit }), fc.nat(40)), ([piece, count]) => {
      const text = (piece + (encoding === "latin1" ? "é" : "")).repeat(count);
      const bytes = packedEveryWay(b.sized(b.u16, b.string(encoding)), text, "le");
      expect([bytes.readUInt16LE(), bytes.toString(decoding, 2)]).toEqual([bytes.length - 2, text]);
      const field = packedEveryWay(b.fixedString(bytes.length, { encoding }), text, "le");
      expect(hex(field)).toBe(hex(bytes.subarray(2)) + "0000");
      const body = bytes.subarray(2);
      const big = b.writeBytes("be", (w) => w.u8(1).string(text, encoding));
      expect(hex(big)).toBe("01" + hex(encoding === "utf16" ? body.swap16() : body));
    }),
  );

  it.each([Int8Array, Uint16Array, Int32Array, Float32Array, Float64Array, BigUint64Array])(
    "every bit of a %p",
    (Type) =>
      check(
        fc.array(fc.oneof(fc.nat(255), fc.constant(255)), { maxLength: 600, size: "max" }),
        (all) => {
          const width = Type.BYTES_PER_ELEMENT;
          const bytes = Uint8Array.from(all.slice(all.length % width));
          const items = new Type(bytes.buffer);
          const other = b.nativeEndian === "le" ? "be" : "le";
          const swapped = bytes.map((_, i) => bytes[i ^ (width - 1)]);
          const both = b.writeBytes(b.nativeEndian, (w) =>
            w.typedArray(items)[other].typedArray(items),
          );
          expect(hex(both)).toBe(hex(bytes) + hex(swapped));
        },
      ),
  );
});

it("gives a protobuf message the bytes that protobufjs does", () => {
  const Person = protobuf
    .parse(
      `message Place { required sint32 x = 1; required string tag = 2; }
       message Person { required uint32 id = 1; required double score = 2; repeated Place places = 16; }`,
    )
    .root.lookupType("Person");
  const field = <T>(id: number, wireType: number, pack: b.Pack<T>) =>
    b.via(b.tuple(b.uleb128, pack), (value: T) => [id * 8 + wireType, value] as const);
  const place = b.struct({
    x: field(1, 0, b.zigzag(b.uleb128)),
    tag: field(2, 2, b.sized(b.uleb128, b.string())),
  });
  const person = b.struct({
    id: field(1, 0, b.uleb128),
    score: field(2, 1, b.f64),
    places: b.array(field(16, 2, b.sized(b.uleb128, place))),
  });
  const tag = fc.tuple(fc.string({ unit: "binary" }), fc.nat(60)).map(([s, n]) => s.repeat(n));
  const places = fc.array(fc.record({ x: fc.integer(), tag }));
  check(fc.record({ id: fc.nat(), score: fc.double({ noNaN: true }), places }), (value) => {
    const expected = Person.encode(Person.fromObject(value)).finish();
    expect(hex(packedEveryWay(person, value, "le"))).toBe(hex(expected));
  });
});
