// Prints the event loop's 99th-percentile delay, in ms, while 2 GiB go to the given path.
import { rmSync } from "node:fs";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { writeFile } from "backpatch";
import { writeChunks } from "./workloads/bulk";

async function main(path: string) {
  const histogram = monitorEventLoopDelay({ resolution: 1 });
  histogram.enable();
  await writeFile(path, "le", (w) => writeChunks(w, 32_768));
  histogram.disable();
  rmSync(path);
  console.log(String(histogram.percentile(99) / 1e6));
}

void main(process.argv[2]);
