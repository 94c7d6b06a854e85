// Races the contenders of a workload, each in a process of its own. docs/performance.md has the method.
import { fork } from "node:child_process";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle";
import type { Answers, Setup } from "./contender";
import type { Workload } from "./workload";

export interface Figure {
  name: string;
  ms: number;
  peakMiB: number | undefined;
}

export interface Result {
  workload: Workload;
  ours: Figure;
  peers: Figure[];
}

export interface RaceOptions {
  /** An empty folder for inputs and outputs. */
  folder: string;
  /** Whether our process uses the rest of the library first. */
  used: boolean;
  /** By default, as many as fit in `BUDGET_MS`. */
  turns: number | undefined;
}

const LEAST_TURNS = 3;
const MOST_TURNS = 15;
const BUDGET_MS = 25_000;
/** A peer that takes this many times as long as we do has only `LEAST_TURNS`. */
const FAR_BEHIND = 5;

/** Makes glibc's malloc reuse the memory that is freed, and never give it back to the system. */
const KEEP_FREED_MEMORY = {
  GLIBC_TUNABLES: `glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=${2 ** 34}`,
};

let script: string | undefined;

async function start(setup: Setup) {
  const child = fork((script ??= bundle("contender")), [JSON.stringify(setup)], {
    execArgv: ["--expose-gc"],
    env: { ...process.env, ...(setup.warmMiB > 0 && KEEP_FREED_MEMORY) },
  });
  const exited = new Promise((resolve) => child.once("exit", resolve));
  const nextMessage = () =>
    new Promise((resolve, reject) => {
      child.once("message", resolve);
      void exited.then(() => reject(new Error(`${setup.key}: ${setup.name} failed`)));
    });
  await nextMessage();
  return {
    ask<Request extends keyof Answers>(request: Request) {
      child.send(request);
      return nextMessage() as Promise<Answers[Request]>;
    },
    stop() {
      child.disconnect();
      return exited;
    },
  };
}

/** Runs each contender once, with malloc as a user has it. Gives the peaks, if the bytes agree. */
async function checkAll(setups: Setup[]): Promise<number[]> {
  const checks = [];
  for (const setup of setups) {
    const contender = await start(setup);
    checks.push(await contender.ask("check"));
    await contender.stop();
    const [ours, theirs] = [checks[0].fingerprint, checks.at(-1)!.fingerprint];
    if (theirs !== ours) {
      throw new Error(`${setup.key}: ${setup.name} wrote ${theirs}, and ${setups[0].name} ${ours}`);
    }
  }
  return checks.map(({ peakMiB }) => peakMiB);
}

/** Gives each contender's best time. They take turns, since a machine's speed drifts. */
async function timeAll(setups: Setup[], turns: number | undefined): Promise<number[]> {
  const contenders = [];
  for (const setup of setups) contenders.push(await start(setup));
  const best = setups.map(() => Infinity);
  let spentMs = 0;
  for (let turn = 0; turn < (turns ?? MOST_TURNS); turn++) {
    const isOptional = turns === undefined && turn >= LEAST_TURNS;
    if (isOptional && spentMs > BUDGET_MS) break;
    for (const [i, contender] of contenders.entries()) {
      if (isOptional && best[i] > FAR_BEHIND * best[0]) continue;
      const ms = await contender.ask("time");
      best[i] = Math.min(best[i], ms);
      if (best[i] <= FAR_BEHIND * best[0]) spentMs += ms;
    }
  }
  await Promise.all(contenders.map((contender) => contender.stop()));
  return best;
}

export async function race(workload: Workload, options: RaceOptions): Promise<Result> {
  const { folder, used, turns } = options;
  const input = join(folder, "input");
  mkdirSync(input);
  await workload.prepare?.(input);
  const setups = Object.keys(workload.contenders).map((name, i): Setup => {
    return { key: workload.key, name, folder, used: used && i === 0, warmMiB: 0 };
  });
  const peaks = await checkAll(setups);
  // Twice the peak, since one run's garbage may still be there during the next.
  const warmed = setups.map((setup, i) => ({ ...setup, warmMiB: Math.ceil(2 * peaks[i]) }));
  const times = await timeAll(warmed, turns);
  rmSync(input, { recursive: true });
  const [ours, ...peers] = setups.map(({ name }, i) => ({
    name,
    ms: times[i],
    peakMiB: workload.inSubprocess?.includes(name) ? undefined : peaks[i],
  }));
  return { workload, ours, peers };
}
