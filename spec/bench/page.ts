// The parts of docs/performance.md that come from a run.
import { readFileSync, writeFileSync } from "node:fs";
import { format } from "prettier";
import { type CallResult, ratio, worstRatio } from "./call-table";
import { describeFigure, type Result } from "./result";

const PAGE = "docs/performance.md";

const row = (cells: string[]) => `| ${cells.join(" | ")} |`;
const ratioCell = (value: number) => (value > 1 ? `**${value.toFixed(2)}**` : value.toFixed(2));

/** Replaces what stands between `<!-- part -->` and `<!-- /part -->`. */
export async function rewritePage(part: string, paragraphs: string[]): Promise<void> {
  const marked = new RegExp(`(<!-- ${part} -->)[^]*(<!-- /${part} -->)`);
  const text = readFileSync(PAGE, "utf8").replace(marked, (_, start, end) =>
    [start, ...paragraphs, end].join("\n\n"),
  );
  writeFileSync(PAGE, await format(text, { parser: "markdown" }));
}

export function workloadTable(results: Result[]): string {
  const rows = results.flatMap(({ workload, ours, used, peers }) =>
    Object.entries(peers).map(([name, peer], i) => [
      ...(i === 0 ? [workload.title, describeFigure(ours)] : ["", ""]),
      name,
      describeFigure(peer),
      ratioCell(ours.ms / peer.ms),
      ratioCell(used.ms / peer.ms),
    ]),
  );
  const head = ["Workload", "backpatch", "Against", "Theirs", "Ratio", "Used"];
  return [head, ["-", "-:", "-", "-:", "-:", "-:"], ...rows].map(row).join("\n");
}

/** A table for each group, folded away under a summary. */
export function callTables(results: CallResult[]): string[] {
  return [...new Set(results.map(({ group }) => group))].flatMap((group) => {
    const own = results.filter((result) => result.group === group);
    const rows = own.map(({ name, fresh, used }) => [
      `\`${name}\``,
      ...[fresh.ours, fresh.byHand].map((ns) => ns.toFixed(ns < 10 ? 1 : 0)),
      ...[fresh, used].map((cost) => ratioCell(ratio(cost))),
    ]);
    const costs = own.map(({ fresh }) => fresh.ours).sort((a, b) => a - b);
    const median = costs[costs.length >> 1].toFixed(0);
    const slower = own.filter((result) => worstRatio(result) > 1).length;
    const summary = `median ${median} ns; ${slower} of ${own.length} slower than by hand`;
    const head = ["Call", "ns", "By hand", "Ratio", "Used"];
    return [
      `<details><summary><b>${group}</b>: ${summary}</summary>`,
      [head, ["-", "-:", "-:", "-:", "-:"], ...rows].map(row).join("\n"),
      "</details>",
    ];
  });
}

/** A bar for each workload, against its fastest rival. Comparisons with ourselves are left out. */
export function chart(results: Result[]): string {
  const rows = results
    .flatMap(({ workload, ours, peers }) =>
      Object.entries(peers)
        .filter(([name]) => !name.startsWith("the same"))
        .map(([name, { ms }]) => ({ title: workload.title, name, value: ours.ms / ms }))
        .sort((a, b) => b.value - a.value)
        .slice(0, 1),
    )
    .sort((a, b) => a.value - b.value);
  const [left, width, margin, top, step] = [400, 330, 220, 52, 22];
  const most = Math.max(1, ...rows.map(({ value }) => value));
  const x = (value: number) => Math.round(left + (value / most) * width);
  const bottom = top + rows.length * step;
  const bars = rows.map(({ title, name, value }, i) => {
    const y = top + i * step;
    return `<text x="${left - 10}" y="${y + 15}" text-anchor="end">${title}</text>
<rect x="${left}" y="${y + 3}" width="${x(value) - left}" height="16" fill="${value <= 1 ? "#2f7fc1" : "#d0622b"}"/>
<text x="${x(Math.max(value, 1)) + 6}" y="${y + 15}"><tspan font-weight="bold">${value.toFixed(2)}</tspan> <tspan fill="#556">of ${name}</tspan></text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${left + width + margin} ${bottom + 28}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="28" font-size="15" font-weight="bold">Time of backpatch as a multiple of the fastest alternative's. Shorter is better.</text>
${bars.join("\n")}
<path d="M${x(1)} ${top - 4}V${bottom + 4}" stroke="#334" stroke-dasharray="3 3"/>
<text x="${x(1)}" y="${bottom + 18}" text-anchor="middle" fill="#556">same time</text>
</svg>
`;
}
