import type { Slot } from "backpatch";
import type { Dice } from "../dice";
import type { Action, Scene, SlotNote } from "../scene";
import type { Shape } from "../shapes";

function drawOptions(dice: Dice, shape: Shape) {
  const look = dice.pick(["", "", "initial", "fill", dice.oneIn(10) ? "initial fill" : ""]);
  return {
    ...(look.includes("initial") && { initial: shape.draw(dice) }),
    ...(look.includes("fill") && { fill: dice.below(260) }),
    ...(dice.oneIn(5) && { optional: true }),
  };
}

function note(scene: Scene, slot: Slot<never> | undefined, shape: Shape, isOptional = false) {
  if (!slot) return undefined;
  scene.slots.push({ slot, shape, isOptional, isTaken: false });
  return scene.slots.at(-1);
}

export function makeSlot(scene: Scene, dice: Dice, shape: Shape): SlotNote | undefined {
  const method = dice.oneIn(4) ? "deferred" : "writeDeferred";
  const options = drawOptions(dice, shape);
  const slot = scene.call<Slot<never>>(scene.view(dice), method, shape.pack, options);
  return note(scene, slot, shape, options.optional);
}

function drawShape({ shapes }: Scene, dice: Dice): Shape {
  if (dice.oneIn(5)) return dice.pick(shapes.sizes);
  return dice.pick(dice.oneIn(30) ? shapes.variable : dice.oneIn(4) ? shapes.crcs : shapes.fixed);
}

function drawOpenSlot({ slots }: Scene, dice: Dice): SlotNote | undefined {
  return dice.recent(dice.oneIn(10) ? slots : slots.filter((note) => !note.isTaken));
}

export const slot: Action = (scene, dice) => void makeSlot(scene, dice, drawShape(scene, dice));

export const table: Action = (scene, dice) => {
  const shape = drawShape(scene, dice);
  const options = drawOptions(dice, shape);
  const count = dice.oneIn(30) ? -1 : dice.below(dice.oneIn(25) ? 40 : 5);
  const made = scene.call<object>(
    scene.view(dice),
    "writeDeferredTable",
    shape.pack,
    count,
    options,
  );
  if (!made) return;
  for (let index = 0; index < count; index++) {
    note(scene, scene.call(made, "at", index), shape, options.optional);
  }
  if (dice.oneIn(10)) scene.call(made, "at", dice.pick([count, -1, 0.5]));
};

export const placeholder: Action = (scene, dice) => {
  const slot = dice.oneIn(40) ? {} : dice.recent(scene.slots)?.slot;
  if (slot) scene.call(scene.view(dice), "writePlaceholder", slot);
};

export const resolve: Action = (scene, dice) => {
  const note = drawOpenSlot(scene, dice);
  if (!note) return;
  const value = note.shape.draw(
    dice,
    dice.oneIn(8) ? scene.partSource(dice) : scene.labelSource(dice),
  );
  if (scene.call(scene.view(dice), "resolve", note.slot, value) !== undefined) note.isTaken = true;
};

/** Resolves slots in the order that they were made, so that their patches follow one another. */
export const resolveInOrder: Action = (scene, dice) => {
  const open = scene.slots.filter((note) => !note.isTaken);
  for (const note of open.slice(dice.oneIn(2) ? 0 : dice.below(open.length + 1))) {
    const value = note.shape.draw(dice);
    note.isTaken = scene.call(scene.focus.writer, "resolve", note.slot, value) !== undefined;
  }
};

export const update: Action = (scene, dice) => {
  const note = drawOpenSlot(scene, dice);
  if (!note) return;
  const value = note.shape.draw(dice, dice.oneIn(4) ? scene.labelSource(dice) : undefined);
  scene.call(scene.view(dice), "update", note.slot, value);
};

/** Resolves what is open in a random order, but for some optional slots. */
export function resolveSlots(scene: Scene, dice: Dice): void {
  const open = scene.slots.filter((note) => !note.isTaken && !(note.isOptional && dice.oneIn(2)));
  while (open.length > 0) {
    const [note] = open.splice(dice.below(open.length), 1);
    for (let tries = 0; tries < 6 && !note.isTaken; tries++) {
      const value = note.shape.draw(dice);
      note.isTaken = scene.call(scene.root.writer, "resolve", note.slot, value) !== undefined;
    }
  }
}
