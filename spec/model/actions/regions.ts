import { createHash } from "node:crypto";
import type { Label, Range, RangeLike, Writer } from "backpatch";
import { algorithmsOf } from "../algorithms";
import { type Coroutine, drive } from "../coroutine";
import type { Dice } from "../dice";
import type { Action, Scene } from "../scene";
import { makeSlot } from "./slots";
import { resolveAll } from "./wrap-up";

const md5 = () => createHash("md5");

function* body(
  scene: Scene,
  dice: Dice,
  first?: (writer: Writer) => void,
  last?: () => void,
): Coroutine {
  const place = scene.focus;
  place.openRegionCount++;
  scene.depth++;
  first?.(place.writer);
  yield* scene.playBody(dice);
  if (!scene.broken) last?.();
  scene.depth--;
  place.openRegionCount--;
  if (scene.dares(dice) && dice.oneIn(4)) throw { code: "the callback's own error" };
}

/** Makes a region call, whose callback plays the program's next steps. */
function* region(
  scene: Scene,
  dice: Dice,
  method: string,
  argsAround: (build: () => unknown) => unknown[],
  first?: (writer: Writer) => void,
  last?: () => void,
): Coroutine {
  const place = scene.focus;
  const args = argsAround(() => drive(body(scene, dice, first, last)));
  const range = yield* scene.await<Range>(scene.view(dice), method, ...args);
  if (!range) return;
  place.ranges.push(range);
  scene.get(range, dice.pick(["start", "end", "length"]));
  if (method === "digest") scene.get(range, "digest");
}

/** Mostly a range of the writer in focus, returned or made by hand. */
export function drawRange(scene: Scene, dice: Dice): RangeLike {
  const { focus, root } = scene;
  const place = dice.oneIn(12)
    ? dice.pick([root, ...scene.sections, ...scene.endedSections])
    : focus;
  const returned = dice.oneIn(2) && dice.recent(place.ranges);
  if (returned) return returned;
  const first = focus.firstPosition;
  const { size } = focus.writer;
  const start = dice.oneIn(3) ? 0 : dice.below(size + 1);
  const end = dice.oneIn(3) ? size : start + dice.below(size - start + 1);
  const [before, after] = dice.oneIn(20)
    ? dice.pick([
        [1, 0],
        [0, 1],
      ])
    : [0, 0];
  return { start: first + start - before, end: first + end + after };
}

export const subregion: Action = (scene, dice) =>
  region(scene, dice, "subregion", (build) => (dice.oneIn(2) ? [build] : ["name", build]));

export const prefixed: Action = (scene, dice) => {
  const { u8, sizes, shortest, prefixes } = scene.shapes;
  const { pack } = scene.dares(dice)
    ? u8
    : dice.pick(dice.pick([sizes, sizes, shortest, shortest, prefixes]));
  const exclude = dice.oneIn(4) ? dice.below(6) : 0;
  const options = {
    inclusive: dice.oneIn(3),
    ...(exclude > 0 && { exclude: dice.oneIn(20) ? -1 : exclude }),
    ...(dice.oneIn(4) && { name: "size" }),
  };
  const rest = exclude === 0 && dice.oneIn(2) ? [] : [options];
  return region(
    scene,
    dice,
    "prefixed",
    (build) => [pack, build, ...rest],
    (writer) => {
      if (exclude > 0 && !scene.isRash) scene.call(writer, "bytes", dice.bytes(exclude));
    },
  );
};

