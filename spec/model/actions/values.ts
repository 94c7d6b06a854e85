import type { Dice } from "../dice";
import type { Action } from "../scene";
import { text } from "../shapes";

const count = (dice: Dice) => (dice.oneIn(30) ? dice.pick([-1, 0.5, NaN]) : dice.byteCount());
const byte = (dice: Dice) => (dice.oneIn(30) ? 256 : dice.pick([0, dice.below(256)]));
const optionalByte = (dice: Dice) => (dice.oneIn(2) ? [] : [byte(dice)]);

export const number: Action = (scene, dice) => {
  const { name, draw } = dice.pick(scene.shapes.numbers);
  scene.call(scene.view(dice), name, draw(dice, scene.labelSource(dice)));
};

export const packed: Action = (scene, dice) => {
  const { pack, draw } = dice.pick(dice.oneIn(3) ? scene.shapes.variable : scene.shapes.fixed);
  scene.call(scene.view(dice), "write", pack, draw(dice, scene.partSource(dice)));
};

export const bytes: Action = (scene, dice) => {
  const data = dice.bytes();
  const forms = [data, data.subarray(1), new DataView(data.buffer), [...data.subarray(0, 20)]];
  const wrong = dice.oneIn(15) && dice.pick([new Uint16Array(2), [1, 256], "text"]);
  scene.call(scene.focus.writer, "bytes", wrong || dice.pick(forms));
  data.fill(0xee); // The caller may reuse it at once.
};

/** Enough to pass a one-byte prefix, a small section's size or a small `maxBuffered`. */
export const bulk: Action = (scene, dice) => {
  const byteCount = scene.scaled(
    dice,
    dice.pick([100, 100, 500]) + dice.below(dice.pick([40, 600])),
  );
  if (dice.oneIn(4)) scene.call(scene.focus.writer, "fill", dice.pick([0, 0xab]), byteCount);
  else scene.call(scene.focus.writer, "bytes", dice.bytes(byteCount));
};

export const typedArray: Action = (scene, dice) => {
  const Type = dice.pick([Uint8Array, Uint16Array, Uint32Array, BigUint64Array]);
  const array = new Type(dice.bytes(8 * dice.below(10)).buffer as ArrayBuffer);
  scene.call(scene.view(dice), "typedArray", array.subarray(dice.below(2)));
};

export const string: Action = (scene, dice) => {
  const method = dice.pick(["string", "cstring", "ascii"]);
  const encoding = dice.pick([undefined, undefined, "utf8", "ascii", "latin1", "utf16"]);
  scene.call(scene.view(dice), method, text(dice), ...(method === "ascii" ? [] : [encoding]));
};

export const padding: Action = (scene, dice) => {
  const { writer } = scene.focus;
  switch (dice.below(6)) {
    case 0:
      return void scene.call(writer, "setPadding", byte(dice));
    case 1:
      return void scene.call(writer, "fill", byte(dice), count(dice));
    case 2: {
      const position = (scene.get<number>(writer, "position") ?? 2) + count(dice) - 2;
      return void scene.call(writer, "padTo", position, ...optionalByte(dice));
    }
    case 3: {
      const n = dice.pick([0, 1, 2, 3, 4, 4, 8, 16, 64]);
      return void scene.call(writer, "align", n, ...optionalByte(dice));
    }
    default:
      scene.call(writer, "skip", count(dice), ...optionalByte(dice));
  }
};
