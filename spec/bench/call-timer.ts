// Times rows of the table of calls, and prints a line of JSON for each.
// Arguments: `fresh` or `used`, the number of turns, and the rows' names.
import { tmpdir } from "node:os";
import { type Call, outputs } from "./call";
import { calls } from "./calls";
import { useLibrary } from "./use-library";

/** Nanoseconds a use. */
export interface Cost {
  ours: number;
  byHand: number;
}

const MOST_USES = 10_000;
const MOST_BYTES = 256 * 1024;
/** Long enough to include its share of garbage collection. */
const SAMPLE_MS = 5;
const WARM_UP_TURNS = 4;

function sample(output: (count: number) => unknown, count: number) {
  const start = performance.now();
  for (let done = count; ; done += count) {
    output(count);
    const elapsed = performance.now() - start;
    if (elapsed >= SAMPLE_MS) return (elapsed * 1e6) / done;
  }
}

/** The best sample of each side. The first ones pay for compiling, so they are never it. */
function time(call: Call, turns: number): Cost {
  const sides = outputs(call);
  const count = Math.ceil(Math.min(MOST_USES / call.uses, MOST_BYTES / sides[1](1).length));
  if (Buffer.compare(sides[0](count), sides[1](count)) !== 0) {
    throw new Error(`${call.name}: the two sides wrote different bytes`);
  }
  const best = [Infinity, Infinity];
  for (let turn = 0; turn < WARM_UP_TURNS + turns; turn++) {
    sides.forEach((side, i) => (best[i] = Math.min(best[i], sample(side, count) / call.uses)));
  }
  return { ours: best[0], byHand: best[1] };
}

async function main([state, turns, ...names]: string[]) {
  if (state === "used") await useLibrary(tmpdir());
  for (const call of calls.filter(({ name }) => names.includes(name))) {
    console.log(JSON.stringify(time(call, Number(turns))));
  }
}

void main(process.argv.slice(2));
