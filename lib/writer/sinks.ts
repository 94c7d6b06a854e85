import { checkCount } from "../base/arguments";
import { PagedStore } from "../output/paged-store";
import type { Sink } from "../sink/sink";
import { Core } from "./core";
import type { Settings } from "./options";

export function openOutput(sink: Sink, settings: Settings): Core {
  const { position = 0 } = sink;
  const start = checkCount("a sink's position", position);
  const core = new Core(
    settings,
    (frame) => new PagedStore(frame.owner, start, sink, settings, frame),
  );
  core.root.store.attach();
  // Lets go of the sink even if the caller never comes back, but only once the stack has unwound.
  core.onFailure((failure) => void Promise.resolve().then(() => core.abandon(failure)));
  return core;
}
