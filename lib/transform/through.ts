import { checkFunction } from "../base/arguments";
import { type Bytes, toBytes } from "../base/bytes";
import { invalid, placed } from "../base/errors";
import {
  attempt,
  drive,
  driveAsync,
  isThenable,
  markHandled,
  type MaybePromise,
  type Steps,
  wait,
} from "../base/steps";
import type { Fragment } from "../fragment/fragment";
import { placeIn } from "../fragment/place";
import type { MemoryStore } from "../output/store/memory-store";
import { type Range, rangeFrom } from "../region/range";
import type { Outcome, RegionStack } from "../region/region-stack";
import type { Sink } from "../sink/sink";
import { copyChunk, copyChunks, type Paced } from "../source/write-from";
import {
  endedEarly,
  type NodeDuplex,
  openStream,
  type StreamTransform,
  type WebTransform,
} from "./streams";

/** A transform that takes the whole body at once. */
export type TransformFunction = (body: Uint8Array<ArrayBuffer>) => Bytes | PromiseLike<Bytes>;

/** What `through` takes. */
export type Transform = NodeDuplex | WebTransform | TransformFunction;

/** The bytes that a transform gave. */
export interface TransformedRange extends Range {
  /** The number of bytes that went in. */
  readonly inputLength: number;
}

/** What `through` gives for the transform `T`, and a callback that returns `R`. */
export type TransformOutcome<T, R> = T extends (body: never) => infer B
  ? B extends PromiseLike<unknown>
    ? Promise<TransformedRange>
    : Outcome<R, TransformedRange>
  : Promise<TransformedRange>;

/** The output that a transform's input is written to. */
export interface Input {
  readonly fragment: Fragment;
  /** Calls the user's `build` with a writer, and then finishes the input or aborts it. */
  run(): MaybePromise<unknown>;
}

interface Outer extends Paced {
  readonly regions: RegionStack;
}

/** Opens an input that goes to `sink`, or else stays in memory. */
type OpenInput = (sink?: Sink) => Input;

const TRANSFORMING = "through is still running: await it, and write to the writer that it gives";

/** Writes what `transform` makes of the bytes that `build` writes. */
export function through(
  outer: Outer,
  transform: unknown,
  openInput: OpenInput,
  build: unknown,
): TransformedRange | Promise<TransformedRange> {
  const { fragment } = outer;
  const isFunction = typeof transform === "function";
  let stream: StreamTransform | undefined;
  try {
    checkFunction("build", build);
    stream = isFunction ? undefined : openStream(transform, fragment.life);
    if (!isFunction && stream === undefined) {
      throw invalid(
        "through takes a duplex stream, a readable and a writable, or a function",
        transform,
      );
    }
  } catch (error) {
    fragment.ready();
    throw placed(error, fragment);
  }
  const body = (): Steps<number> =>
    stream === undefined
      ? throughFunction(outer, transform as TransformFunction, openInput())
      : throughStream(outer, stream, openInput);
  const steps = inRegion(fragment, body, stream);
  const result = stream === undefined ? drive(steps) : driveAsync(steps);
  return isThenable(result) ? outer.regions.watch("through", result) : result;
}

/** Keeps other bytes out while `body` runs, which gives the size of its input. */
function* inRegion(
  fragment: Fragment,
  body: () => Steps<number>,
  stream?: StreamTransform,
): Steps<TransformedRange> {
  const { life, layout } = fragment;
  const at = placeIn(fragment);
  let isLocked = false;
  // A section hears nothing of its output's failure or signal, and would wait on for its transform.
  const unlink = fragment.family.outputLife?.onFailure((error) => life.fail(error));
  try {
    fragment.ready();
    life.lock(TRANSFORMING);
    isLocked = true;
    layout?.enter("through", at);
    const inputLength = yield* body();
    life.checkHealthy();
    layout?.leave(fragment.position - at.position);
    return Object.assign(rangeFrom(fragment, at.position), { inputLength });
  } catch (error) {
    if (isLocked) life.failHere(error);
    const cause = isLocked ? life.failure : error;
    // The stream was handed over, so nobody else will close it.
    void drive(attempt(() => stream?.destroy(cause)));
    if (!isLocked) void drive(attempt(() => stream?.output.cancel(cause)));
    throw cause;
  } finally {
    unlink?.();
    if (isLocked) life.unlock(TRANSFORMING);
  }
}

/** Runs the input. Whichever of the two outputs fails takes the other along. */
function* fill(outer: Fragment, input: Input): Steps {
  const { life } = input.fragment;
  const unlink = outer.life.onFailure((error) => life.fail(error));
  life.onFailure((error) => outer.life.fail(error));
  try {
    yield input.run();
  } finally {
    unlink();
  }
}

function* throughFunction(outer: Outer, transform: TransformFunction, input: Input): Steps<number> {
  const { fragment } = outer;
  yield* fill(fragment, input);
  const body = (input.fragment.store as MemoryStore).takeBytes();
  const { length } = body; // The function may transfer it.
  const result = transform(body);
  if (isThenable(result)) {
    const bytes = yield* wait(fragment.life.race(result));
    fragment.life.checkHealthy();
    yield copyChunk(outer, bytes);
  } else {
    fragment.life.checkHealthy();
    fragment.store.append(toBytes(result, fragment));
  }
  return length;
}

function* throughStream(
  outer: Outer,
  stream: StreamTransform,
  openInput: OpenInput,
): Steps<number> {
  const { life } = outer.fragment;
  let isEnding = false;
  const copying = markHandled(
    copyChunks(outer, stream.output).then(() => {
      if (!isEnding) throw life.failHere(endedEarly());
    }),
  );
  const input = openInput({
    write: (bytes) => life.race(stream.write(bytes)),
    finish: () => ((isEnding = true), life.race(stream.end())),
  });
  yield* fill(outer.fragment, input);
  yield copying;
  return input.fragment.size;
}
