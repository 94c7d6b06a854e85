import { type OutputKind, outputKinds, type Watched } from "../checkpoint/outputs";
import { inFolder } from "../support/sinks";
import type { Output } from "./reference/output";
import type { Venue, VenueKind } from "./sinks";
import { valueOutcome } from "./transcript";

/** How a program with checkpoints looks at its sink. The model has one too. */
export interface Watcher {
  /** All that the sink holds, straight after a checkpoint. */
  allBytes(): Uint8Array;
  /** What it holds before the end of the last checkpoint, once none is under way. */
  committedBytes(): Uint8Array;
  noteCheckpoint(): void;
}

/** What the model says that the sink has to hold: at each checkpoint, and finished if it got there. */
export interface History {
  checkpoints: Uint8Array[];
  finished: Uint8Array | undefined;
}

/** The part of a venue whose sink can be looked at. */
export interface Watch {
  watcher(checkpoints: Uint8Array[]): Watcher;
  /** After the run: says what is wrong with what has become of the sink, if anything. */
  audit(history: History): string | undefined;
}

export function watcherOfModel({ checkpoints }: Output): Watcher {
  const last = () => checkpoints.at(-1) ?? new Uint8Array();
  return { allBytes: last, committedBytes: last, noteCheckpoint() {} };
}

export function watchedVenue(kind: OutputKind): Venue {
  let output: Watched;
  let old: Uint8Array;
  let left: Uint8Array;
  let resolvedCount = 0;

  function audit({ checkpoints, finished }: History) {
    if (finished || !kind.cutsBack || (resolvedCount === 0 && !kind.keepsOld)) return;
    // A checkpoint that nobody awaited may or may not have been made before the failure.
    const allowed = [old, ...checkpoints].slice(resolvedCount);
    if (allowed.some((bytes) => Buffer.compare(bytes, left) === 0)) return;
    const lines = [`The failure left ${valueOutcome(left)}`, ...allowed.map(valueOutcome)];
    return lines.join("\nnot ");
  }

  return {
    ...kind,
    position: 0,
    watch: {
      audit,
      watcher: (checkpoints) => ({
        allBytes: () => output.held(),
        committedBytes: () =>
          output.held().subarray(0, checkpoints[resolvedCount - 1]?.length ?? 0),
        noteCheckpoint: () => void resolvedCount++,
      }),
    },
    run: (endian, options, build, content) =>
      inFolder(async (folder) => {
        output = kind.open(folder, (old = content));
        await output.write(endian, build, options).finally(() => (left = output.held()));
        return left;
      }),
  };
}

/** These block, or spill to a temporary file. */
const BOUNDED = ["a path", "a write-only handle", "an edit", "an access handle"];

export const watchedKinds: VenueKind[] = outputKinds.flatMap((kind) => {
  const name = `${kind.name}, with checkpoints`;
  const open = () => watchedVenue(kind);
  const usual = {
    name,
    isSlow: !/sink|access/i.test(name),
    isEdit: kind.isEdit,
    hasCheckpoints: true,
    open,
  };
  if (!BOUNDED.includes(kind.name)) return [usual];
  const bounded: VenueKind = {
    ...usual,
    name: `${name} and a small maxBuffered`,
    open: (dice) => ({ ...open(), maxBuffered: 128 + dice.below(dice.pick([64, 512, 4096])) }),
  };
  return [usual, bounded];
});
