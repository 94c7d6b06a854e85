import type { AnySlot, Label, Pack } from "backpatch";
import type { Dice } from "./dice";
import { type Library, reference } from "./reference";
import { adopt, type UserPack } from "./reference/packs";

/** Offers a label or a slot for a field, or declines. */
export type LabelSource = (bitCount: number, signed: boolean) => Label | AnySlot | undefined;

type Draw = (dice: Dice, labels?: LabelSource) => unknown;

/** A pack, and a way to draw values for it. A few of them do not fit. */
export interface Shape {
  name: string;
  pack: Pack<never>;
  draw: Draw;
}

const NO_INTEGERS = [1.5, NaN, Infinity, 2 ** 53, "1", null];

export function integer(bitCount: number, signed = false): Draw {
  const span = 1n << BigInt(bitCount);
  const min = signed ? -span / 2n : 0n;
  return (dice, labels) => {
    const label = labels?.(bitCount, signed);
    if (label) return label;
    if (dice.oneIn(60)) return dice.pick(NO_INTEGERS);
    const inside = BigInt(dice.below(2 ** 31)) ** BigInt(1 + dice.below(5)) % span;
    const edge = () => dice.pick(dice.oneIn(6) ? [-1n, span] : [0n, span - 1n]);
    const value = dice.oneIn(6) ? min + edge() : signed ? BigInt.asIntN(bitCount, inside) : inside;
    return Number.isSafeInteger(Number(value)) && !dice.oneIn(5) ? Number(value) : value;
  };
}

const ODD_FLOATS = [0, -0, NaN, Infinity, -Infinity, 65519, 65520, 2 ** -25, 3.5e38, 1e-46, "1"];

const float: Draw = (dice) =>
  dice.oneIn(4) ? dice.pick(ODD_FLOATS) : (dice.below(16384) - 8192) * 2 ** (4 - dice.below(32));

export function text(dice: Dice, length = dice.below(dice.pick([6, 20, 70]))): string {
  const alphabet = dice.pick(["ab", "xyz ", "Q", "aé", "a€é", "a😀", "abcdefg\0", "abcdef\ud800"]);
  const characters = [...alphabet];
  return dice.list(length, () => dice.pick(characters)).join("");
}

/** A user's pack, which leaves its last byte as it finds it. */
const sparsePack: UserPack = {
  byteLength: 3,
  size: () => 3,
  encode: (view, offset, value, little) => view.setUint16(offset, value as number, little),
};

