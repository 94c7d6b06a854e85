import { boundaryCases } from "./census";

export const SPILLS_SECTION = "a section that comes back from the temporary file";
export const USES_TEMP_FILE = "any other use of the temporary file";
export const LEAST_SUCCESS_SHARE = 0.7;

/** Counts the outcomes of many programs, and the cases in those that came to an output. */
export class Tally {
  readonly counts: Record<string, number> = {};
  readonly cases = Object.fromEntries(
    [...boundaryCases, SPILLS_SECTION, USES_TEMP_FILE].map((name) => [name, 0]),
  );
  total = 0;

  /** `outcome` is the bytes, or "throws" and a code. */
  add(outcome: string, cases: string[]): void {
    const key = outcome.startsWith("throws ") ? outcome.slice("throws ".length) : "bytes";
    this.counts[key] = (this.counts[key] ?? 0) + 1;
    this.total++;
    if (key === "bytes") for (const name of cases) this.cases[name]++;
  }

  /** The share of programs that came to an output, whose bytes were compared. */
  get successShare(): number {
    return (this.counts.bytes ?? 0) / this.total;
  }

  get missingCases(): string[] {
    return Object.keys(this.cases).filter((name) => this.cases[name] === 0);
  }
}
