import * as fc from "fast-check";
import { compare, LEAST_SUCCESS_SHARE, Tally } from "./compare";
import { programs } from "./program";
import { venueKinds } from "./sinks";

describe.each(venueKinds.map((kind, seed) => ({ ...kind, seed })))("on $name", (kind) => {
  it("gives the model's bytes and error codes", async () => {
    const tally = new Tally();
    await fc.assert(
      fc.asyncProperty(programs(60), async (program) => tally.add(await compare(program, kind))),
      { seed: kind.seed, numRuns: 120, includeErrorInReport: true },
    );
    expect(tally.successShare).toBeGreaterThan(LEAST_SUCCESS_SHARE);
  });
});
