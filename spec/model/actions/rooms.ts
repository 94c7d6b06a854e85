import type { DeferredSection } from "backpatch";
import type { Dice } from "../dice";
import type { Action, Place, RoomNote, Scene } from "../scene";
import { markEnds } from "./labels";
import { makeSection, retire } from "./sections";

function tryFill(scene: Scene, caller: Place, note: RoomNote, section: Place): boolean {
  if (!scene.isRash) markEnds(scene, section);
  if (!scene.call(caller.writer, "resolve", note.room, section.writer)) return false;
  retire(scene, section);
  return (note.isTaken = true);
}

export const room: Action = (scene, dice) => {
  const usual = dice.below(dice.pick([3, 40, 200, 200, 900]));
  const byteCount = dice.oneIn(30) ? -1 : dice.oneIn(2) ? scene.scaled(dice, usual) : usual;
  const options = {
    ...(dice.oneIn(2) && { fill: dice.below(260) }),
    ...(dice.oneIn(4) && { optional: true }),
    ...(dice.oneIn(4) && { name: "index" }),
  };
  const made = scene.call<DeferredSection>(
    scene.view(dice),
    "writeDeferredSection",
    byteCount,
    options,
  );
  if (!made) return;
  scene.rooms.push({ room: made, isOptional: options.optional === true, isTaken: false });
  scene.get(made, "byteLength");
  if (dice.oneIn(3)) scene.focus = makeSection(scene, scene.focus.writer, "section") ?? scene.focus;
};

export const fillRoom: Action = (scene, dice) => {
  const note = dice.recent(scene.rooms.filter(({ isTaken }) => !isTaken || dice.oneIn(8)));
  if (!note) return;
  const closed = scene.sections.filter((s) => s.openRegionCount === 0 || scene.dares(dice));
  const section = dice.recent(dice.oneIn(12) ? scene.endedSections : closed);
  if (section) tryFill(scene, dice.oneIn(2) ? scene.root : scene.focus, note, section);
  else scene.call(scene.focus.writer, "resolve", note.room, 1);
  scene.get(note.room, "resolved");
};

/** Gives each room but some optional ones a section that is there, or else a new one that fits. */
export function fillRooms(scene: Scene, dice: Dice): void {
  const { root } = scene;
  for (const note of scene.rooms) {
    if (note.isTaken || (note.isOptional && dice.oneIn(2))) continue;
    if (scene.sections.some((s) => !scene.findBroken() && tryFill(scene, root, note, s))) continue;
    if (scene.findBroken()) return;
    const section = makeSection(scene, root.writer, "section");
    if (!section) return;
    const { byteLength } = note.room;
    scene.call(section.writer, "bytes", dice.bytes(dice.pick([byteLength, byteLength >> 1])));
    if (tryFill(scene, root, note, section)) continue;
    scene.call(root.writer, "append", section.writer);
    retire(scene, section);
  }
}
