import * as fs from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { adler32, type ChecksumAlgorithm, crc, editFile, fixedBytes, Label } from "backpatch";
import { measure, struct, u8, u16, u32, u64, uleb128, type Writer } from "backpatch";
import { Dice } from "../model/dice";
import * as bitByBit from "../model/reference/algorithms";
import { inFolder, targets } from "../support/sinks";
import { sweepSize } from "../support/sweep";

const models = fc.integer({ min: 1, max: 64 }).chain((width) => {
  const bits = fc.noBias(fc.bigInt({ min: 0n, max: 2n ** BigInt(width) - 1n }));
  const flags = { refin: fc.boolean(), refout: fc.boolean() };
  return fc
    .tuple(fc.record({ poly: bits, init: bits, xorout: bits, ...flags }), fc.boolean())
    .map(([model, isBig]) => ({
      ...model,
      width,
      poly: isBig || width > 32 ? model.poly : Number(model.poly),
    }));
});

const cases = fc.record({
  model: fc.option(fc.noBias(models), { nil: undefined }),
  seed: fc.noBias(fc.nat()),
  pageSize: fc.constantFrom(16, 23, 100),
});
type Case = typeof cases extends fc.Arbitrary<infer T> ? T : never;

const algorithmOf = ({ model }: Case) => (model ? crc(model) : adler32) as ChecksumAlgorithm<never>;

function expectedOf({ model }: Case, bytes: Uint8Array) {
  const hasher = (model ? bitByBit.crc(model) : bitByBit.adler32)();
  hasher.update(bytes);
  return BigInt(hasher.digest());
}

const pair = struct({ size: u32, at: u32 });

/** Writes placeholders of every kind, each of which leaves the steps that give it its value. */
class Program {
  private readonly due: (() => unknown)[][] = [];

  constructor(
    private readonly dice: Dice,
    private readonly root: Writer,
  ) {}

  write(w: Writer, depth = 0): void {
    const kinds = Object.values(this.kinds(w, depth));
    for (let count = this.dice.below(depth === 0 ? 14 : 4); count > 0; count--) {
      this.dice.pick(kinds)();
      if (this.dice.oneIn(3)) this.step();
    }
  }

  /** Makes one of the steps that are due, if there is any. */
  step(): boolean {
    const index = this.dice.below(this.due.length);
    const steps = this.due.at(index);
    if (steps?.length === 1) this.due.splice(index, 1);
    steps?.shift()?.();
    return steps !== undefined;
  }

  private kinds(w: Writer, depth: number) {
    const { dice, root, due } = this;
    const number = () => dice.below(2 ** 31);
    const looks = () => dice.pick([{}, { fill: 0xa5 }, { initial: number() }]);
    const inner = (writer: Writer) => depth < 3 && this.write(writer, depth + 1);
    function label() {
      const made = new Label();
      due.push([() => made.set(number())]);
      return made;
    }
    function settle(slot: Parameters<Writer["update"]>[0]) {
      const updates = dice.list(dice.below(3), () => () => root.update(slot, number()));
      due.push([...updates, () => root.resolve(slot, dice.oneIn(3) ? label() : number())]);
    }
    function section() {
      const made = w.section();
      inner(made);
      return made;
    }
    return {
      bytes: () => w.bytes(dice.bytes(dice.below(90))),
      padding: () => w.fill(dice.pick([0, 7]), dice.below(700)),
      slot() {
        const slot = w.writeDeferred(u32, looks());
        if (dice.oneIn(2)) w.u8(1).le.writePlaceholder(slot);
        settle(slot as never);
      },
      table() {
        const table = w.writeDeferredTable(u64, 1 + dice.below(9), looks());
        for (let i = 0; i < table.length; i++) settle(table.at(i) as never);
      },
      composite() {
        const size = w.deferred(u32, looks());
        w.write(pair, { size, at: label() });
        settle(size as never);
      },
      bytesSlot() {
        const slot = w.writeDeferred(fixedBytes(37), { fill: 1 });
        due.push([
          () => root.update(slot, dice.bytes(37)),
          () => root.resolve(slot, dice.bytes(37)),
        ]);
      },
      labels: () => dice.list(1 + dice.below(5), () => w.u32(label())),
      delay: () => w.delay(u16, [label()], (value) => value % 65536),
      prefix: () => w.prefixed(u32, () => void inner(w)),
      variablePrefix: () => w.prefixed(uleb128, () => void inner(w)),
      section: () => w.append(section()),
      pointer() {
        const target = w.pointer(u32);
        due.push([() => void (target.start.set(number()), target.toBytes())]);
      },
      deferredSection() {
        const content = section();
        const room = w.writeDeferredSection(content.size + dice.below(9), { fill: dice.below(3) });
        due.push([() => root.resolve(room, content)]);
      },
      transform: () =>
        w.through(
          (body) => body.reverse(),
          (z) => z.prefixed(u8, () => z.u32(number())),
        ),
    };
  }
}

