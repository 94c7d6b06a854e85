import type { Coroutine } from "../coroutine";
import type { Dice } from "../dice";
import type { Action, Scene } from "../scene";

/** Mostly the root, but a section or the input of a transform has to refuse. */
const drawWriter = (scene: Scene, dice: Dice) =>
  dice.oneIn(5) ? scene.view(dice) : scene.root.writer;

/** Makes the call, and tells the watcher once it has resolved. A refusal is for whoever awaits it. */
function begin(scene: Scene, dice: Dice): Promise<void> | undefined {
  const writer = scene.dares(dice) ? scene.writer : drawWriter(scene, dice);
  const done = scene.call<Promise<void>>(writer, "checkpoint");
  done?.then(scene.setting.watcher?.noteCheckpoint, () => {});
  return done;
}

function* awaitEarlier(scene: Scene): Coroutine {
  for (const done of scene.unawaitedCheckpoints.splice(0))
    yield* scene.await({ outcome: () => done }, "outcome");
}

export const checkpoint: Action = function* (scene, dice) {
  const { awaits, watcher } = scene.setting;
  if (!awaits) return void checkpointUnawaited(scene, dice);
  const done = begin(scene, dice);
  yield* scene.await({ outcome: () => done }, "outcome");
  const isCommitted = !scene.entries.at(-1)?.outcome.startsWith("throws");
  if (isCommitted && watcher) scene.call(watcher, "allBytes");
};

/** What is written while a late checksum is being resolved would be committed too. */
export const checkpointUnawaited: Action = (scene, dice) => {
  if (scene.hasLateChecksum) return;
  const done = begin(scene, dice);
  if (done) scene.unawaitedCheckpoints.push(done);
};

/** Whatever has been patched since the last checkpoint, a flush leaves its bytes as they were. */
export const lookAtCommitted: Action = function* (scene) {
  const { awaits, watcher } = scene.setting;
  if (!awaits || scene.root.writer !== scene.writer) return;
  yield* awaitEarlier(scene);
  yield* scene.await(scene.writer, "flush");
  if (watcher && !scene.findBroken()) scene.call(watcher, "committedBytes");
};
