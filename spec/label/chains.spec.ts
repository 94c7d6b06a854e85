import { Label, Section, u8, u32, writeBytes } from "backpatch";
import { sum8 } from "../support/behaviour";
import { hex } from "../support/expect";

const MILLION = 1_000_000;
/** More than the call stack has frames. */
const LONG = 20_000;

describe("a chain of a million labels", () => {
  it.each(["first", "last"])("resolves when it is built from its %s link", (from) => {
    const chain = Array.from({ length: MILLION + 1 }, () => new Label());
    const bytes = writeBytes("be", (w) => {
      w.u32(chain[0])
        .u32(chain[MILLION / 2])
        .u32(chain[MILLION]);
      for (let n = 0; n < MILLION; n++) {
        const i = from === "first" ? n : MILLION - 1 - n;
        chain[i + 1].set(chain[i].plus(1));
      }
      if (from === "first") chain[0].set(1);
      else chain[MILLION].set(MILLION + 1);
    });
    expect(hex(bytes)).toBe("00000001" + "0007a121" + "000f4241");
    expect(chain.findIndex((label, i) => label.value !== i + 1)).toBe(-1);
  });

  it("resolves when each is derived from the one before", () => {
    const first = new Label();
    let last = first;
    for (let i = 0; i < MILLION; i++) last = last.plus(2);
    last.set(0);
    expect(first.value).toBe(-2 * MILLION);
  });
});

describe("a long chain", () => {
  it("of sums resolves", () => {
    const step = new Label();
    let total = step;
    for (let i = 1; i < LONG; i++) total = total.plus(step);
    step.set(3);
    expect(total.value).toBe(3 * LONG);
  });

  it("of delays, each of which sets the next one's label, resolves", () => {
    const chain = Array.from({ length: LONG + 1 }, () => new Label());
    const bytes = writeBytes("be", (w) => {
      for (let i = 0; i < LONG; i++) w.delay(u32, [chain[i]], (n) => (chain[i + 1].set(n + 1), n));
      chain[0].set(0);
    });
    const expected = Buffer.alloc(4 * LONG);
    for (let i = 0; i < LONG; i++) expected.writeUInt32BE(i, 4 * i);
    expect(expected.equals(bytes)).toBe(true);
  });

  it.each(["callbacks", "ranges"])(
    "of checksums over %s, each covering the last, resolves",
    (form) => {
      const bytes = writeBytes("be", (w) => {
        const first = w.deferred(u8);
        let slot = first;
        for (let i = 0; i < LONG; i++) {
          const covered = slot;
          const build = () => w.u8(1).writePlaceholder(covered);
          w.checksum((slot = w.deferred(u8)), sum8, form === "ranges" ? w.subregion(build) : build);
        }
        w.resolve(first, 0);
      });
      const expected = Buffer.from(bytes.map((_, i) => (i % 2 === 0 ? 1 : (i - 1) / 2)));
      expect([bytes.length, expected.equals(bytes)]).toEqual([2 * LONG, true]);
    },
  );

  it("of sections, each inside the next, resolves", () => {
    let inner = new Section("be");
    inner.u32(inner.start);
    for (let i = 0; i < 3000; i++) inner = new Section("be").u8(0).append(inner);
    expect(hex(writeBytes("be", (w) => w.append(inner)))).toBe("00".repeat(3000) + "00000bb8");
  });
});
