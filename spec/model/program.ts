import type { Endian } from "backpatch";
import * as fc from "fast-check";
import * as bits from "./actions/bits";
import * as checkpoints from "./actions/checkpoints";
import * as inputs from "./actions/inputs";
import * as io from "./actions/io";
import * as labels from "./actions/labels";
import * as regions from "./actions/regions";
import * as rooms from "./actions/rooms";
import * as sections from "./actions/sections";
import * as slots from "./actions/slots";
import * as transforms from "./actions/through";
import * as values from "./actions/values";
import { Dice } from "./dice";

export const actions = {
  ...values,
  ...bits,
  ...slots,
  ...labels,
  ...regions,
  ...sections,
  ...rooms,
  ...transforms,
  ...io,
  ...inputs,
  ...checkpoints,
};

/** How often each kind of step comes. `leave` ends the innermost region. */
const WEIGHTS = {
  number: 5,
  packed: 6,
  bytes: 5,
  bulk: 3,
  bits: 2,
  typedArray: 2,
  string: 3,
  padding: 6,
  slot: 7,
  table: 2,
  placeholder: 5,
  resolve: 7,
  resolveInOrder: 1,
  update: 3,
  label: 4,
  labelField: 3,
  arithmetic: 3,
  map: 3,
  foretellMap: 1,
  convert: 1,
  constrain: 3,
  foretell: 1,
  mark: 3,
  delay: 2,
  subregion: 1,
  prefixed: 6,
  checksum: 5,
  checksumRange: 3,
  checksumToLabel: 2,
  markEnd: 6,
  digest: 1,
  through: 3,
  frames: 2,
  leave: 12,
  section: 3,
  plainSections: 2,
  longSection: 2,
  room: 3,
  fillRoom: 4,
  refocus: 3,
  append: 3,
  toBytes: 1,
  useEndedSection: 1,
  derive: 3,
  writeFrom: 1,
  copyInput: 4,
  wait: 6,
  flushUnawaited: 1,
  observe: 3,
  endEarly: 1,
  // Only `withCheckpoints` adds these.
  checkpoint: 0,
  checkpointUnawaited: 0,
  lookAtCommitted: 0,
};

/**
 * A step draws its arguments from its seed, among what earlier steps have made. So any part of a
 * program is a program too, and shrinking is a matter of dropping steps.
 */
export interface Step {
  action: keyof typeof WEIGHTS;
  seed: number;
}

export interface Program {
  endian: Endian;
  pageSize: number;
  isRash: boolean;
  /** Whether it is scaled to the real thresholds. */
  isLarge?: boolean;
  /** For the wrap-up, the sink's settings and its timing. */
  seed: number;
  steps: Step[];
}

/** A program may favour a few kinds of step, so that rare combinations of them come up. */
const THEMES: Step["action"][][] = [
  [],
  [],
  ["section", "room", "fillRoom", "append", "refocus", "checksum", "bulk", "leave"],
  ["longSection", "bulk", "slot", "resolve", "labelField", "checksum", "refocus", "append"],
  ["prefixed", "bulk", "slot", "label", "room", "checksum", "checksumRange", "plainSections"],
  ["through", "frames", "prefixed", "checksum", "section", "placeholder", "fillRoom", "leave"],
  ["table", "bulk", "resolveInOrder", "resolve", "checksum", "wait"],
  ["checksumToLabel", "markEnd", "prefixed", "bulk", "packed", "slot", "update", "leave"],
  ["copyInput", "prefixed", "checksum", "checksumRange", "derive", "slot", "padding", "leave"],
];

export const seeds = fc.noShrink(fc.noBias(fc.nat()));

function stepsOf(theme: Step["action"][], maxLength: number): fc.Arbitrary<Step[]> {
  const lottery = (Object.keys(WEIGHTS) as Step["action"][]).flatMap((action) =>
    Array<Step["action"]>(WEIGHTS[action] + (theme.includes(action) ? 25 : 0)).fill(action),
  );
  const step = seeds.map((seed): Step => ({ action: lottery[seed % lottery.length], seed }));
  return fc.array(step, { maxLength, size: "max" });
}

export const programs = (maxStepCount: number): fc.Arbitrary<Program> =>
  fc.record({
    endian: fc.constantFrom("le", "be"),
    pageSize: fc.oneof(
      { weight: 5, arbitrary: fc.integer({ min: 16, max: 48 }) },
      { weight: 3, arbitrary: fc.noBias(fc.integer({ min: 48, max: 1024 })) },
      { weight: 2, arbitrary: fc.constantFrom(4096, 1 << 20) },
    ),
    isRash: fc.noBias(fc.constantFrom(false, false, false, false, false, true)),
    seed: seeds,
    steps: fc.noBias(fc.oneof(...THEMES.map((theme) => stepsOf(theme, maxStepCount)))),
  });

/** Programs for the default page size and `maxBuffered`, with many large runs of bytes. */
export const largePrograms: fc.Arbitrary<Program> = fc.record({
  endian: fc.constantFrom("le", "be"),
  pageSize: fc.constant(1 << 20),
  isRash: fc.constant(false),
  isLarge: fc.constant(true),
  seed: seeds,
  steps: fc.noBias(fc.oneof(...THEMES.map((theme) => stepsOf([...theme, "bulk"], 50)))),
});

/** For an edit, which is mostly made of old bytes. */
export function withMoreCopies(program: Program): Program {
  const steps = program.steps.flatMap((step): Step[] =>
    step.seed % 5 < 2 ? [step, { action: "copyInput", seed: ~step.seed }] : [step],
  );
  return { ...program, steps };
}

const CHECKPOINT_STEPS: Step["action"][][] = [
  ["checkpoint"],
  ["checkpoint", "checkpoint", "lookAtCommitted"],
  ["checkpoint", "checkpointUnawaited", "lookAtCommitted"],
  ["checkpointUnawaited"],
];

/** Puts checkpoints between the steps. The first one of an edit closes the old file. */
export function withCheckpoints(program: Program, isEdit: boolean): Program {
  const dice = new Dice(program.seed + 2);
  const [choices, distance] = [
    dice.pick(CHECKPOINT_STEPS),
    program.isLarge ? 12 : dice.pick([2, 5]),
  ];
  const steps = program.steps.flatMap((step): Step[] => {
    const own = new Dice(step.seed + 2);
    return own.oneIn(distance) ? [step, { action: own.pick(choices), seed: ~step.seed }] : [step];
  });
  const first = steps.findIndex(({ action }) => action.startsWith("checkpoint"));
  const readsTooLate = ({ action }: Step, index: number) =>
    isEdit && action === "copyInput" && first >= 0 && index > first;
  return { ...program, steps: steps.filter((step, index) => !readsTooLate(step, index)) };
}
