// The process of one contender. It sets itself up, says so, and then answers each request.
import { createReadStream, existsSync, readFileSync, rmSync } from "node:fs";
import { freemem } from "node:os";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { MIB } from "./workload";
import { workloads } from "./workloads";

export interface Setup {
  key: string;
  name: string;
  /** Holds the output, and the workload's `input` folder. */
  folder: string;
  /** Whether to use the rest of the library first. */
  used: boolean;
  /** How much memory to touch and free before the first run. */
  warmMiB: number;
}

export interface Answers {
  check: { peakMiB: number; fingerprint: string };
  time: number;
}

function peakMiB() {
  // On Linux, `maxRSS` starts at the parent's.
  const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "latin1") : "";
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024;
}

async function hashOf(result: unknown, path: string) {
  const chunks =
    result instanceof Uint8Array ? [result] : createReadStream(path, { highWaterMark: MIB });
  let [size, crc] = [0, 0];
  for await (const chunk of chunks) [size, crc] = [size + chunk.length, crc32(chunk, crc)];
  return `${size} bytes with the CRC-32 ${crc.toString(16)}`;
}

/** In pieces, since a peer may need more than one buffer holds. Half of what is free stays free. */
function touch(mib: number): void {
  const pieces: Buffer[] = [];
  for (let rest = Math.min(mib, Math.floor(freemem() / 2 / MIB)); rest > 0; rest -= 1024)
    pieces.push(Buffer.alloc(Math.min(rest, 1024) * MIB, 1));
}

async function serve({ key, name, folder, used, warmMiB }: Setup) {
  const workload = workloads.find((candidate) => candidate.key === key)!;
  const path = join(folder, "output");
  if (used) await (await import("./use-library.js")).useLibrary(folder);
  const run = await workload.contenders[name](join(folder, "input"));
  touch(warmMiB);
  // Buffers are freed in the background, and the second collection waits for that.
  gc!();
  gc!();

  const answer: { [Request in keyof Answers]: () => Promise<Answers[Request]> } = {
    async check() {
      const result = await run(path);
      return {
        peakMiB: peakMiB(),
        fingerprint: await (workload.fingerprint?.(path) ?? hashOf(result, path)),
      };
    },
    async time() {
      const start = performance.now();
      await run(path);
      return performance.now() - start;
    },
  };
  process.on("message", async (request: keyof Answers) => {
    const result = await answer[request]();
    rmSync(path, { force: true });
    process.send!(result);
  });
  process.on("disconnect", () => process.exit());
  process.send!("ready");
}

void serve(JSON.parse(process.argv[2]));
