import { Label, writeBytes } from "backpatch";
import { gap, GAP, onEveryTarget } from "../support/behaviour";
import { thrownBy, writerError } from "../support/expect";

onEveryTarget(({ writes, fails }) => {
  it("writes the distance from here to a later label, and back from it", () =>
    writes(`aa 48 b9 ${GAP}`, (w) => {
      const [one, other] = [new Label(), new Label()];
      w.u8(0xaa).i8(one.minus(w.here())).i8(w.here().minus(other));
      gap(w).mark(one).mark(other);
    }));

  it.each([
    ["46", (from: Label, to: Label) => to.minus(from)],
    ["ba", (from: Label, to: Label) => from.minus(to)],
  ])("writes %s as the distance between two later labels", (expected, distance) =>
    writes(`${expected} ${GAP}`, (w) => {
      const [from, to] = [new Label(), new Label()];
      gap(w.i8(distance(from, to)).mark(from)).mark(to);
    }),
  );

  it("fails at the field of a distance that does not fit", () =>
    fails(writerError("ERR_VALUE", "i8 holds -128 to 127", { position: 1 }), (w) => {
      const to = new Label();
      w.u8(0).i8(to.minus(w.here())).fill(0, 127).mark(to);
    }));
});

it("gives a distance, and what is made of it, its value with the mark", () => {
  const to = new Label();
  const distance = to.minus(Label.of(2n ** 60n));
  const shifted = distance.plus(2n ** 60n);
  const bytes = writeBytes("be", (w) => w.i64(distance).mark(to));
  expect([Buffer.from(bytes).readBigInt64BE(), shifted.value]).toEqual([8n - 2n ** 60n, 8]);
});

it("refuses a mark that contradicts what a distance was set to", () => {
  const to = new Label();
  const distance = to.minus(Label.of(0));
  const build = () => writeBytes("be", (w) => (w.u8(distance), distance.set(5), w.mark(to)));
  expect(thrownBy(build)).toEqual(writerError("ERR_CONFLICT", "is 5 already"));
});
