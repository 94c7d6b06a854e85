import { runTasks } from "../base/task-queue";
import { isThenable } from "../base/steps";
import { makeRange, type Range } from "../deferred/range";
import { queueTick, Unawaited } from "./awaited";
import type { Core } from "./core";

/** Regions nest at most this deep. The call stack has room for that, with some to spare. */
const MAX_DEPTH = 1024;
const TOO_DEEP = `regions nest at most ${MAX_DEPTH} deep`;
const OUT_OF_ORDER =
  "regions closed out of order: await an asynchronous region before the next call";

/** `V` if a callback that returns `R` is synchronous, and else a promise of it. */
export type Outcome<R, V> = 0 extends 1 & R
  ? V
  : [R] extends [never]
    ? V
    : R extends PromiseLike<unknown>
      ? Promise<V>
      : V;

/** What a region is for, beyond marking a range. */
export interface Purpose {
  /** The body is written. Returns its range, if that is not where the region was opened. */
  conclude(bodySize: number): Range | void;
}

/**
 * Calls `build` in a new region, and closes that when the call returns or its promise resolves.
 * A region is only these few locals, because formats open them by the million.
 */
export function runRegion<W>(
  core: Core,
  call: string,
  name: string | undefined,
  purpose: Purpose | undefined,
  writer: W,
  build: (w: W) => unknown,
): Range | Promise<Range> {
  const depth = ++core.depth;
  if (depth > MAX_DEPTH) throw core.failWith("ERR_LIMIT", TOO_DEEP);
  const start = core.cursor.position;
  if (name !== undefined) enterScope(core, name);
  let result: unknown;
  queueTick();
  try {
    result = build(writer);
    if (result === writer || !isThenable(result)) return close(core, depth, start, name, purpose);
  } catch (error) {
    throw core.fail(error);
  }
  const closing = closeAfter(result, core, depth, start, name, purpose);
  return (core.unawaited ??= new Unawaited(core)).watch(call, closing, true);
}

function enterScope(core: Core, name: string): void {
  core.scope = { name, outer: core.scope };
  core.outline?.enter(name, core.here());
}

async function closeAfter(
  result: PromiseLike<unknown>,
  ...region: Parameters<typeof close>
): Promise<Range> {
  const [core] = region;
  try {
    await result;
    return close(...region);
  } catch (error) {
    throw core.fail(error);
  }
}

function close(
  core: Core,
  depth: number,
  start: number,
  name: string | undefined,
  purpose: Purpose | undefined,
): Range {
  core.ready();
  if (core.depth !== depth) throw core.error("ERR_STATE", OUT_OF_ORDER);
  const end = core.cursor.position;
  core.depth = depth - 1;
  if (name !== undefined) {
    core.scope = core.scope?.outer;
    core.outline?.leave(end - start);
  }
  const range = purpose?.conclude(end - start) ?? makeRange(core.frame, start, end);
  runTasks();
  core.checkHealthy();
  return range;
}
