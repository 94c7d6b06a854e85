// Each contender runs in a process of its own, in turns, on the built package.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { bundle } from "./bundle.js";
import { chooseCalls, timeCalls } from "./call-table.js";
import { callGroups } from "./calls.js";
import type { Sample } from "./child.js";
import { callTables, chart, rewritePage, workloadTable } from "./page.js";
import { describeResult, type Figure, missedLimits, type Result } from "./result.js";
import type { Workload } from "./workload.js";
import { workloads } from "./workloads.js";

const MOST_DELAY_MS = 10;

const { values: flags, positionals: names } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "3" },
    calls: { type: "boolean" },
    tenfold: { type: "boolean" },
    docs: { type: "boolean" },
  },
});
const rounds = Number(flags.rounds);
const keys = [...workloads.map(({ key }) => key), "delay"];
const isKnown = (name: string) =>
  flags.calls ? chooseCalls([name]).length > 0 : keys.includes(name);
if (
  !(Number.isInteger(rounds) && rounds >= 1) ||
  !names.every(isKnown) ||
  (flags.docs && names.length > 0)
) {
  console.error(`usage: npm run bench -- [WORKLOAD...] [--rounds N] [--tenfold]
       npm run bench -- --calls [GROUP|WORD...] [--rounds N]
       npm run bench -- --docs [--calls] [--rounds N]
workloads: ${keys.join(" ")}
groups: ${Object.keys(callGroups).join(" ")}; a word is any in a row's name, such as u32`);
  process.exit(2);
}
const isChosen = (key: string) => names.length === 0 || names.includes(key);
const machine = `Node ${process.versions.node} on ${process.platform}, ${cpus().length} cores of ${cpus()[0].model}.`;

const folder = mkdtempSync(join(tmpdir(), "backpatch-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true }));
process.on("SIGINT", () => process.exit(130));

const child = bundle<Sample>("child");

function medians(samples: Sample[]): Figure {
  const median = (values: number[]) => values.sort((a, b) => a - b)[values.length >> 1];
  return { ms: median(samples.map((s) => s.ms)), peakMiB: median(samples.map((s) => s.peakMiB)) };
}

function measure(workload: Workload): Result {
  const [us, ...peers] = Object.keys(workload.contenders);
  const run = (name: string, scale: string, state: string) =>
    child(folder, workload.key, name, scale, state)[0];
  const entrants = [[us, "fresh"], [us, "used"], ...peers.map((peer) => [peer, "fresh"])];
  const samples = entrants.map((): Sample[] => []);
  for (let round = 0; round < rounds; round++) {
    entrants.forEach(([name, state], i) => {
      // A peer that is many times slower would take most of the run, and tell nothing new.
      if (round > 0 && i > 1 && samples[i][0].ms > 8 * samples[0][0].ms) return;
      const sample = run(name, "1", state);
      samples[i].push(sample);
      if (sample.fingerprint !== samples[0][0].fingerprint) {
        throw new Error(`${workload.key}: ${name} (${state}) wrote other bytes than ${us}`);
      }
    });
  }
  const [ours, used, ...theirs] = samples.map(medians);
  const result = {
    workload,
    ours,
    used,
    peers: Object.fromEntries(peers.map((peer, i) => [peer, theirs[i]])),
  };
  if (!flags.tenfold || workload.oneSize) return result;
  const larger = Array.from({ length: Math.min(rounds, 3) }, () => run(us, "10", "fresh"));
  return { ...result, tenfold: medians(larger) };
}

async function runWorkloads() {
  const results: Result[] = [];
  for (const workload of workloads.filter(({ key }) => isChosen(key))) {
    if (workload.unavailable) console.error(`Skipped ${workload.key}: ${workload.unavailable}.`);
    else {
      results.push(measure(workload));
      console.log(describeResult(results.at(-1)!));
    }
  }
  const missed = results.flatMap(missedLimits);
  let delay = "";
  if (isChosen("delay")) {
    const [{ ms }] = child(folder, "delay");
    delay = `While a build that awaits \`drain\` writes 2 GiB, the event loop's 99th-percentile delay is ${ms.toFixed(1)} ms.`;
    console.log(delay);
    if (ms > MOST_DELAY_MS) missed.push(`delay: ${ms.toFixed(1)} ms (limit ${MOST_DELAY_MS})`);
  }
  console.log(missed.length ? `\nMissed:\n${missed.join("\n")}\n` : "\nEvery limit holds.\n");
  if (!flags.docs) return;
  const method = rounds > 1 ? `Medians of ${rounds} rounds.` : "One round.";
  await rewritePage("workloads", [`${machine} ${method}`, workloadTable(results), delay]);
  writeFileSync("docs/performance.svg", chart(results));
}

console.log(`${machine} "Used" is in a process that has used the rest of the library.\n`);
if (!flags.calls) await runWorkloads();
if (flags.calls || flags.docs) {
  const results = timeCalls(names, rounds);
  if (flags.docs) await rewritePage("calls", [machine, ...callTables(results)]);
}