/** The checksum in 8 bytes, and then its region. */
async function writeChecked(w: Writer, drawn: Case, pause: () => unknown = () => {}) {
  const dice = new Dice(drawn.seed);
  const program = new Program(dice, w);
  const [sum, end] = [w.writeDeferred(u64), new Label()];
  const algorithm = algorithmOf(drawn);
  if (dice.oneIn(2)) w.checksum(sum, algorithm, () => program.write(w));
  else {
    w.checksum(sum, algorithm, end);
    w.prefixed(dice.pick([u32, uleb128]), () => void (program.write(w), w.mark(end)));
  }
  while (program.step()) if (dice.oneIn(4)) await pause();
  expect(sum.resolved).toBe(true);
}

function check(drawn: Case, bytes: Uint8Array) {
  expect(Buffer.from(bytes).readBigUInt64BE()).toBe(expectedOf(drawn, bytes.subarray(8)));
}

const forCases = (test: (drawn: Case) => Promise<void>) =>
  fc.assert(fc.asyncProperty(cases, test), {
    seed: 1,
    numRuns: sweepSize({ whole: 300, sample: 25 }),
  });

describe("a CRC of any width and bit order, or Adler-32, over placeholders of every kind", () => {
  it.each(targets.filter(({ awaits }) => awaits))(
    "is that of the finished bytes on $name",
    (target) =>
      forCases(async (drawn) => {
        const options = { pageSize: drawn.pageSize };
        check(
          drawn,
          await target.run("be", options, (w) => writeChecked(w, drawn, () => w.flush())),
        );
      }),
  );

  it("is that of the finished bytes in an edit with checkpoints", () =>
    inFolder((folder) =>
      forCases(async (drawn) => {
        const path = join(folder, "file");
        fs.writeFileSync(path, Buffer.alloc(3000, 0xcc));
        await editFile(
          path,
          "be",
          async (w, old) => {
            await old.close();
            await writeChecked(w, drawn, () => w.checkpoint());
          },
          { pageSize: drawn.pageSize, truncate: true, fsync: false },
        );
        check(drawn, fs.readFileSync(path));
      }),
    ));

  it("is the same from digest, also under measure", () =>
    forCases(async (drawn) => {
      const digests: bigint[] = [];
      function build(w: Writer) {
        const program = new Program(new Dice(drawn.seed), w);
        const { digest } = w.digest(algorithmOf(drawn), () => {
          program.write(w);
          w.fill(1, 66_000); // Past the page of measure.
          while (program.step());
        });
        digests.push(BigInt(digest));
      }
      const bytes = await targets[1].run("be", { pageSize: 64 * drawn.pageSize }, build);
      measure("be", build);
      expect(digests).toEqual(Array(2).fill(expectedOf(drawn, bytes)));
    }));
});
