import type { Endian } from "backpatch";
import * as fc from "fast-check";
import * as io from "./actions/io";
import * as labels from "./actions/labels";
import * as regions from "./actions/regions";
import * as sections from "./actions/sections";
import * as slots from "./actions/slots";
import * as values from "./actions/values";

export const actions = { ...values, ...slots, ...labels, ...regions, ...sections, ...io };

/** How often each kind of step comes. `leave` ends the innermost region. */
const WEIGHTS = {
  number: 5,
  packed: 6,
  bytes: 5,
  typedArray: 2,
  string: 3,
  padding: 6,
  slot: 7,
  table: 2,
  placeholder: 5,
  resolve: 7,
  update: 3,
  label: 4,
  labelField: 3,
  arithmetic: 3,
  constrain: 3,
  foretell: 1,
  mark: 3,
  delay: 2,
  subregion: 1,
  prefixed: 4,
  checksum: 5,
  checksumRange: 3,
  leave: 10,
  section: 3,
  refocus: 3,
  append: 3,
  toBytes: 1,
  useEndedSection: 1,
  derive: 3,
  writeFrom: 1,
  wait: 6,
  flushUnawaited: 1,
  observe: 3,
  endEarly: 1,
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
  /** For the wrap-up, the sink's settings and its timing. */
  seed: number;
  steps: Step[];
}

const lottery = Object.entries(WEIGHTS).flatMap(([action, weight]) =>
  Array<Step["action"]>(weight).fill(action as Step["action"]),
);

export const seeds = fc.noShrink(fc.noBias(fc.nat()));

const steps = seeds.map((seed): Step => ({ action: lottery[seed % lottery.length], seed }));

export const programs = (maxStepCount: number): fc.Arbitrary<Program> =>
  fc.record({
    endian: fc.constantFrom("le", "be"),
    pageSize: fc.oneof(
      { weight: 8, arbitrary: fc.integer({ min: 16, max: 48 }) },
      { weight: 2, arbitrary: fc.integer({ min: 16, max: 2048 }) },
    ),
    isRash: fc.noBias(fc.constantFrom(false, false, false, false, true)),
    seed: seeds,
    steps: fc.noBias(fc.array(steps, { maxLength: maxStepCount, size: "max" })),
  });
