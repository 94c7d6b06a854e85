import type { Workload } from "./workload";

export interface Figure {
  ms: number;
  peakMiB: number;
}

export interface Result {
  workload: Workload;
  /** Medians, by contender. */
  figures: Record<string, Figure>;
  /** Ours, at ten times the size. */
  tenfold?: Figure;
}

interface Comparison {
  result: Result;
  peer: string;
  ratio: number;
  limit: number | undefined;
}

function compare(result: Result): Comparison[] {
  const { figures, workload } = result;
  return Object.keys(figures)
    .slice(1)
    .map((peer) => ({
      result,
      peer,
      ratio: figures.backpatch.ms / figures[peer].ms,
      limit: workload.limits[peer],
    }));
}

const cell = ({ ms, peakMiB }: Figure) => `${ms.toFixed(0)} ms, ${peakMiB.toFixed(0)} MiB`;
const verdict = (holds: boolean) => (holds ? "" : " **missed**");

export const TABLE_HEAD =
  "| Workload | backpatch | At ten times the size | Against | Theirs | Time ratio | Limit |\n" +
  "|---|---|---|---|---|---|---|";

export function tableRows(result: Result): string {
  const { workload, figures, tenfold } = result;
  let grown = "";
  if (tenfold) {
    const growth = tenfold.ms / figures.backpatch.ms;
    const holds = growth <= 12 && (!workload.flatMemory || tenfold.peakMiB < 128);
    grown = `${growth.toFixed(1)}×, ${tenfold.peakMiB.toFixed(0)} MiB${verdict(holds)}`;
  }
  return compare(result)
    .map(({ peer, ratio, limit }, i) => {
      const ours = i === 0 ? [workload.title, cell(figures.backpatch), grown] : ["", "", ""];
      const goal = limit === undefined ? "" : `${limit}${verdict(ratio <= limit)}`;
      return `| ${[...ours, peer, cell(figures[peer]), ratio.toFixed(2), goal].join(" | ")} |`;
    })
    .join("\n");
}

/** One bar for each comparison that has a limit. */
export function chart(results: Result[]): string {
  const rows = results.flatMap(compare).filter(({ limit }) => limit !== undefined);
  const [left, width, top, step] = [450, 400, 56, 36];
  const most = Math.max(...rows.map(({ ratio, limit = 0 }) => Math.max(ratio, limit))) * 1.1;
  const x = (ratio: number) => Math.round(left + (ratio / most) * width);
  const bottom = top + rows.length * step;
  const bars = rows.map(({ result, peer, ratio, limit = 0 }, i) => {
    const y = top + i * step;
    return `<text x="${left - 10}" y="${y + 12}" text-anchor="end">${result.workload.title}</text>
<text x="${left - 10}" y="${y + 26}" text-anchor="end" fill="#667" font-size="11">against ${peer}</text>
<rect x="${left}" y="${y + 5}" width="${x(ratio) - left}" height="20" fill="${ratio <= limit ? "#2f7fc1" : "#d0622b"}"/>
<path d="M${x(limit)} ${y + 2}v26" stroke="#222" stroke-width="2"/>
<text x="${left + 5}" y="${y + 19}" fill="#fff" font-weight="bold">${ratio.toFixed(2)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${left + width} ${bottom + 28}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="28" font-size="15" font-weight="bold">Time of backpatch as a multiple of the other's. Shorter is better; the tick is the limit.</text>
<path d="M${x(1)} ${top - 6}V${bottom + 4}" stroke="#889" stroke-dasharray="3 3"/>
<text x="${x(1)}" y="${bottom + 18}" text-anchor="middle" fill="#667">same time</text>
${bars.join("\n")}
</svg>
`;
}
