import { crc32, type FixedPack, Label, u8, u32, via, writeBytes, type Writer } from "backpatch";
import { sum8 } from "../support/behaviour";
import { insideCallbacks } from "../support/callbacks";
import { bytesOf, hex, thrownBy, writerError } from "../support/expect";

/** Each reads a result straight after the call that completes it. */
const programs: [name: string, expected: string, build: (w: Writer) => unknown][] = [
  [
    "a checksum resolves with its last slot",
    "01 a505df1b", // The CRC-32 of the one byte 01.
    (w) => {
      const [sum, slot] = [w.deferred(u32), w.deferred(u8)];
      w.checksum(sum, crc32, () => w.writePlaceholder(slot));
      w.resolve(slot, 1);
      w.u32(sum.value ?? 0);
    },
  ],
  [
    "a checksum resolves with its last label",
    "01 a505df1b",
    (w) => {
      const [sum, end] = [w.deferred(u32), new Label()];
      w.checksum(sum, crc32, () => w.u8(end));
      w.mark(end).u32(sum.value ?? 0);
    },
  ],
  [
    "a checksum over a checksum resolves with it",
    "02 03 02 05",
    (w) => {
      const [inner, outer, slot] = [w.deferred(u8), w.deferred(u8), w.deferred(u8)];
      w.checksum(inner, sum8, () => w.writePlaceholder(slot));
      w.checksum(outer, sum8, () => w.u8(3).writePlaceholder(inner));
      w.resolve(slot, 2);
      w.u8(outer.value ?? 0);
    },
  ],
  [
    "a map is computed when its label is set",
    "06",
    (w) => {
      const label = new Label();
      const double = label.map((n) => 2 * n);
      label.set(3);
      w.u8(double.value ?? 0);
    },
  ],
  [
    "a delay's bytes can be read back once its label is set",
    "04 04",
    (w) => {
      const label = new Label();
      w.delay(u8, [label], (n) => n + 1);
      label.set(3);
      w.bytes(w.deriveSync({ start: 0, end: 1 }, (reader) => reader.bytes()));
    },
  ],
  [
    "append completes a checksum over the section's pointer",
    "01 07 a505df1b",
    (w) => {
      const [sum, section] = [w.deferred(u32), w.section()];
      w.checksum(sum, crc32, () => w.u8(section.start));
      w.append(section.u8(7)).u32(sum.value ?? 0);
    },
  ],
  [
    "a transform gets final bytes",
    "02 02",
    (w) =>
      w.through(
        (body) => body,
        (z) => {
          const end = new Label();
          z.checksum(z.writeDeferred(u8), sum8, () => z.delay(u8, [end], (n) => n));
          z.mark(end);
        },
      ),
  ],
];

describe.each(Object.entries({ "no callback": (act: () => void) => act(), ...insideCallbacks }))(
  "inside %s",
  (_, inside) => {
    function outcomeOf(act: () => unknown): unknown {
      let outcome: unknown;
      inside(() => void (outcome = act()));
      return outcome;
    }

    it.each(programs)("%s", (_, expected, build) => {
      expect(outcomeOf(() => hex(writeBytes("be", build) as Uint8Array))).toBe(bytesOf(expected));
    });

    it("a contradiction is thrown by the set that completes it", () => {
      const [a, b] = [new Label(), new Label()];
      a.plus(b).set(3);
      a.set(1);
      expect(outcomeOf(() => thrownBy(() => b.set(1)))).toEqual(writerError("ERR_CONFLICT", /./));
    });

    it("a delay that throws fails its own output, and no other", () => {
      function build(w: Writer) {
        const end = new Label();
        w.delay(u8, [end], () => 256).mark(end);
      }
      expect(outcomeOf(() => thrownBy(() => writeBytes("be", build)))).toEqual(
        writerError("ERR_VALUE", "got 256"),
      );
    });
  },
);

describe("many callbacks that each write an output of their own", () => {
  const COUNT = 5000;
  const counting = Buffer.alloc(4 * COUNT);
  for (let i = 0; i < COUNT; i++) counting.writeUInt32BE(i, 4 * i);

  /** Gives `n` by way of a label and a delay, so that this output has waiters too. */
  function echoed(n: number): number {
    const bytes = writeBytes("be", (w) => {
      const label = new Label();
      w.delay(u32, [label], (value) => value);
      label.set(n);
    });
    return Buffer.from(bytes).readUInt32BE();
  }

  const lateEcho: FixedPack<number> = via(u32, echoed);

  it.each<[string, (w: Writer, zero: Label, i: number) => unknown]>([
    ["delays", (w, zero, i) => w.delay(u32, [zero], (n) => echoed(n + i))],
    ["maps", (w, zero, i) => w.u32(zero.map((n) => echoed(n + i)))],
    ["packs", (w, zero, i) => w.delay(lateEcho, [zero], (n) => n + i)],
  ])("may be 5,000 %s on one label", (_, write) => {
    const bytes = writeBytes("be", (w) => {
      const zero = new Label();
      for (let i = 0; i < COUNT; i++) write(w, zero, i);
      zero.set(0);
    });
    expect(hex(bytes)).toBe(hex(counting));
  });

  function expectChain(write: (w: Writer, label: Label, next: (n: number) => number) => unknown) {
    const chain = Array.from({ length: COUNT + 1 }, () => new Label());
    const bytes = writeBytes("be", (w) => {
      for (let i = 0; i < COUNT; i++)
        write(w, chain[i], (n) => (chain[i + 1].set(n + 1), echoed(n)));
      chain[0].set(0);
    });
    expect(hex(bytes)).toBe(hex(counting));
  }

  it("may be a chain of 5,000 delays, each of which sets the next one's label", () =>
    expectChain((w, label, next) => w.delay(u32, [label], next)));

  it("may be such a chain of maps", () => expectChain((w, label, next) => w.u32(label.map(next))));

  it("may be a chain of 5,000 digests, each of which resolves a slot under the next", () => {
    const bytes = writeBytes("be", (w) => {
      const slots = Array.from({ length: COUNT + 1 }, () => w.deferred(u32));
      for (let i = 0; i < COUNT; i++) {
        const algorithm = () => ({
          update() {},
          digest: () => w.resolve(slots[i + 1], echoed(i + 1)),
        });
        w.checksum(w.deferred(u32), algorithm, () => w.writePlaceholder(slots[i]));
      }
      w.resolve(slots[0], 0);
    });
    expect(hex(bytes)).toBe(hex(counting));
  });
});
