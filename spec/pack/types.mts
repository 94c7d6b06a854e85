// Never run: compile.spec.ts compiles it. Each expected error must be one, and nothing else may be.
import { bitfield, counted, digits, f32, Label, sized, string, struct } from "backpatch";
import { u8, u32, uleb128, via, vlq, zigzag } from "backpatch";
import type { FixedPack, Integer, Pack, Writer } from "backpatch";

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Expected>(): <Actual>(
  actual: Actual,
  ...same: Same<Expected, Actual> extends true ? [] : [never]
) => void;
declare const w: Writer<"le">;

is<Pack<string>>()(sized(uleb128, string()));
is<Pack<string>>()(sized(u8, string()));
is<Pack<number>>()(sized(vlq, f32));
is<FixedPack<number>>()(sized(digits(2), f32));
is<Pack<ArrayLike<{ readonly x: number }>>>()(counted(u8, struct({ x: f32 })));
is<FixedPack<Integer>>()(zigzag(u32));
is<Pack<number | bigint>>()(zigzag(vlq));
is<FixedPack<Integer>>()(digits(11, { radix: 8 }));

for (const pack of [vlq, digits(4), zigzag(u8), zigzag(uleb128)]) w.prefixed(pack, () => {});
w.writeDeferred(zigzag(digits(4)));
w.write(counted(u8, u32), [new Label(), 1n]);
w.write(counted(u8, f32), new Float32Array(3));
w.write(bitfield(u8, { a: 1, b: 7 }), { a: true, b: new Label() });
w.write(
  via(u8, (at: Label) => at.minus(1)),
  new Label(),
);

// @ts-expect-error a size is no text
sized(string(), u8);
// @ts-expect-error a count is no text
counted(string(), u8);
// @ts-expect-error a float cannot take every integer
zigzag(f32);
// @ts-expect-error a variable size
w.writeDeferred(counted(u8, u8));
// @ts-expect-error a variable size
w.writeDeferred(zigzag(uleb128));
// @ts-expect-error a varint cannot wait for a label
w.write(vlq, new Label());
// @ts-expect-error numbers for text
w.write(counted(u8, string()), [1]);
