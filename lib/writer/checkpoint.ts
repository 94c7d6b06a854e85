import type { Steps } from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import { encodeSize, sizeOf } from "../region/prefix-size";
import type { Change } from "../sink/device";
import { COPYING } from "../source/write-from";
import type { Output } from "./output";

export function* checkpoint(output: Output): Steps {
  const { fragment, isTransformInput } = output;
  const { life, backlog } = fragment;
  life.checkWritable(COPYING); // A timer may call this while a long `writeFrom` runs.
  yield* backlog?.run(fragment) ?? []; // A finished record is not valid without its checksum.
  life.checkWritable(COPYING);
  if (isTransformInput || fragment.isSection || fragment.isFloating) {
    const message = "a section, a transform or a variable-size prefix takes no checkpoint";
    throw fragment.error("ERR_STATE", message);
  }
  if (output.checkpointRefusal !== undefined)
    throw fragment.error("ERR_STATE", output.checkpointRefusal);
  yield* fragment.store.checkpoint(sizesSoFar(fragment));
}

/** What each open prefix would show if its region closed here. */
function sizesSoFar(fragment: Fragment): Change[] {
  const sizes: Change[] = [];
  const end = fragment.position;
  for (let region = fragment.regions.top; region !== undefined; region = region.outer) {
    const { codec, position, width, little, settings } = region;
    const bodySize = end - position - width;
    if (codec === undefined || bodySize < settings.exclude) continue;
    const size = sizeOf(codec, bodySize, settings, fragment);
    sizes.push({ position, bytes: encodeSize(codec, size, little, settings, fragment) });
  }
  fragment.life.checkUndisturbed(end);
  return sizes;
}
