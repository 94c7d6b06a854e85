import * as backpatch from "backpatch";
import type { Writer } from "backpatch";
import { drive } from "./coroutine";
import { Dice } from "./dice";
import { play } from "./play";
import type { Program } from "./program";
import { type Library, openReference, reference } from "./reference";
import { Scene, type Setting } from "./scene";
import { pause, type VenueKind } from "./sinks";
import { type Entry, errorOutcome, render, valueOutcome } from "./transcript";

type Run = (build: (w: Writer) => unknown) => Promise<Uint8Array>;

async function perform(lib: Library, program: Program, setting: Setting, run: Run) {
  let scene!: Scene;
  let playing: unknown;
  const outcome = await run((writer) => {
    scene = new Scene(lib, writer, setting, program.isRash);
    return (playing = drive(play(scene, program)));
  }).then(valueOutcome, errorOutcome);
  await playing; // A failed output does not wait for its callback.
  scene.names.set(setting, "test");
  return { scene, outcome };
}

const agree = (a: Entry, b: Entry | undefined) => a.member === b?.member && a.outcome === b.outcome;

/**
 * Runs a program on the model and on the library, and throws their transcripts unless every call
 * and the whole came out the same. Gives the outcome: the bytes, or "throws" and a code.
 */
export async function compare(program: Program, kind: VenueKind): Promise<string> {
  const { endian, pageSize } = program;
  const timing = new Dice(~program.seed);
  const venue = kind.open(timing);
  const { sync, awaits, position } = venue;

  const model = openReference(endian, venue);
  const atOnce = { sync, awaits, position, pause: async () => {} };
  const expected = await perform(reference, program, atOnce, model.run);

  // The body of a variable-size prefix has to fit, on any sink. So does a value that is refused,
  // since one that is also past the limit may get either error.
  const refuses = expected.scene.entries.some(({ outcome }) => outcome === "throws ERR_VALUE");
  const { mostAdrift } = model.output;
  const needed = mostAdrift + (refuses && mostAdrift > 0 ? 1024 : 0);
  const maxBuffered = venue.maxBuffered && Math.max(venue.maxBuffered, needed);
  const options = { pageSize, maxBuffered };
  const erratic = { ...atOnce, pause: () => pause(timing) };
  const actual = await perform(backpatch, program, erratic, (build) =>
    venue.run(endian, options, build),
  );

  const [wanted, got] = [expected.scene.entries, actual.scene.entries];
  const index = wanted.findIndex((entry, i) => !agree(entry, got[i]));
  if (index < 0 && wanted.length === got.length && expected.outcome === actual.outcome) {
    return actual.outcome;
  }
  const [modelLines, lines] = [expected, actual].map(({ scene }) =>
    render(scene.entries, scene.names, scene.shapes),
  );
  const report = [
    `On ${kind.name}, ${endian}, at ${position}, with ${JSON.stringify(options)}:`,
    ...lines.map((line, i) => (i === index ? `${line}\n  ^ the model: ${modelLines[i]}` : line)),
    ...(got[index]?.result instanceof Error ? [String(got[index].result)] : []),
    `the library: ${actual.outcome}`,
    `the model:   ${expected.outcome}`,
  ];
  throw new Error(report.join("\n"));
}

/** Counts the outcomes of many programs. */
export class Tally {
  readonly counts: Record<string, number> = {};
  total = 0;

  add(outcome: string): void {
    const key = outcome.startsWith("throws ") ? outcome.slice("throws ".length) : "bytes";
    this.counts[key] = (this.counts[key] ?? 0) + 1;
    this.total++;
  }

  /** The share of programs that came to an output, whose bytes were compared. */
  get successShare(): number {
    return (this.counts.bytes ?? 0) / this.total;
  }
}

export const LEAST_SUCCESS_SHARE = 0.7;
