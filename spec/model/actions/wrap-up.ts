import type { Dice } from "../dice";
import type { Scene } from "../scene";
import { markEnds, setLabels } from "./labels";
import { fillRooms } from "./rooms";
import { appendSections } from "./sections";
import { resolveSlots } from "./slots";

const ORDERS = [
  [resolveSlots, setLabels],
  [setLabels, resolveSlots],
];

/** Gives values to the rooms, slots and labels that have none. */
export function resolveAll(scene: Scene, dice: Dice): void {
  markEnds(scene, scene.focus);
  for (const close of [fillRooms, ...dice.pick(ORDERS)])
    if (!scene.findBroken()) close(scene, dice);
}

/** Closes what the steps have left open, so that most programs come to an output. */
export function closeAll(scene: Scene, dice: Dice): void {
  if (!scene.dares(dice))
    for (const place of [scene.root, ...scene.sections]) markEnds(scene, place);
  if (scene.findBroken()) return;
  const first = dice.oneIn(2) ? [fillRooms] : [];
  for (const close of [...first, appendSections, fillRooms, ...dice.pick(ORDERS)]) {
    if (!scene.dares(dice)) close(scene, dice);
    if (scene.findBroken()) return;
  }
}
