// Runs one contender once, and prints what it measured as JSON.
import { createHash } from "node:crypto";
import { createReadStream, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { writeFile } from "backpatch";
import { workloads } from "./workloads";
import { writeChunks } from "./workloads/bulk";

export interface Sample {
  ms: number;
  peakMiB: number;
  fingerprint: string;
}

function peakMiB() {
  // On Linux, `maxRSS` starts at the parent's.
  const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "latin1") : "";
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024;
}

async function hashOf(result: unknown, path: string) {
  const hash = createHash("sha256");
  if (result instanceof Uint8Array) hash.update(result);
  else
    for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 }))
      hash.update(chunk);
  return hash.digest("hex");
}

async function sample(path: string, folder: string, key: string, name: string, scale: number) {
  const workload = workloads.find((candidate) => candidate.key === key)!;
  const run = await workload.contenders[name](scale, folder);
  const start = performance.now();
  const result = await run(path);
  const measured = { ms: performance.now() - start, peakMiB: peakMiB() };
  return { ...measured, fingerprint: await (workload.fingerprint?.(path) ?? hashOf(result, path)) };
}

/** The event loop's 99th-percentile delay while 2 GiB are written. */
async function delay(path: string) {
  const histogram = monitorEventLoopDelay({ resolution: 1 });
  histogram.enable();
  await writeFile(path, "le", (w) => writeChunks(w, 4));
  histogram.disable();
  return { ms: histogram.percentile(99) / 1e6 };
}

const [folder, key, name, scale] = process.argv.slice(2);
const path = join(folder, "output");
void (key === "delay" ? delay(path) : sample(path, folder, key, name, Number(scale))).then(
  (result) => {
    rmSync(path, { force: true });
    console.log(JSON.stringify(result));
  },
);
