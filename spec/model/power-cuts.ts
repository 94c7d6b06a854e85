import { statSync } from "node:fs";
import { join } from "node:path";
import { callsIn, type Change, type DiskEvent, logDisk } from "../checkpoint/disk-log";
import { type OutputKind, outputKinds } from "../checkpoint/outputs";
import { Dice } from "./dice";
import type { Venue, VenueKind } from "./sinks";
import { valueOutcome } from "./transcript";
import { type History, watchedVenue } from "./watched";

/** What a disk is assumed to write whole or not at all. */
const BLOCK = 4096;

/** How many states have been looked at, so that a test can tell that it has tested. */
export const powerCuts = { count: 0 };

/** A large write can be torn between its blocks. */
function piecesOf(change: Change): Change[] {
  if (change.kind !== "write") return [change];
  const pieces: Change[] = [];
  for (let from = 0, to; from < change.bytes.length; from = to) {
    const position = change.position + from;
    to = from + BLOCK - (position % BLOCK);
    pieces.push({ ...change, position, bytes: change.bytes.subarray(from, to) });
  }
  return pieces;
}

/** Every subset of a few pieces. Of more: none, all, some with one or all but one, and some others. */
function subsetsOf(pieces: Change[], dice: Dice): Change[][] {
  const { length } = pieces;
  if (length <= 6)
    return Array.from({ length: 2 ** length }, (_, bits) =>
      pieces.filter((_, i) => (bits >> i) & 1),
    );
  const odd = [pieces[length - 1], ...dice.list(5, () => dice.pick(pieces))];
  return [
    [],
    pieces,
    ...odd.flatMap((one) => [[one], pieces.filter((piece) => piece !== one)]),
    ...dice.list(10, () => pieces.filter(() => dice.oneIn(2))),
  ];
}

/** What "out" holds after these changes. */
function replay(changes: Change[], oldFile: number, old: Uint8Array): Buffer {
  const file = changes.findLast(({ kind }) => kind === "rename")?.file ?? oldFile;
  let bytes = Buffer.from(file === oldFile ? old : []);
  for (const change of changes) {
    if (change.file !== file || change.kind === "rename") continue;
    const end = change.kind === "write" ? change.position + change.bytes.length : change.length;
    if (change.kind === "truncate" || end > bytes.length) bytes = Buffer.concat([bytes], end);
    if (change.kind === "write") bytes.set(change.bytes, change.position);
  }
  return bytes;
}

/**
 * Whether `found` is the commit `before`, perhaps with newer bytes behind it, or is on its way to
 * the commit `after`: all new bytes are there, and each unit of the old ones is patched or is not.
 */
function isBetween(found: Buffer, before: Uint8Array, after: Uint8Array | undefined, unit: number) {
  const has = (commit: Uint8Array, start: number, end: number) =>
    found.subarray(start, end).equals(commit.subarray(start, end));
  if (has(before, 0, before.length)) return true;
  if (after === undefined || !has(after, before.length, after.length)) return false;
  const shared = Math.min(before.length, after.length);
  for (let start = 0; start < shared; start += unit) {
    const end = Math.min(start + unit, shared);
    if (!has(before, start, end) && !has(after, start, end)) return false;
  }
  return true;
}

export interface Outage {
  /** Whether only the process dies, so that all that was done stays, and nothing needs a sync. */
  isKill?: boolean;
  maxBuffered?: boolean;
  /** Changes the log before it is looked at. */
  tamper?(log: DiskEvent[]): DiskEvent[];
}

