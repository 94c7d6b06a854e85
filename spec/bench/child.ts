// Runs one contender once, and prints what it measured as JSON.
import { createReadStream, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { crc32 } from "node:zlib";
import { writeFile } from "backpatch";
import { workloads } from "./workloads";
import { writeChunks } from "./workloads/bulk";

export interface Sample {
  ms: number;
  peakMiB: number;
  fingerprint: string;
}

const [folder, key, name, scale, state] = process.argv.slice(2);

function peakMiB() {
  // On Linux, `maxRSS` starts at the parent's.
  const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "latin1") : "";
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024;
}

async function hashOf(result: unknown, path: string) {
  const chunks =
    result instanceof Uint8Array ? [result] : createReadStream(path, { highWaterMark: 1 << 20 });
  let [size, crc] = [0, 0];
  for await (const chunk of chunks) [size, crc] = [size + chunk.length, crc32(chunk, crc)];
  return `${size} ${crc}`;
}

async function sample(path: string) {
  const workload = workloads.find((candidate) => candidate.key === key)!;
  if (state === "used") await (await import("./use-library.js")).useLibrary(folder);
  const run = await workload.contenders[name](Number(scale), folder);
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

const path = join(folder, "output");
void (key === "delay" ? delay(path) : sample(path)).then((result) => {
  rmSync(path, { force: true });
  console.log(JSON.stringify(result));
});
