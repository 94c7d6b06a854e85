import { forgetToAwait } from "./actions/io";
import { closeAll } from "./actions/wrap-up";
import type { Coroutine } from "./coroutine";
import { Dice } from "./dice";
import { actions, type Program, type Step } from "./program";
import type { Place, Scene } from "./scene";

function wrapUp(scene: Scene, dice: Dice): void {
  closeAll(scene, dice);
  if (!scene.broken && scene.setting.awaits && scene.dares(dice)) forgetToAwait(scene, dice);
}

/** Every call must throw now, and a failed section must fail its parent. */
function* useBroken(scene: Scene, dice: Dice, broken: Place): Coroutine {
  const { writer } = broken;
  scene.call(writer, dice.pick(["u8", "u32", "f64", "uleb128", "skip", "align", "setPadding"]), 1);
  scene.call(writer, dice.pick(["ascii", "cstring", "here", "section"]), "a");
  if (scene.setting.awaits) yield* scene.await(writer, dice.pick(["flush", "drain"]));
  if (broken !== scene.root) scene.call(scene.root.writer, "append", writer);
}

/** Plays steps until one leaves the region, `limit` or all are played, or a failure is kept. */
function* playSteps(scene: Scene, steps: Step[], limit = Infinity): Coroutine {
  for (let step; limit-- > 0 && !scene.broken && (step = steps.shift());) {
    const { action, seed } = step;
    if (action === "leave" && scene.depth > 0) return;
    const routine = action !== "leave" && actions[action](scene, new Dice(seed));
    if (routine) yield* routine;
    scene.findBroken();
  }
}

export function* play(scene: Scene, program: Program): Coroutine {
  const steps = [...program.steps];
  const dice = new Dice(program.seed);
  scene.playBody = (dice) => playSteps(scene, steps, dice.oneIn(4) ? dice.below(4) : Infinity);
  yield* playSteps(scene, steps);
  if (scene.broken) yield* useBroken(scene, dice, scene.broken);
  else wrapUp(scene, dice);
}
