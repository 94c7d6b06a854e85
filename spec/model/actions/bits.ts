import type { BitWriter } from "backpatch";
import type { Dice } from "../dice";
import type { Action, Scene } from "../scene";
import { integer } from "../shapes";
import { resolve } from "./slots";

function field(scene: Scene, dice: Dice, writer: BitWriter): void {
  const bitCount = dice.below(dice.pick([9, 9, 26, 34, 65]));
  const signed = dice.oneIn(3);
  const value = integer(bitCount, signed)(dice);
  scene.call(
    writer,
    signed ? "i" : "u",
    dice.oneIn(60) ? dice.pick([-1, 65, 1.5]) : bitCount,
    value,
  );
}

export const bits: Action = (scene, dice) => {
  let kept: BitWriter | undefined;
  function build(writer: BitWriter): void {
    scene.names.set((kept = writer), `b${scene.entries.length}`);
    scene.depth++;
    for (let count = dice.below(dice.pick([4, 12, 40])); count > 0; count--) {
      if (dice.oneIn(12)) scene.call(writer, "align", dice.pick([0, 1, 1, 2]));
      else field(scene, dice, writer);
    }
    scene.get(writer, "bitCount");
    if (dice.oneIn(4)) resolve(scene, dice);
    if (!scene.findBroken() && !scene.dares(dice)) scene.call(writer, "align");
    if (scene.dares(dice)) scene.call(scene.focus.writer, dice.pick(["u8", "uleb128", "skip"]), 1);
    scene.depth--;
    if (scene.dares(dice) && dice.oneIn(4)) throw { code: "the callback's own error" };
  }
  if (scene.call(scene.view(dice), "bits", build) && kept && dice.oneIn(8))
    scene.call(kept, "u", 8, 1);
};