function makeShapes(lib: Library) {
  const shape = (name: string, pack: unknown, draw: Draw) => ({ name, pack, draw }) as Shape;
  const method = (name: string, draw: Draw) => shape(name, lib[name as "u8"], draw);
  const [u8, u16, u32, i32] = [integer(8), integer(16), integer(32), integer(32, true)];

  const integers = [8, 16, 24, 32, 64, 128].flatMap((bitCount) => [
    method(`u${bitCount}`, integer(bitCount)),
    method(`i${bitCount}`, integer(bitCount, true)),
  ]);
  const floats = ["f16", "f32", "f64"].map((name) => method(name, float));
  const shortest = [method("uleb128", integer(70)), method("sleb128", integer(70, true))];
  const vlq = shape("vlq", lib.vlq, integer(70));
  const sizes = [
    ...integers.slice(2),
    shape("uint(5)", lib.uint(5), integer(40)),
    shape("int(20)", lib.int(20), integer(160, true)),
    shape("paddedUleb128(3)", lib.paddedUleb128(3), integer(21)),
    shape("digits(7, { radix: 8 })", lib.digits(7, { radix: 8 }), integer(21)),
    shape("zigzag(u32)", lib.zigzag(lib.u32), i32),
    shape("le(be(u32))", lib.le(lib.be(lib.u32)), u32),
  ];
  const bits: Draw = (dice, labels) => ({ a: integer(3)(dice, labels), b: u8(dice, labels) });
  const fixed = [
    ...integers,
    ...floats,
    ...sizes,
    shape("fixedBytes(37)", lib.fixedBytes(37), (dice) => dice.bytes(dice.oneIn(20) ? 36 : 37)),
    shape("sparsePack", lib === reference ? adopt(sparsePack) : sparsePack, (dice) =>
      dice.below(999),
    ),
    shape("fixedString(9)", lib.fixedString(9), (dice) => text(dice, dice.below(6))),
    shape(
      'fixedString(20, { encoding: "utf16", pad: 32 })',
      lib.fixedString(20, { encoding: "utf16", pad: 32 }),
      (dice) => text(dice, dice.below(10)),
    ),
    shape("bitfield(u16, { a: 3, b: 8 })", lib.bitfield(lib.u16, { a: 3, b: 8 }), bits),
    shape(
      "bitfield(u24, { a: 3, b: 8 }, { msbFirst: true })",
      lib.bitfield(lib.u24, { a: 3, b: 8 }, { msbFirst: true }),
      bits,
    ),
    shape("bitfield(u64, { a: 50, b: 8 })", lib.bitfield(lib.u64, { a: 50, b: 8 }), bits),
    shape("sized(u8, i32)", lib.sized(lib.u8, lib.i32), i32),
    shape(
      "via(u32, ({ n }) => n)",
      lib.via(lib.u32, ({ n }: { n: number }) => n),
      (dice, labels) => ({ n: u32(dice, labels) }),
    ),
  ];
  const records = [
    shape("array(i32, 6)", lib.array(lib.i32, 6), (dice, labels) =>
      dice.list(dice.oneIn(20) ? 5 : 6, () => i32(dice, labels)),
    ),
    shape("tuple(u8, le(u16), u32)", lib.tuple(lib.u8, lib.le(lib.u16), lib.u32), (...args) => [
      u8(...args),
      u16(...args),
      u32(...args),
    ]),
    shape(
      "struct({ a: i32, b: f32, c: be(tuple(u16, le(i32))) })",
      lib.struct({ a: lib.i32, b: lib.f32, c: lib.be(lib.tuple(lib.u16, lib.le(lib.i32))) }),
      (...args) => ({ a: i32(...args), b: float(...args), c: [u16(...args), i32(...args)] }),
    ),
  ];
  /** A slot may stand for a part that is no integer. */
  const whole =
    (draw: Draw, byteLength: number): Draw =>
    (dice, labels) => {
      const offered = labels?.(8 * byteLength, false);
      return offered && "byteLength" in offered ? offered : draw(dice, labels);
    };
  records.push(
    shape(
      "tuple(via(be(u32), (n) => n), le(struct({ index: u64 })), fixedBytes(16))",
      lib.tuple(
        lib.via(lib.be(lib.u32), (n: number) => n),
        lib.le(lib.struct({ index: lib.u64 })),
        lib.fixedBytes(16),
      ),
      (...args) => [
        u32(...args),
        whole((dice) => ({ index: u32(dice) }), 8)(...args),
        whole((dice) => dice.bytes(16), 16)(...args),
      ],
    ),
  );
  const variable = [
    ...shortest,
    vlq,
    shape("zigzag(uleb128)", lib.zigzag(lib.uleb128), integer(70, true)),
    shape("sized(u8, string())", lib.sized(lib.u8, lib.string()), (dice) => text(dice)),
    shape(
      "sized(vlq, counted(uleb128, sized(sleb128, tuple(cstring(), u16))))",
      lib.sized(
        lib.vlq,
        lib.counted(lib.uleb128, lib.sized(lib.sleb128, lib.tuple(lib.cstring(), lib.u16))),
      ),
      (dice, labels) => dice.list(dice.below(4), () => [text(dice), u16(dice, labels)]),
    ),
    shape("counted(digits(1), u32)", lib.counted(lib.digits(1), lib.u32), (dice, labels) =>
      dice.list(dice.below(11), () => u32(dice, labels)),
    ),
    shape('be(cstring("utf16"))', lib.be(lib.cstring("utf16")), (dice) => text(dice)),
    shape("array(u16)", lib.array(lib.u16), (dice, labels) =>
      dice.list(dice.below(12), () => u16(dice, labels)),
    ),
    shape(
      "struct({ a: string(), b: i32, c: uleb128, d: u32 })",
      lib.struct({ a: lib.string(), b: lib.i32, c: lib.uleb128, d: lib.u32 }),
      (dice, labels) => ({
        a: text(dice),
        b: i32(dice, labels),
        c: u16(dice),
        d: u32(dice, labels),
      }),
    ),
  ];
  return {
    /** Those that are also methods of a writer. */
    numbers: [...integers, ...floats, ...shortest],
    /** Integers that hold any size or position in a program. */
    sizes,
    shortest: [...shortest, vlq],
    /** Less usual packs for a size. */
    prefixes: [
      shape("zigzag(uleb128)", lib.zigzag(lib.uleb128), u16),
      shape("sized(u8, vlq)", lib.sized(lib.u8, lib.vlq), u16),
      shape('digits(9, { pad: " " })', lib.digits(9, { pad: " " }), u16),
      shape("sparsePack", lib === reference ? adopt(sparsePack) : sparsePack, u16),
      floats[2],
    ],
    variable,
    u8: integers[0],
    fixed: [...fixed, ...records, ...records, ...records],
    crcs: [method("u32", u32), shape("be(u64)", lib.be(lib.u64), u32)],
    md5: shape("fixedBytes(16)", lib.fixedBytes(16), (dice) => dice.bytes(16)),
  };
}

export type Shapes = ReturnType<typeof makeShapes>;

const made = new Map<Library, Shapes>();

export function shapesOf(lib: Library): Shapes {
  if (!made.has(lib)) made.set(lib, makeShapes(lib));
  return made.get(lib) as Shapes;
}
