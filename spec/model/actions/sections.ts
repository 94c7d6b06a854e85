import type { Label, Section } from "backpatch";
import type { Dice } from "../dice";
import type { Action, Place, Scene } from "../scene";
import { addFreeLabel, setLabels } from "./labels";
import { resolveSlots } from "./slots";

const startOf = (scene: Scene, { writer }: Place) => scene.get(writer, "start") as Label;

function retire(scene: Scene, section: Place): void {
  scene.sections = scene.sections.filter((other) => other !== section);
  scene.endedSections.push(section);
  if (scene.focus === section) scene.focus = scene.root;
}

function tryAppend(scene: Scene, parent: Place, section: Place, options: object): boolean {
  if (!scene.call(parent.writer, "append", section.writer, options)) return false;
  retire(scene, section);
  if ("place" in options) addFreeLabel(scene, startOf(scene, section));
  return true;
}

export const section: Action = (scene, dice) => {
  const kind = dice.pick(["section", "section", "pointer", "pointer", "alone"]);
  const args = kind === "pointer" ? [dice.pick(scene.shapes.sizes).pack] : [];
  const writer =
    kind === "alone"
      ? scene.call<Section>(scene.make, "Section", dice.pick(["le", "be"]))
      : scene.call<Section>(scene.view(dice), kind, ...args);
  if (!writer) return;
  const place = { writer, openRegionCount: 0, ranges: [] };
  scene.sections.push(place);
  if (!dice.oneIn(4)) scene.focus = place;
};

export const refocus: Action = (scene, dice) => {
  scene.focus = dice.pick([scene.root, scene.root, ...scene.sections]);
};

export const append: Action = (scene, dice) => {
  const closed = scene.sections.filter((s) => s.openRegionCount === 0 || scene.dares(dice));
  const section = dice.recent(dice.oneIn(12) ? scene.endedSections : closed);
  if (!section) return;
  const others = scene.sections.filter((other) => other !== section || dice.oneIn(8));
  const parent = dice.pick([scene.root, ...others]);
  const alignment = scene.get(section.writer, "alignment");
  if (alignment !== 1 && dice.oneIn(2)) scene.call(parent.writer, "align", alignment);
  tryAppend(scene, parent, section, dice.pick([{}, {}, { place: false }, { unaligned: true }]));
};

export const toBytes: Action = (scene, dice) => {
  const section = dice.recent(scene.sections);
  if (!section || !scene.isRash) return;
  resolveSlots(scene, dice);
  setLabels(scene, dice);
  scene.call(startOf(scene, section), "set", 0);
  if (scene.call(section.writer, "toBytes")) retire(scene, section);
};

export const useEndedSection: Action = (scene, dice) => {
  const section = dice.recent(scene.endedSections);
  if (section) scene.call(section.writer, dice.pick(["u8", "skip", "setPadding"]), 1);
};

export function appendSections(scene: Scene, dice: Dice): void {
  while (scene.sections.length > 0) {
    const section = dice.pick(scene.sections);
    const isAppended = [{}, { unaligned: true }, { place: false }].some((options) =>
      tryAppend(scene, scene.root, section, options),
    );
    if (!isAppended) retire(scene, section);
  }
}
