// npm run bench -- [WORKLOAD...] [--rounds N] [--tenfold] [--docs]
// npm run bench -- --calls [GROUP|WORD...] [--rounds N]
// Each contender runs in a process of its own, in turns, on the built package.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { buildSync } from "esbuild";
import { format } from "prettier";
import { timeCalls } from "./call-table.js";
import type { Sample } from "./child.js";
import { chart, type Figure, type Result, TABLE_HEAD, tableRows } from "./report.js";
import type { Workload } from "./workload.js";
import { workloads } from "./workloads.js";

const { values: flags, positionals: keys } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    tenfold: { type: "boolean" },
    calls: { type: "boolean" },
    docs: { type: "boolean" },
  },
});
const rounds = Number(flags.rounds);
if (flags.calls) {
  timeCalls(keys, 2 * rounds);
  process.exit();
}
const known = [...workloads.map(({ key }) => key), "delay"];
if (!(rounds >= 1) || keys.some((key) => !known.includes(key))) {
  console.error(
    `usage: npm run bench -- [${known.join("|")}]... [--rounds N] [--tenfold] [--docs]`,
  );
  process.exit(2);
}
const isChosen = (key: string) => keys.length === 0 || keys.includes(key);

// Plain JavaScript, so that no loader adds to time or memory. It finds the package by its own name.
const child = "out/bench/child.mjs";
buildSync({
  entryPoints: ["spec/bench/child.ts"],
  outfile: child,
  bundle: true,
  platform: "node",
  format: "esm",
  banner: {
    js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);",
  },
  external: ["backpatch", "@aws-sdk/*"],
});

const folder = mkdtempSync(join(tmpdir(), "backpatch-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true }));
process.on("SIGINT", () => process.exit(130));

function runChild(...args: string[]): Sample {
  return JSON.parse(execFileSync(process.execPath, [child, folder, ...args], { encoding: "utf8" }));
}

function medians(samples: Sample[]): Figure {
  const median = (values: number[]) => values.sort((a, b) => a - b)[values.length >> 1];
  return { ms: median(samples.map((s) => s.ms)), peakMiB: median(samples.map((s) => s.peakMiB)) };
}

function measure(workload: Workload): Result {
  const names = Object.keys(workload.contenders);
  const samples = names.map((): Sample[] => []);
  for (let round = 0; round < rounds; round++) {
    names.forEach((name, i) => samples[i].push(runChild(workload.key, name, "1")));
  }
  const odd = samples.findIndex((own) =>
    own.some((s) => s.fingerprint !== samples[0][0].fingerprint),
  );
  if (odd >= 0)
    throw new Error(`${workload.key}: ${names[odd]} wrote other bytes than ${names[0]}`);
  const figures = Object.fromEntries(names.map((name, i) => [name, medians(samples[i])]));
  if (!flags.tenfold || workload.oneSize) return { workload, figures };
  const larger = Array.from({ length: Math.min(rounds, 3) }, () =>
    runChild(workload.key, names[0], "10"),
  );
  return { workload, figures, tenfold: medians(larger) };
}

const lines: string[] = [];
function say(text: string) {
  lines.push(text);
  console.log(text);
}

const results: Result[] = [];
say(
  `Node ${process.versions.node} on ${process.platform}, ${cpus().length} cores of ${cpus()[0].model}. Medians of ${rounds} rounds.\n`,
);
say(TABLE_HEAD);
for (const workload of workloads.filter(({ key }) => isChosen(key))) {
  if (workload.unavailable) console.error(`Skipped ${workload.key}: ${workload.unavailable}.`);
  else {
    results.push(measure(workload));
    say(tableRows(results.at(-1)!));
  }
}
if (isChosen("delay")) {
  const { ms } = runChild("delay");
  say(
    `\nWhile a build that awaits \`drain\` writes 2 GiB, the event loop's 99th-percentile delay is ${ms.toFixed(1)} ms (limit 10).`,
  );
}

if (flags.docs) {
  const page = "docs/performance.md";
  const marked = /(<!-- benchmark -->)[^]*(<!-- \/benchmark -->)/;
  const text = readFileSync(page, "utf8").replace(marked, `$1\n\n${lines.join("\n")}\n\n$2`);
  writeFileSync(page, await format(text, { parser: "markdown" }));
  writeFileSync("docs/performance.svg", chart(results));
}
