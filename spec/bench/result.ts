import type { Workload } from "./workload";

export interface Figure {
  ms: number;
  peakMiB: number;
}

/** The medians of a workload. */
export interface Result {
  workload: Workload;
  ours: Figure;
  /** Ours, in a process that has used the rest of the library. */
  used: Figure;
  peers: Record<string, Figure>;
  /** Ours, at ten times the size. */
  tenfold?: Figure;
}

export const describeFigure = ({ ms, peakMiB }: Figure) =>
  `${ms.toFixed(0)} ms, ${peakMiB.toFixed(0)} MiB`;

/** The result for the console. */
export function describeResult({ workload, ours, used, peers, tenfold }: Result): string {
  const lines = [`${workload.key}: ${describeFigure(ours)}; used ${used.ms.toFixed(0)} ms`];
  for (const [name, peer] of Object.entries(peers)) {
    const ratios = `${(ours.ms / peer.ms).toFixed(2)}, used ${(used.ms / peer.ms).toFixed(2)}`;
    const limit = name in workload.limits ? `; limit ${workload.limits[name]}` : "";
    lines.push(`  ${ratios} of ${name} (${describeFigure(peer)}${limit})`);
  }
  if (tenfold) lines.push(`  at ten times the size: ${describeFigure(tenfold)}`);
  return lines.join("\n");
}

/** A line for each limit that the result is over. */
export function missedLimits({ workload, ours, used, peers, tenfold }: Result): string[] {
  const missed: string[] = [];
  function check(what: string, figure: number, limit = Infinity) {
    if (figure > limit)
      missed.push(`${workload.key}, ${what}: ${figure.toFixed(2)} (limit ${limit})`);
  }
  for (const [name, peer] of Object.entries(peers)) {
    check(`against ${name}`, ours.ms / peer.ms, workload.limits[name]);
    check(`used, against ${name}`, used.ms / peer.ms, workload.limits[name]);
    check(`memory against ${name}`, ours.peakMiB / peer.peakMiB, workload.memoryLimits?.[name]);
  }
  check("used against fresh", used.ms / ours.ms, workload.usedLimit);
  if (tenfold) {
    check("growth of the time at ten times the size", tenfold.ms / ours.ms, 12);
    if (workload.flatMemory) check("MiB at ten times the size", tenfold.peakMiB, 128);
  }
  return missed;
}
