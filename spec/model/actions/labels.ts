import type { Label } from "backpatch";
import type { Dice } from "../dice";
import type { Action, Place, Scene } from "../scene";

export function addFreeLabel(scene: Scene, label: Label): Label {
  scene.labels.push(label);
  scene.freeLabels.push(label);
  return label;
}

const newLabel = (scene: Scene) => addFreeLabel(scene, scene.call(scene.make, "Label") as Label);

const anyLabel = (scene: Scene, dice: Dice) => dice.recent(scene.labels) ?? newLabel(scene);

/** A label to set: mostly a free one, else one that may be contradicted. */
function takeLabel(scene: Scene, dice: Dice): Label {
  if (scene.dares(dice)) return anyLabel(scene, dice);
  const other = dice.oneIn(6) ? anyLabel(scene, dice) : undefined;
  if (other?.resolved) return other;
  const label = dice.recent(scene.freeLabels) ?? newLabel(scene);
  scene.freeLabels.splice(0, Infinity, ...scene.freeLabels.filter((free) => free !== label));
  return label;
}

export const label: Action = (scene, dice) => {
  const { writer } = scene.focus;
  const kind = dice.pick(["new", "new", "new", "here", "here", "of", "start", "finalSize"]);
  if (kind === "new") return void newLabel(scene);
  const made =
    kind === "of"
      ? scene.call<Label>(scene.lib.Label, "of", scene.dares(dice) ? 2n ** 63n : dice.below(300))
      : kind === "here"
        ? scene.call<Label>(writer, "here")
        : scene.get<Label>(writer, kind);
  if (made) scene.labels.push(made);
};

export const labelField: Action = (scene, dice) => {
  const label = dice.oneIn(3) ? newLabel(scene) : anyLabel(scene, dice);
  const method = dice.pick(scene.differences.has(label) ? ["i16", "i64"] : ["u24", "u32", "u128"]);
  scene.call(
    scene.view(dice),
    scene.dares(dice) ? "u8" : scene.setting.isLarge ? "i64" : method,
    label,
  );
};

export const arithmetic: Action = (scene, dice) => {
  const left = anyLabel(scene, dice);
  const right = dice.oneIn(3) ? dice.pick([4, 17n, 100, 0, 1.5]) : anyLabel(scene, dice);
  const method = dice.pick(["plus", "minus"]);
  const result = scene.call<Label>(left, method, right);
  if (!result) return;
  scene.labels.push(result);
  const { differences } = scene;
  if (method === "minus" || differences.has(left) || differences.has(right as Label)) {
    differences.add(result);
  }
};

const MAPS = [
  (n: number) => Math.abs(n) % 251,
  (n: number) => BigInt(Math.abs(n)) / 4n,
  (n: number) => 2 * Math.abs(n) + 1,
];

const thrower = (code: string) => () => {
  throw { code };
};

/** All give one code, since which of two failures in one `set` comes first is left open. */
const FAILING_MAPS = [
  (n: number) => Math.abs(n) / 2,
  () => "1",
  () => 2 ** 53,
  thrower("ERR_VALUE"),
];

export const map: Action = (scene, dice) => {
  const source = anyLabel(scene, dice);
  const mayFail = scene.isRash && dice.oneIn(2);
  const compute = dice.oneIn(40) ? 4 : dice.pick<unknown>(mayFail ? FAILING_MAPS : MAPS);
  const result = scene.call<Label>(source, "map", compute);
  if (!result) return;
  scene.labels.push(result);
  if (dice.oneIn(2)) scene.call(scene.view(dice), "u32", result);
};

/** Sets the result of a map before its source, or tries to set one that has failed. */
export const foretellMap: Action = (scene, dice) => {
  const source = scene.call(scene.make, "Label") as Label;
  const compute = dice.pick([...MAPS, ...FAILING_MAPS, thrower("the map's own error")]);
  const result = scene.call(source, "map", compute) as Label;
  if (scene.isRash) scene.call(scene.focus.writer, "u16", scene.call(result, "plus", 1));
  const steps = [
    () => scene.call(result, "set", 10),
    () => scene.call(source, "set", dice.pick([10, 20, 21, 40])),
  ];
  for (const step of dice.oneIn(2) ? steps : steps.reverse()) step();
  scene.get(result, "value");
  if (!result.resolved) scene.call(scene.focus.writer, "mark", result);
};

export const convert: Action = (scene, dice) => {
  const label = anyLabel(scene, dice);
  scene.call(scene.make, "Number", label);
  scene.call(scene.make, "String", label);
  if (label.resolved) scene.call(scene.focus.writer, "ascii", `${label}`);
};

export const constrain: Action = (scene, dice) => {
  const other = anyLabel(scene, dice);
  if (scene.differences.has(other) && !scene.dares(dice)) return;
  const label = takeLabel(scene, dice);
  if (dice.oneIn(4))
    return void scene.call(label, "set", label.resolved ? label.bigValue : dice.below(300));
  if (label === other) scene.freeLabels.push(label);
  const shifted = scene.call<Label>(other, "plus", dice.below(3) * 4) as Label;
  if (dice.oneIn(2)) scene.call(label, "set", shifted);
  else scene.call(shifted, "set", label);
};

/** Sets a sum or difference before its operands, which then agree with it or do not. */
export const foretell: Action = (scene, dice) => {
  const [left, right] = dice.list(2, () => scene.call(scene.make, "Label") as Label);
  const method = dice.pick(["plus", "minus"]);
  const result = scene.call(left, method, right) as Label;
  scene.labels.push(left, right);
  scene.call(result, "set", method === "plus" ? 30 : 10);
  scene.call(right, "set", 10);
  if (scene.isRash && dice.oneIn(2)) scene.call(scene.focus.writer, "mark", left);
  else scene.call(left, "set", dice.pick([20, 21]));
};

export const mark: Action = (scene, dice) =>
  void scene.call(scene.focus.writer, "mark", dice.oneIn(40) ? 7 : takeLabel(scene, dice));

export const delay: Action = (scene, dice) => {
  const labels = dice.list(dice.below(4), () => anyLabel(scene, dice));
  const modulus = scene.dares(dice) ? 1000 : 256;
  const mix = (...values: number[]) => Math.abs(values.reduce((a, b) => 3 * a + b, 1)) % modulus;
  const { pack } = dice.pick([scene.shapes.u8, dice.pick(scene.shapes.sizes)]);
  scene.call(scene.view(dice), "delay", pack, labels, mix);
};

export function setLabels(scene: Scene, dice: Dice): void {
  for (const label of scene.freeLabels.splice(0)) {
    if (!label.resolved) scene.call(label, "set", 20 + dice.below(300));
  }
}

/** Marks the labels at which the checksums of a writer end. */
export function markEnds(scene: Scene, place: Place): void {
  for (const end of scene.ends.filter((end) => end.place === place)) {
    scene.ends.splice(scene.ends.indexOf(end), 1);
    scene.call(place.writer, "mark", end.label);
  }
}
