// Prints the cost of one pattern. Arguments: its name, the count and a path that is free for a file.
import { readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { MIB } from "../workload";
import type { GrowthPattern, MemoryPattern } from "./pattern";
import { patterns } from "./patterns";

const WARM_UP_MS = 400;
/** Long enough to include its share of garbage collection. */
const SAMPLE_MS = 200;

/** The mean CPU time of a run, over as many runs as fill `leastMs`. */
async function meanCpuMs(run: () => unknown, leastMs: number): Promise<number> {
  const start = process.cpuUsage();
  for (let count = 1; ; count++) {
    await run();
    const { user, system } = process.cpuUsage(start);
    const ms = (user + system) / 1000;
    if (ms >= leastMs) return ms / count;
  }
}

async function cpuMs(pattern: GrowthPattern, n: number, path: string): Promise<number> {
  await meanCpuMs(() => pattern.run(pattern.n / 5, path), WARM_UP_MS);
  const sample = () => meanCpuMs(() => pattern.run(n, path), SAMPLE_MS);
  const first = await sample();
  return first > 2000 ? first : Math.min(first, await sample());
}

async function writtenMiB(pattern: GrowthPattern, n: number, path: string): Promise<number> {
  await pattern.run(n, path);
  return Number(/wchar: (\d+)/.exec(readFileSync("/proc/self/io", "latin1"))![1]) / MIB;
}

async function liveMiB(): Promise<number> {
  // Buffers are freed in the background, and weak references only between tasks.
  for (let i = 0; i < 3; i++) {
    await setTimeout(10);
    gc!();
  }
  const { arrayBuffers, heapUsed } = process.memoryUsage();
  return (arrayBuffers + heapUsed) / MIB;
}

async function heldMiB(pattern: MemoryPattern, n: number): Promise<number> {
  const before = await liveMiB();
  let after = NaN;
  await pattern.run(n, async (kept) => {
    Object.assign(globalThis, { kept });
    after = await liveMiB();
  });
  return after - before;
}

function measure([name, count, path]: string[]): Promise<number> {
  const [pattern, n] = [patterns[name], Number(count)];
  if ("ceilingMiB" in pattern) return heldMiB(pattern, n);
  return (pattern.cost ? writtenMiB : cpuMs)(pattern, n, path);
}

void measure(process.argv.slice(2)).then((cost) => console.log(String(cost)));
