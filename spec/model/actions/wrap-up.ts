import type { Dice } from "../dice";
import type { Scene } from "../scene";
import { setLabels } from "./labels";
import { fillRooms } from "./rooms";
import { appendSections } from "./sections";
import { resolveSlots } from "./slots";

const ORDERS = [
  [resolveSlots, setLabels],
  [setLabels, resolveSlots],
];

/** Closes what the steps have left open, so that most programs come to an output. */
export function closeAll(scene: Scene, dice: Dice): void {
  const first = dice.oneIn(2) ? [fillRooms] : [];
  for (const close of [...first, appendSections, fillRooms, ...dice.pick(ORDERS)]) {
    if (!scene.dares(dice)) close(scene, dice);
    if (scene.findBroken()) return;
  }
}
