// The benchmark's command line. Everything is measured in other processes, on the built package.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { bundle } from "./bundle.js";
import { chooseCalls, timeCalls } from "./call-table.js";
import { callGroups } from "./calls.js";
import { checkGrowth } from "./growth/check.js";
import { patterns } from "./growth/patterns.js";
import { race, type Result } from "./race.js";
import { describeResult, machine, missedLimits, rewritePage } from "./report.js";
import { workloads } from "./workloads.js";

const MOST_DELAY_MS = 10;
const keys = [...workloads.map(({ key }) => key), "delay"];

function refuse(problem: string): never {
  console.error(`${problem}

usage: npm run bench -- [WORKLOAD...] [--turns N] [--used]
       npm run bench -- docs [--turns N]
       npm run bench -- growth [PATTERN...]
       npm run bench -- calls [GROUP|WORD...] [--turns N]

workloads: ${keys.join(" ")}

patterns: ${Object.keys(patterns).join(" ")}

groups: ${Object.keys(callGroups).join(" ")}; a word is any in a row's name, such as u32`);
  process.exit(2);
}

function readArguments() {
  try {
    const options = { turns: { type: "string" }, used: { type: "boolean" } } as const;
    return parseArgs({ allowPositionals: true, options });
  } catch (error) {
    refuse((error as Error).message);
  }
}

function checkNames(names: string[], isKnown: (name: string) => boolean): void {
  for (const name of names) if (!isKnown(name)) refuse(`unknown name: ${name}`);
}

const { values: flags, positionals } = readArguments();
if (!/^[1-9]\d*$/.test(flags.turns ?? "1")) refuse("--turns takes a whole number from 1 up");
const turns = flags.turns === undefined ? undefined : Number(flags.turns);

const folder = mkdtempSync(join(tmpdir(), "backpatch-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true }));
process.on("SIGINT", () => process.exit(130));

/** Prints the delay, and gives a line if it is over its limit. */
function measureDelay(): string[] {
  const ms = Number(execFileSync(process.execPath, [bundle("delay"), join(folder, "output")]));
  const line = `delay: ${ms.toFixed(1)} ms (limit ${MOST_DELAY_MS})`;
  console.log(`${line}\n  the event loop's 99th percentile, while 2 GiB are written with drain`);
  return ms > MOST_DELAY_MS ? [line] : [];
}

async function raceAll(chosen: string[]): Promise<Result[]> {
  console.log(`${machine}\n`);
  const results: Result[] = [];
  for (const workload of workloads.filter(({ key }) => chosen.includes(key))) {
    if (workload.unavailable) console.error(`Skipped ${workload.key}: ${workload.unavailable}.`);
    else {
      results.push(await race(workload, { folder, turns, used: flags.used ?? false }));
      console.log(describeResult(results.at(-1)!));
    }
  }
  const missed = results
    .flatMap(missedLimits)
    .concat(chosen.includes("delay") ? measureDelay() : []);
  console.log(missed.length > 0 ? `\nMissed:\n${missed.join("\n")}` : "\nEvery limit holds.");
  return results;
}

const [command, ...names] = positionals;
if (command === "growth") {
  checkNames(names, (name) => Object.hasOwn(patterns, name));
  if (!checkGrowth(names.length > 0 ? names : Object.keys(patterns), folder)) process.exitCode = 1;
} else if (command === "calls") {
  checkNames(names, (name) => chooseCalls([name]).length > 0);
  console.log(`${machine} "Used" is in a process that has used the rest of the library.\n`);
  timeCalls(names, turns ?? 6);
} else if (command === "docs") {
  if (names.length > 0 || flags.used) refuse("docs takes neither names nor --used");
  await rewritePage(
    await raceAll(workloads.filter(({ offPage }) => !offPage).map(({ key }) => key)),
  );
} else {
  checkNames(positionals, (name) => keys.includes(name));
  await raceAll(positionals.length > 0 ? positionals : keys);
}
