import * as fc from "fast-check";
import { compare } from "./compare";
import { powerCutKinds } from "./power-cuts";
import { largePrograms, programs, seeds } from "./program";
import { venueKinds } from "./sinks";
import type { Tally } from "./tally";

// An edit is slow too, but has cases that no other kind has.
const lottery = [...venueKinds, ...powerCutKinds].flatMap((kind) =>
  Array<typeof kind>(kind.isSlow && !kind.twin ? 1 : 12).fill(kind),
);

const mostlyShort = fc.oneof(
  { weight: 5, arbitrary: programs(20) },
  { weight: 1, arbitrary: programs(70) },
);

/** Checks `numRuns` programs, each on one sink, and shrinks the first that fails. */
export function checkBatch(seed: number, numRuns: number, tally: Tally) {
  const property = fc.asyncProperty(mostlyShort, seeds, (program, ticket) =>
    compare(program, lottery[ticket % lottery.length], tally),
  );
  return fc.check(property, { seed, numRuns });
}

/** The same for one large program. It is not shrunk, which would take minutes. */
export function checkLarge(seed: number, tally: Tally) {
  const kinds = venueKinds.filter(({ name }) => !name.includes("maxBuffered"));
  const property = fc.asyncProperty(largePrograms, seeds, (program, ticket) =>
    compare(program, kinds[ticket % kinds.length], tally),
  );
  return fc.check(property, { seed, numRuns: 1, endOnFailure: true });
}
