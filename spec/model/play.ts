import { forgetToAwait } from "./actions/io";
import { setLabels } from "./actions/labels";
import { appendSections } from "./actions/sections";
import { resolveSlots } from "./actions/slots";
import type { Coroutine } from "./coroutine";
import { Dice } from "./dice";
import { actions, type Program, type Step } from "./program";
import type { Place, Scene } from "./scene";

/** Making a slot changes nothing, but throws a failure that was kept. */
function refusesCalls(scene: Scene, { writer }: Place): boolean {
  try {
    writer.deferred(scene.lib.u8);
    return false;
  } catch {
    scene.call(writer, "deferred", scene.lib.u8);
    return true;
  }
}

const ORDERS = [
  [resolveSlots, setLabels],
  [setLabels, resolveSlots],
];

/** Closes what the steps have left open, so that most programs come to an output. */
function wrapUp(scene: Scene, dice: Dice): void {
  for (const close of [appendSections, ...dice.pick(ORDERS)]) {
    if (!scene.dares(dice)) close(scene, dice);
    if (refusesCalls(scene, scene.root)) return;
  }
  if (scene.setting.awaits && scene.dares(dice)) forgetToAwait(scene, dice);
}

/** Every call must throw now, and a failed section must fail its parent. */
function* useBroken(scene: Scene, dice: Dice, broken: Place): Coroutine {
  const { writer } = broken;
  scene.call(writer, dice.pick(["u8", "u32", "f64", "uleb128", "skip", "align", "setPadding"]), 1);
  scene.call(writer, dice.pick(["ascii", "cstring", "here", "section"]), "a");
  if (scene.setting.awaits) yield* scene.await(writer, dice.pick(["flush", "drain"]));
  if (broken !== scene.root) scene.call(scene.root.writer, "append", writer);
}

/** Plays steps until one leaves the region, none is left, or a failure is kept. */
function* playSteps(scene: Scene, steps: Step[]): Coroutine {
  for (let step; !scene.broken && (step = steps.shift());) {
    const { action, seed } = step;
    if (action === "leave" && scene.depth > 0) return;
    const routine = action !== "leave" && actions[action](scene, new Dice(seed));
    if (routine) yield* routine;
    scene.broken ??= [scene.root, ...scene.sections].find((place) => refusesCalls(scene, place));
  }
}

export function* play(scene: Scene, program: Program): Coroutine {
  const steps = [...program.steps];
  const dice = new Dice(program.seed);
  scene.playBody = () => playSteps(scene, steps);
  yield* scene.playBody();
  if (scene.broken) yield* useBroken(scene, dice, scene.broken);
  else wrapUp(scene, dice);
}