/** Cuts the power after each event of the log, and says what is wrong with what can be left. */
function audit(
  kind: OutputKind,
  outage: Outage,
  log: DiskEvent[],
  oldFile: number,
  old: Uint8Array,
  history: History,
) {
  const { checkpoints, finished } = history;
  if (checkpoints.length === 0) return undefined;
  const commits = [old, ...checkpoints, ...(finished ? [finished] : [])];
  const unit = kind.readable ? BLOCK : 1;
  const dice = new Dice(log.length);
  const pieces = new Map<Change, Change[]>();
  const unsafe = new Set<Change>();
  let resolvedCount = 0;
  for (const [index, event] of log.entries()) {
    if (event.kind === "resolved") resolvedCount++;
    else if ("covers" in event) event.covers.forEach((change) => unsafe.delete(change));
    else if (event.kind !== "done") {
      pieces.set(event, piecesOf(event));
      unsafe.add(event);
    } else if (outage.isKill) unsafe.delete(event.change);
    else continue;
    if (resolvedCount === 0 && !kind.keepsOld) continue;
    const doubtful = [...unsafe].flatMap((change) => pieces.get(change) as Change[]);
    const all = [...pieces.values()].flat();
    for (const lost of subsetsOf(doubtful, dice)) {
      powerCuts.count++;
      const found = replay(
        all.filter((piece) => !lost.includes(piece)),
        oldFile,
        old,
      );
      // Only an edit in place goes from the old content to its first checkpoint by patches.
      const fits = (commit: Uint8Array, i: number) =>
        i === 0 && !kind.isEdit
          ? found.equals(old)
          : isBetween(found, commit, commits[i + 1], unit);
      if (commits.some((commit, i) => i >= resolvedCount && fits(commit, i))) continue;
      return [
        `A power cut after: ${callsIn(log.slice(0, index + 1)).join(", ")}`,
        `that loses: ${callsIn(lost).join(", ")}`,
        `leaves ${valueOutcome(found)}`,
        ...commits.map((commit, i) => `commit ${i}: ${valueOutcome(commit)}`).slice(resolvedCount),
      ].join("\n");
    }
  }
  return undefined;
}

function loggedVenue(kind: OutputKind, outage: Outage): Venue {
  const log: DiskEvent[] = [];
  let oldFile: number;
  let old: Uint8Array;
  const venue = watchedVenue({
    ...kind,
    open(folder, content) {
      const output = kind.open(folder, (old = content));
      const path = join(folder, "out");
      oldFile = statSync(path).ino;
      const fsync = outage.isKill ? false : undefined;
      return {
        ...output,
        async write(endian, build, options) {
          const noting: typeof build = (w, input) => {
            if (statSync(path).size === 0) old = new Uint8Array(); // It was opened with "w".
            return build(w, input);
          };
          await logDisk(log, () => output.write(endian, noting, { ...options, fsync }));
          log.push({ kind: "resolved" }); // The end is a commit too.
        },
      };
    },
  });
  const { watch } = venue as Required<Venue>;
  return {
    ...venue,
    watch: {
      watcher(checkpoints) {
        const watcher = watch.watcher(checkpoints);
        const noteCheckpoint = () => (log.push({ kind: "resolved" }), watcher.noteCheckpoint());
        return { ...watcher, noteCheckpoint };
      },
      audit: (history) =>
        watch.audit(history) ??
        audit(kind, outage, outage.tamper?.(log) ?? log, oldFile, old, history),
    },
  };
}

/** The output of this name, with the power cut at every write and sync of each program. */
export function underPowerCuts(outputName: string, outage: Outage = {}): VenueKind {
  const kind = outputKinds.find(({ name }) => name === outputName) as OutputKind;
  const how = [
    outage.isKill && "killed, with fsync: false",
    outage.maxBuffered && "with a small maxBuffered",
  ];
  return {
    name: [kind.name, ...how].filter(Boolean).join(", "),
    isSlow: true,
    isEdit: kind.isEdit,
    hasCheckpoints: true,
    open: (dice) => ({
      ...loggedVenue(kind, outage),
      maxBuffered: outage.maxBuffered ? 128 + dice.below(dice.pick([512, 4096])) : undefined,
    }),
  };
}

export const powerCutKinds: VenueKind[] = [
  ...["a path", "a path in place", "a path, synchronously", "a write-only handle"],
  ...["a handle with truncate", "a descriptor", "new Writer(handle)"],
  ...["an edit", "an edit by handle", "an edit with maxOverwrite"],
]
  .map((name) => underPowerCuts(name))
  .concat(
    ["a path", "a handle with truncate", "an edit"].flatMap((name) => [
      underPowerCuts(name, { maxBuffered: true }),
      underPowerCuts(name, { isKill: true }),
    ]),
  );
