/** Checks many programs against the model: `npm run test:soak [-- [--large] COUNT [SEED]]`. */
import { randomInt } from "node:crypto";
import { checkBatch, checkLarge } from "./batch.js";
import { LEAST_SUCCESS_SHARE, Tally } from "./tally.js";

/** Each batch has a seed of its own, so that a failure comes again within seconds. */
const BATCH_SIZE = 5000;

const args = process.argv.slice(2);
const isLarge = args[0] === "--large";

function fail(...lines: string[]): never {
  console.error(lines.join("\n"));
  process.exit(1);
}

async function soak(
  count = isLarge ? 300 : 1_000_000,
  firstSeed = randomInt(2 ** 30),
): Promise<void> {
  if (!Number.isSafeInteger(count) || count < 1 || !Number.isSafeInteger(firstSeed)) {
    fail("usage: npm run test:soak [-- [--large] COUNT [SEED]]");
  }
  const tally = new Tally();
  for (let seed = firstSeed; tally.total < count; seed++) {
    const numRuns = Math.min(BATCH_SIZE, count - tally.total);
    const result = await (isLarge ? checkLarge(seed, tally) : checkBatch(seed, numRuns, tally));
    if (result.failed) {
      fail(
        String(result.errorInstance),
        `The program: ${JSON.stringify(result.counterexample?.[0])}`,
        `Seed ${seed}. To repeat: npm run test:soak -- ${isLarge ? "--large " : ""}${result.numRuns} ${seed}`,
      );
    }
    console.log(`${tally.total} programs agree, ${Math.round(process.uptime())} s (seed ${seed})`);
  }
  console.table(tally.counts);
  console.table(tally.cases);
  if (!isLarge && count >= 1000 && tally.successShare < LEAST_SUCCESS_SHARE) {
    fail(`Only ${tally.successShare} of the programs came to an output.`);
  }
  if (!isLarge && count >= 20_000 && tally.missingCases.length > 0) {
    fail("No program had:", ...tally.missingCases);
  }
  process.exitCode = 0;
}

// Programs make many calls that are refused, and nobody reads those stacks.
Error.stackTraceLimit = 0;
// A call that never settles lets the process end early, which must not pass for success.
process.exitCode = 1;
void soak(...args.slice(isLarge ? 1 : 0).map(Number));
