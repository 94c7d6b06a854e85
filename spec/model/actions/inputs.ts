import type { Input, Range } from "backpatch";
import type { Action } from "../scene";

/** Most often the bytes come from the position that they go to, which an edit leaves alone. */
export const copyInput: Action = function* (scene, dice) {
  const { input, setting } = scene;
  if (!setting.awaits) return;
  const { writer, ranges } = scene.focus;
  const shift = dice.pick([0, 0, 0, 1, -1]) * (1 + dice.byteCount());
  const here = scene.get<number>(writer, "size") ?? 0;
  const start = Math.max(0, Math.min(here + shift, input.size));
  const end = start + scene.scaled(dice, dice.byteCount());
  let slice = scene.call<Input>(
    input,
    "slice",
    start,
    dice.oneIn(20) ? end : Math.min(end, input.size),
  );
  if (slice && dice.oneIn(8)) slice = scene.call<Input>(slice, "slice", dice.below(3));
  if (!slice) return;
  if (dice.oneIn(8)) yield* scene.await(slice, "bytes");
  const range = yield* scene.await<Range>(writer, "writeFrom", slice);
  if (!range) return;
  ranges.push(range);
  scene.get(range, dice.pick(["start", "end", "length"]));
};