function drawChecksum(scene: Scene, dice: Dice) {
  const { shapes, slots } = scene;
  const spare = slots.filter((n) => shapes.crcs.includes(n.shape) && (!n.isTaken || dice.oneIn(8)));
  const shape = scene.dares(dice) ? shapes.u8 : dice.pick([...shapes.crcs, shapes.md5]);
  const note = (dice.oneIn(2) && dice.recent(spare)) || makeSlot(scene, dice, shape);
  if (!note) return undefined;
  const { quick, narrow, wide } = algorithmsOf(scene.lib);
  const isWide = note.shape.pack.byteLength === 8 && dice.oneIn(2);
  const fitting = scene.setting.isLarge ? quick : isWide ? wide : narrow;
  const [name, algorithm] = note.shape === shapes.md5 ? ["md5", md5] : dice.pick(fitting);
  scene.names.set(algorithm, name);
  // Checksums that cover each other's placeholders finish only if one ignores the other.
  const ignored = slots.filter((n) => dice.oneIn(n.isTaken && !n.slot.resolved ? 2 : 6));
  const options = dice.oneIn(3) ? undefined : { ignore: ignored.map((n) => n.slot) };
  return { note, algorithm, options };
}

export const checksum: Action = function* (scene, dice) {
  const drawn = drawChecksum(scene, dice);
  if (!drawn) return;
  const { note, algorithm, options } = drawn;
  scene.hasLateChecksum ||= scene.setting.isLarge;
  const argsAround = (build: unknown) => [note.slot, algorithm, build, options];
  yield* region(scene, dice, "checksum", argsAround, (writer) => {
    note.isTaken = true;
    if (dice.oneIn(4)) scene.call(writer, "writePlaceholder", note.slot);
  });
};

/** Mostly it resolves what is open before its end. But some of that may wait for the whole output. */
export const digest: Action = (scene, dice) => {
  const { quick, narrow, wide } = algorithmsOf(scene.lib);
  const fitting = scene.setting.isLarge ? quick : [...narrow, ...wide];
  const [name, algorithm] = dice.oneIn(5) ? ["md5", md5] : dice.pick(fitting);
  scene.names.set(algorithm, name);
  // In a section or a variable-size prefix, positions have no value by then.
  const isPlaced =
    scene.focus === scene.root && scene.get(scene.focus.writer, "position") !== undefined;
  if (!isPlaced && !dice.oneIn(4)) return;
  const last = () => scene.dares(dice) || resolveAll(scene, dice);
  return region(scene, dice, "digest", (build) => [algorithm, build], undefined, last);
};

export const checksumToLabel: Action = (scene, dice) => {
  const drawn = drawChecksum(scene, dice);
  if (!drawn) return;
  const { note, algorithm, options } = drawn;
  const { focus, ends } = scene;
  const shared = dice.oneIn(4)
    ? dice.recent(ends.filter(({ place }) => place === focus))
    : undefined;
  const known = scene.labels.filter((label) => label.resolved);
  const used = dice.oneIn(20) ? dice.recent(known) : shared?.label;
  const label = used ?? (scene.call(scene.make, "Label") as Label);
  if (!scene.call(scene.view(dice), "checksum", note.slot, algorithm, label, options)) return;
  note.isTaken = true;
  scene.hasLateChecksum ||= scene.setting.isLarge;
  if (label === shared?.label) return;
  ends.push({ place: focus, label });
  // A rash program could fail the output in two ways with one `set`, of which either may come first.
  if (!scene.isRash && dice.oneIn(4)) scene.labels.push(label);
};

export const markEnd: Action = (scene, dice) => {
  const { focus, ends } = scene;
  const end = dice.recent(ends.filter(({ place }) => place === focus || scene.dares(dice)));
  if (!end) return;
  ends.splice(ends.indexOf(end), 1);
  scene.call(focus.writer, "mark", end.label);
};

export const checksumRange: Action = (scene, dice) => {
  const drawn = drawChecksum(scene, dice);
  if (!drawn) return;
  const { note, algorithm, options } = drawn;
  const range = drawRange(scene, dice);
  const covered = scene.call<Range>(
    scene.view(dice),
    "checksum",
    note.slot,
    algorithm,
    range,
    options,
  );
  if (!covered) return;
  scene.get(covered, "length");
  note.isTaken = scene.hasLateChecksum = true;
};
