// Checks that ten times the job costs about ten times as much, and that memory is let go.
import { spawnSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "../bundle";
import type { Pattern } from "./pattern";
import { patterns } from "./patterns";

/** Linear cost gives 10, and quadratic 100. Caches and garbage collection need the margin. */
const MOST_GROWTH = 20;
const LONGEST_MS = 40_000;

/** Gives the cost at a count, or throws why there is none. */
type CostAt = (n: number, timeoutMs?: number) => number;
type Verdict = [word: "holds" | "FAILS" | "skips", figures: string];

const show = (cost: number) => cost.toFixed(cost < 10 ? 1 : 0);

function judge(pattern: Pattern, costAt: CostAt): Verdict {
  const { n } = pattern;
  if ("ceilingMiB" in pattern) {
    const held = costAt(n);
    const figures = `${show(held)} MiB held at ${n}; ceiling ${pattern.ceilingMiB}`;
    return [held <= pattern.ceilingMiB ? "holds" : "FAILS", figures];
  }
  if (pattern.cost && !existsSync("/proc/self/io")) return ["skips", "it needs /proc/self/io"];
  const small = costAt(n);
  // This is time enough for two samples that hold, on a busy machine. A cliff is not waited out.
  const timeoutMs = pattern.cost ? LONGEST_MS : 5000 + 5 * MOST_GROWTH * small;
  const large = costAt(10 * n, Math.min(Math.ceil(timeoutMs), LONGEST_MS));
  const unit = pattern.cost ? "MiB written" : "ms";
  return [
    large <= MOST_GROWTH * small ? "holds" : "FAILS",
    `${show(small)} ${unit} at ${n}, ${show(large)} at ${10 * n}: ${show(large / small)} times`,
  ];
}

/** Prints a line for each of the named patterns, and tells whether all hold. */
export function checkGrowth(names: string[], folder: string): boolean {
  // V8 gets one thread, so that its compilers and collectors add less noise to the CPU time.
  const command = ["--expose-gc", "--single-threaded", bundle("growth/measure")];
  const path = join(folder, "output");

  function costOf(name: string, n: number, timeout = LONGEST_MS): number {
    const args = [...command, name, String(n), path];
    const child = spawnSync(process.execPath, args, { encoding: "utf8", timeout });
    rmSync(path, { force: true });
    if (child.signal === "SIGINT") process.exit(130);
    if (child.status === 0 && child.stdout !== "") return Number(child.stdout);
    const reason = child.error
      ? `not done in ${show(timeout / 1000)} s`
      : (/^\w*Error.*/m.exec(child.stderr)?.[0] ?? `ended with ${child.signal ?? child.status}`);
    throw new Error(`at ${n}: ${reason}`);
  }

  function verdictOn(name: string): Verdict {
    try {
      return judge(patterns[name], (n, timeoutMs) => costOf(name, n, timeoutMs));
    } catch (error) {
      return ["FAILS", (error as Error).message];
    }
  }

  const failed: string[] = [];
  for (const name of names) {
    const [word, figures] = verdictOn(name);
    console.log(`${word}  ${name.padEnd(38)}${figures}`);
    if (word === "FAILS") failed.push(name);
  }
  console.log(failed.length > 0 ? `\nFailed: ${failed.join(" ")}` : "\nEvery pattern holds.");
  return failed.length === 0;
}
