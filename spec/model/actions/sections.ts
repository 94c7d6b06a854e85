import type { Label, Section } from "backpatch";
import type { Dice } from "../dice";
import type { Action, Place, Scene } from "../scene";
import { text } from "../shapes";
import { addFreeLabel, markEnds, labelField, setLabels } from "./labels";
import { resolveSlots, slot } from "./slots";
import { bulk } from "./values";

const startOf = (scene: Scene, { writer }: Place) => scene.get(writer, "start") as Label;

export function retire(scene: Scene, section: Place): void {
  if (scene.sections.includes(section)) scene.sections.splice(scene.sections.indexOf(section), 1);
  scene.endedSections.push(section);
  if (scene.focus === section) scene.focus = scene.root;
}

function tryAppend(scene: Scene, parent: Place, section: Place, options: object): boolean {
  parent.isPlain = false;
  if (!scene.isRash) markEnds(scene, section);
  if (!scene.call(parent.writer, "append", section.writer, options)) return false;
  retire(scene, section);
  if (section.isPlain && section.writer.size % 4 === 1) scene.call(section.writer, "u8", 1);
  if ("place" in options) addFreeLabel(scene, startOf(scene, section));
  return true;
}

export function makeSection(
  scene: Scene,
  maker: object,
  ...[method, ...args]: [string, ...unknown[]]
): Place | undefined {
  const writer = scene.call<Section>(maker, method, ...args);
  if (!writer) return undefined;
  scene.sections.push({ writer, firstPosition: 0, openRegionCount: 0, ranges: [], isPlain: true });
  return scene.sections.at(-1);
}

function drawSection(scene: Scene, dice: Dice): Place | undefined {
  if (dice.oneIn(5)) return makeSection(scene, scene.make, "Section", dice.pick(["le", "be"]));
  if (dice.oneIn(2)) return makeSection(scene, scene.view(dice), "section");
  return makeSection(scene, scene.view(dice), "pointer", dice.pick(scene.shapes.sizes).pack);
}

export const section: Action = (scene, dice) => {
  const place = drawSection(scene, dice);
  if (place && !dice.oneIn(4)) scene.focus = place;
};

/** Leaves placeholders in a section that is large enough to go to the temporary file. */
export const longSection: Action = (scene, dice) => {
  scene.focus = drawSection(scene, dice) ?? scene.focus;
  for (const action of [slot, bulk, labelField, bulk]) {
    if (!scene.findBroken()) action(scene, dice);
  }
};

/** Gives sections nothing but plain values, in turns, so that they grow side by side. */
export const plainSections: Action = (scene, dice) => {
  for (let count = dice.below(3); count > 0; count--) drawSection(scene, dice);
  const plain = scene.sections.filter(({ isPlain }) => isPlain);
  for (let count = plain.length && dice.below(7); count > 0; count--) {
    const { writer } = dice.pick(plain);
    const { name, draw } = dice.pick(scene.shapes.numbers);
    const shape = dice.pick(scene.shapes.fixed);
    const kind = dice.below(5);
    if (kind === 0) scene.call(writer, name, draw(dice));
    else if (kind === 1) scene.call(writer, "write", shape.pack, shape.draw(dice));
    else if (kind === 2) scene.call(writer, dice.pick(["string", "cstring"]), text(dice));
    else scene.call(writer, "bytes", dice.bytes(dice.oneIn(12) ? 490 + dice.below(30) : undefined));
  }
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
