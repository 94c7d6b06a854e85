import * as fc from "fast-check";
import { itIfWhole, sweepSize } from "../support/sweep";
import { compare } from "./compare";
import { programs } from "./program";
import { type VenueKind, venueKinds } from "./sinks";
import { LEAST_SUCCESS_SHARE, SPILLS_SECTION, Tally } from "./tally";

/** The kinds with checkpoints are many and much alike. */
const runCountOf = ({ hasCheckpoints }: VenueKind) =>
  sweepSize(hasCheckpoints ? { whole: 60, sample: 6 } : { whole: 100, sample: 12 });
/** Among fewer programs, the share that come to an output varies too much for the real bound. */
const leastSuccessShareOf = ({ hasCheckpoints }: VenueKind) =>
  sweepSize({ whole: hasCheckpoints ? 0.6 : LEAST_SUCCESS_SHARE, sample: 0.25 });
const tallies = new Map<VenueKind, Promise<Tally>>();

/** Runs the programs of one kind of sink, once for all the tests that ask. */
function tallyOf(kind: VenueKind): Promise<Tally> {
  const tally = new Tally();
  const run = () =>
    fc.assert(
      fc.asyncProperty(programs(60), (program) => compare(program, kind, tally)),
      { seed: venueKinds.indexOf(kind), numRuns: runCountOf(kind), includeErrorInReport: true },
    );
  if (!tallies.has(kind))
    tallies.set(
      kind,
      run().then(() => tally),
    );
  return tallies.get(kind) as Promise<Tally>;
}

describe.each(venueKinds)("on $name", (kind) => {
  it("gives the model's bytes and error codes", async () => {
    expect((await tallyOf(kind)).successShare).toBeGreaterThan(leastSuccessShareOf(kind));
  });
});

itIfWhole(
  "has programs on both sides of each boundary, and sections that spill",
  async () => {
    const all: Tally[] = [];
    for (const kind of venueKinds) all.push(await tallyOf(kind));
    const total = (name: string) => all.reduce((sum, { cases }) => sum + cases[name], 0);
    expect(all[0].missingCases.filter((name) => total(name) === 0)).toEqual([]);
    expect(total(SPILLS_SECTION)).toBeGreaterThan(5);
  },
  600_000,
);
