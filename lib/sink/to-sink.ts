import { hasMethods, refuseOptions } from "../base/arguments";
import { invalid, WriterError } from "../base/errors";
import { platform } from "../base/platform";
import type { MaybePromise } from "../base/steps";
import { accessHandleSink, isSyncAccessHandle } from "./access-handle-sink";
import { type HandleAdapter, type HandleOptions, isFileHandle } from "./handle";
import { writesPartly, writingFully } from "./partial-sink";
import type { Sink } from "./sink";

/** Checks what a user gave as a sink. Only if `canWait` may it return a promise. */
export function toSink(
  target: unknown,
  options: HandleOptions | undefined,
  canWait: boolean,
): MaybePromise<Sink> {
  if (isFileHandle(target)) {
    const adapt = platform.sinkOfHandle as HandleAdapter | undefined;
    if (adapt !== undefined) return adapt(target, options, canWait);
    throw new WriterError("ERR_VALUE", 'a file handle needs "backpatch", not "backpatch/web"');
  }
  if (isSyncAccessHandle(target)) return accessHandleSink(target, options);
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
  return writesPartly(sink) ? writingFully(sink) : sink;
}
