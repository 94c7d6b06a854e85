/** Checks many programs against the model: `npm run test:soak [-- COUNT [SEED]]`. */
import { randomInt } from "node:crypto";
import * as fc from "fast-check";
import { compare, LEAST_SUCCESS_SHARE, Tally } from "./compare.js";
import { programs, seeds } from "./program.js";
import { venueKinds } from "./sinks.js";

const BATCH_SIZE = 10_000;

// Programs make many calls that are refused, and nobody reads those stacks.
Error.stackTraceLimit = 0;

const [count = 1_000_000, firstSeed = randomInt(2 ** 30)] = process.argv.slice(2).map(Number);
if (!Number.isSafeInteger(count) || count < 1 || !Number.isSafeInteger(firstSeed)) {
  console.error("usage: npm run test:soak [-- COUNT [SEED]]");
  process.exit(2);
}

const lottery = venueKinds.flatMap((kind) => Array<typeof kind>(kind.isSlow ? 1 : 8).fill(kind));
const tally = new Tally();
const property = fc.asyncProperty(programs, seeds, async (program, ticket) =>
  tally.add(await compare(program, lottery[ticket % lottery.length])),
);

// Each batch has a seed of its own, so that a failure comes again within seconds.
const began = performance.now();
for (let seed = firstSeed; tally.total < count; seed++) {
  const numRuns = Math.min(BATCH_SIZE, count - tally.total);
  const result = await fc.check(property, { seed, numRuns });
  if (result.failed) {
    console.error(String(result.errorInstance));
    console.error(`Shrunk to ${JSON.stringify(result.counterexample?.[0])}`);
    console.error(`Seed ${seed}. To repeat: npm run test:soak -- ${result.numRuns} ${seed}`);
    process.exit(1);
  }
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(`${tally.total} programs agree after ${seconds} s (seed ${seed})`);
}

console.table(tally.counts);
if (count >= 1000 && tally.successShare < LEAST_SUCCESS_SHARE) {
  console.error(`Only ${tally.successShare} of the programs came to an output.`);
  process.exit(1);
}
