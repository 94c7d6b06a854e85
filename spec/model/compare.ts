import * as backpatch from "backpatch";
import type { Input, Writer } from "backpatch";
import { watchTempFiles } from "../support/temp-files";
import { casesIn } from "./census";
import { drive } from "./coroutine";
import { Dice } from "./dice";
import { callPlainly, drawHost } from "./hosts";
import { drawContent, openErratic } from "./inputs";
import { play } from "./play";
import { type Program, type Step, withCheckpoints, withMoreCopies } from "./program";
import { type Library, openReference, reference } from "./reference";
import { Input as ReferenceInput } from "./reference/input";
import { Scene, type Setting } from "./scene";
import { pause, type VenueKind } from "./sinks";
import { SPILLS_SECTION, type Tally, USES_TEMP_FILE } from "./tally";
import { type Entry, errorOutcome, render, valueOutcome } from "./transcript";
import { watcherOfModel } from "./watched";

const OVER_LIMIT = "throws ERR_LIMIT";

type Run = (build: (w: Writer, input: Input) => unknown) => Promise<Uint8Array>;

async function perform(lib: Library, program: Program, setting: Setting, run: Run) {
  let scene!: Scene;
  let playing: unknown;
  let bytes: Uint8Array | undefined;
  const outcome = await run((writer, input) => {
    scene = new Scene(lib, writer, input, setting, program.isRash);
    return (playing = drive(play(scene, program)));
  }).then((result) => valueOutcome((bytes = result)), errorOutcome);
  await playing; // A failed output does not wait for its callback.
  scene.names.set(setting, "test").set(setting.watcher, "sink");
  return { scene, outcome, bytes };
}

const agree = (a: Entry, b: Entry | undefined) => a.member === b?.member && a.outcome === b.outcome;

/**
 * Runs a program on the model and on the library, and throws their transcripts unless every call
 * and the whole came out the same. Counts it in `tally`.
 */
export async function compare(drawn: Program, kind: VenueKind, tally: Tally): Promise<void> {
  const { isEdit = false, hasCheckpoints = drawn.seed % 7 === 3 } = kind;
  const copying = isEdit ? withMoreCopies(drawn) : drawn;
  const program = hasCheckpoints ? withCheckpoints(copying, isEdit) : copying;
  const { outcome, cases } = await compareOn(program, kind);
  const twin = kind.twin && (await compareOn(program, kind.twin));
  if (twin && twin.outcome !== outcome && ![outcome, twin.outcome].includes(OVER_LIMIT))
    throw new Error(`On ${kind.name}: ${outcome}\nOn ${kind.twin?.name}: ${twin.outcome}`);
  tally.add(outcome, cases);
}

async function compareOn(drawn: Program, kind: VenueKind) {
  const { endian, pageSize, seed, isLarge = false } = drawn;
  const timing = new Dice(~seed);
  const venue = kind.open(timing);
  // Where sections can spill, half of the programs start with one that is large enough.
  const first: Step[] =
    (venue.maxBuffered || isLarge) && seed % 2 ? [{ action: "longSection", seed }] : [];
  const program = { ...drawn, steps: [...first, ...drawn.steps] };
  const { sync, awaits, position, watch } = venue;

  const model = openReference(endian, venue);
  const atOnce = { sync, awaits, position, isLarge, pause: async () => {}, host: callPlainly };
  const content = drawContent(new Dice(seed + 1), isLarge);
  const { checkpoints } = model.output;
  const watcher = watch && watcherOfModel(model.output);
  const expected = await perform(reference, program, { ...atOnce, watcher }, (build) =>
    model.run((w) => build(w, new ReferenceInput(content))),
  );

  // The body of a variable-size prefix has to fit, on any sink. So does a value that is refused,
  // since one that is also past the limit may get either error. A stream of `through` is a sink
  // that keeps its writer waiting, and gives some bytes even of a body that then fails.
  const refuses = expected.scene.entries.some(({ outcome }) => outcome === "throws ERR_VALUE");
  const { mostAdrift } = model.output;
  const streamed = model.streamedByteCount();
  const needed = mostAdrift + 2 * streamed + (refuses && mostAdrift + streamed > 0 ? 1024 : 0);
  const maxBuffered = venue.maxBuffered && Math.max(venue.maxBuffered, needed);
  const options = { pageSize, maxBuffered };
  const { name: hostName, host } = drawHost(timing);
  const erratic = {
    ...atOnce,
    pause: () => pause(timing),
    host,
    watcher: watch?.watcher(checkpoints),
  };
  const tempFileCalls = new Set<string>();
  let actual!: typeof expected;
  const input = await openErratic(content, erratic.pause);
  const run: Run = (build) =>
    venue.run(endian, options, (w, old) => build(w, old ?? input), content);
  const noted = await watchTempFiles(
    (name) => tempFileCalls.add(name),
    async () => {
      actual = await perform(backpatch, program, erratic, (build) => host(() => run(build)));
    },
  );
  // The new bytes of an edit have a temporary file of their own.
  const misuse = noted.filter((what) => !kind.isEdit || what !== "a second file");

  const [wanted, got] = [expected.scene.entries, actual.scene.entries];
  const index = wanted.findIndex((entry, i) => !agree(entry, got[i]));
  // Once an output has failed, a call that needs its sections' bytes may find them gone.
  const isMoot = (got[index]?.result as Error | undefined)?.message?.endsWith(
    "its temporary file is gone",
  );
  const isSame = isMoot
    ? actual.outcome.startsWith("throws")
    : index < 0 && wanted.length === got.length;
  // Patches cannot pass a checkpoint that is under way, so there they can pile up.
  const hasPiledUp =
    venue.maxBuffered !== undefined &&
    actual.outcome === OVER_LIMIT &&
    program.steps.some(({ action }) => action === "checkpointUnawaited");
  if (hasPiledUp) return { outcome: actual.outcome, cases: [] };
  const agrees = isSame && expected.outcome === actual.outcome && misuse.length === 0;
  const complaint = agrees ? watch?.audit({ checkpoints, finished: expected.bytes }) : undefined;
  if (agrees && complaint === undefined) {
    // Where nothing is held back, only a section can have put bytes in the temporary file.
    const holdsBack =
      !venue.seekable ||
      kind.isEdit ||
      checkpoints.length > 0 ||
      wanted.some(({ member }) => /^(checksum|digest|through)/.test(member));
    const spills = tempFileCalls.has("read") ? [holdsBack ? USES_TEMP_FILE : SPILLS_SECTION] : [];
    const cases = [...casesIn(wanted, pageSize, kind.isEdit ? model.output : undefined), ...spills];
    return { outcome: actual.outcome, cases };
  }
  const [modelLines, lines] = [expected, actual].map(({ scene }) =>
    render(scene.entries, scene.names, scene.shapes),
  );
  const report = [
    `On ${kind.name}, inside ${hostName}, ${endian}, at ${position}, with ${JSON.stringify(options)}:`,
    ...lines.map((line, i) => (i === index ? `${line}\n  ^ the model: ${modelLines[i]}` : line)),
    ...(got[index]?.result instanceof Error ? [String(got[index].result)] : []),
    ...misuse.map((what) => `the temporary file: ${what}`),
    ...(complaint ? [complaint] : []),
    `the library: ${actual.outcome}`,
    `the model:   ${expected.outcome}`,
  ];
  throw new Error(report.join("\n"));
}
