// The results of races, for the console and for docs/performance.md.
import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { format, resolveConfig } from "prettier";
import type { Figure, Result } from "./race";

const PAGE = "docs/performance.md";

const cores = availableParallelism() === 1 ? "1 core" : `${availableParallelism()} cores`;
export const machine = `Node ${process.versions.node} on ${process.platform}, ${cores} of ${cpus()[0].model}.`;

const describeFigure = ({ ms, peakMiB }: Figure) =>
  `${ms.toFixed(0)} ms${peakMiB === undefined ? "" : `, ${peakMiB.toFixed(0)} MiB`}`;

const describeRatio = (ratio: number) => ratio.toFixed(ratio < 0.01 ? 3 : 2);

export function describeResult({ workload, ours, peers }: Result): string {
  const lines = peers.map((peer) => {
    const limit =
      workload.limits[peer.name] < Infinity ? `; limit ${workload.limits[peer.name]}` : "";
    return `  ${describeRatio(ours.ms / peer.ms)} of ${peer.name} (${describeFigure(peer)}${limit})`;
  });
  return [`${workload.key}: ${describeFigure(ours)}`, ...lines].join("\n");
}

/** A line for each limit that the result is over. */
export function missedLimits({ workload, ours, peers }: Result): string[] {
  const { key, limits, memoryLimits } = workload;
  const over = (what: string, ratio: number, limit = Infinity) =>
    ratio > limit ? [`${key}, ${what}: ${ratio.toFixed(2)} (limit ${limit})`] : [];
  return peers.flatMap(({ name, ms, peakMiB = NaN }) => [
    ...over(`against ${name}`, ours.ms / ms, limits[name]),
    ...over(`memory against ${name}`, (ours.peakMiB ?? NaN) / peakMiB, memoryLimits?.[name]),
  ]);
}

function rowsOf({ workload, ours, peers }: Result): string[][] {
  return peers
    .filter(({ name }) => name in workload.limits)
    .map((peer, i) => {
      const ratio = describeRatio(ours.ms / peer.ms);
      const own = [`\`${workload.key}\``, workload.title, describeFigure(ours)];
      return [
        ...(i === 0 ? own : ["", "", ""]),
        peer.name,
        describeFigure(peer),
        Number(ratio) > 1 ? `**${ratio}**` : ratio,
      ];
    });
}

/** Replaces what stands between the page's `<!-- results -->` and `<!-- /results -->`. */
export async function rewritePage(results: Result[]): Promise<void> {
  const table = [
    ["Name", "Workload", "backpatch", "Against", "Theirs", "Ratio"],
    ["-", "-", "-:", "-", "-:", "-:"],
    ...results.flatMap(rowsOf),
  ].map((cells) => `| ${cells.join(" | ")} |`);
  const text = readFileSync(PAGE, "utf8").replace(
    /(?<=<!-- results -->)[^]*(?=<!-- \/results -->)/,
    () => `\n\n${table.join("\n")}\n\n${machine}\n\n`,
  );
  writeFileSync(PAGE, await format(text, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
}
