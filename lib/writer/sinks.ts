import { checkCount, hasMethods } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import type { MaybePromise } from "../base/steps";
import { PagedStore } from "../output/paged-store";
import type { FileHandleLike, HandleOptions } from "../sink/handle";
import type { Sink } from "../sink/sink";
import { Core } from "./core";
import type { Settings } from "./options";

/** Makes a sink of a file handle. Only if `canWait` may it return a promise. */
export type HandleAdapter = (
  handle: FileHandleLike,
  options: HandleOptions | undefined,
  canWait: boolean,
) => MaybePromise<Sink>;

/** The Node entry point fills this in. */
export const handles: { adapt: HandleAdapter | undefined } = { adapt: undefined };

export function isFileHandle(value: unknown): value is FileHandleLike {
  return hasMethods(value, "write", "stat") && !hasMethods(value, "seek");
}

/** Refuses options that would be ignored for `target`, where the caller may be counting on them. */
export function refuseOptions(options: object | undefined, target: string, names: string[]): void {
  for (const name of names) {
    if ((options as Record<string, unknown> | undefined)?.[name] === undefined) continue;
    throw new WriterError("ERR_VALUE", `the option ${name} does not apply to ${target}`);
  }
}

export function toSink(
  target: unknown,
  options: HandleOptions | undefined,
  canWait: boolean,
): MaybePromise<Sink> {
  if (isFileHandle(target)) {
    if (handles.adapt !== undefined) return handles.adapt(target, options, canWait);
    throw new WriterError("ERR_VALUE", 'a file handle needs "backpatch", not "backpatch/web"');
  }
  if (hasMethods(target, "getWriter") || hasMethods(target, "write", "end", "on")) {
    throw new WriterError("ERR_VALUE", "a stream is no sink: use writeStream");
  }
  if (!hasMethods(target, "write")) throw invalid("a sink needs a write method", target);
  const sink = target as Sink;
  for (const name of ["seek", "read", "flush", "finish", "abort"] as const) {
    if (name in sink && sink[name] !== undefined && !hasMethods(sink, name)) {
      throw new WriterError("ERR_VALUE", `a sink's ${name} must be a function`);
    }
  }
  refuseOptions(options, "a sink", ["position", "truncate", "fsync"]);
  return sink;
}

export function openCore(sink: Sink, settings: Settings): Core {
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
