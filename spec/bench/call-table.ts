import { execFileSync } from "node:child_process";
import { bundle } from "./bundle";
import type { Cost } from "./call-timer";
import { callGroups } from "./calls";

interface CallResult {
  group: string;
  name: string;
  /** In a process that makes only this call, and in one that has used the rest of the library. */
  fresh: Cost;
  used: Cost;
}

const ratio = ({ ours, byHand }: Cost) => ours / byHand;
const worstRatio = ({ fresh, used }: CallResult) => Math.max(ratio(fresh), ratio(used));

/** The rows of the given groups, and those with one of the given words or names. All, if none is given. */
export function chooseCalls(words: string[]): { group: string; name: string }[] {
  return Object.entries(callGroups)
    .flatMap(([group, calls]) => calls.map(({ name }) => ({ group, name })))
    .filter(({ group, name }) => {
      const own = [group, name, ...name.split(/\W+/)];
      return words.length === 0 || words.some((word) => own.includes(word));
    });
}

function line(result: CallResult): string {
  const figures = [result.fresh, result.used].map(
    (cost) =>
      [cost.ours, cost.byHand].map((ns) => ns.toFixed(1).padStart(9)).join("") +
      ratio(cost).toFixed(2).padStart(7),
  );
  return result.name.padEnd(50) + figures.join("  ") + (worstRatio(result) > 1 ? "  LOSES" : "");
}

/** Times the chosen rows, and prints each. No call should be slower than the same done by hand. */
export function timeCalls(words: string[], turns: number): void {
  const timer = bundle("call-timer");
  const run = (...args: string[]): Cost[] =>
    execFileSync(process.execPath, [timer, ...args], { encoding: "utf8" })
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  const rows = chooseCalls(words);
  console.log(`${"ns a call".padEnd(50)}    fresh  by hand  ratio       used  by hand  ratio`);
  const used = run("used", String(turns), ...rows.map(({ name }) => name));
  const results = rows.map((row, i) => {
    const result = { ...row, fresh: run("fresh", String(turns), row.name)[0], used: used[i] };
    console.log(line(result));
    return result;
  });
  const lost = results.filter((result) => worstRatio(result) > 1);
  lost.sort((a, b) => worstRatio(b) - worstRatio(a));
  console.log(`\n${lost.length} of ${rows.length} rows lose to smart-buffer.`);
  for (const result of lost) console.log(line(result));
}
