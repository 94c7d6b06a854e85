import { bytesOf } from "./cells";
import { Frames } from "./frames";
import { Label } from "./label";
import { Output, outputs, Range } from "./output";
import { copyOfBytes } from "./packs";

/** `cuts` are the offsets at which the chunks of the body end, if the contract tells them. */
type Convert = (body: Uint8Array, cuts: number[]) => unknown;

/** A function, or frames or a stream that say as `convert` what they make of a whole body. */
export type Transform = Convert | { convert: Convert };

const isPending = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function";

function cutsOf({ cells, flushedLengths }: Output, pieceSize = Infinity): number[] {
  const cuts = new Set([...flushedLengths, cells.length]);
  for (let cut = pieceSize; cut < cells.length; cut += pieceSize) cuts.add(cut);
  return [...cuts].filter((cut) => cut > 0).sort((a, b) => a - b);
}

/** Builds the whole body in an output of its own, and only then converts it. */
export function through(
  outer: Output,
  transform: Transform,
  build: (input: Output) => unknown,
  pieceSize?: number,
) {
  const input = new Output(Label.of(0), 0, false);
  const [root] = outputs;
  const { leader } = outer.fate;
  const isStream = typeof transform !== "function" && !(transform instanceof Frames);
  /** Whether the result is written as by `writeFrom`. */
  let isCopied = isStream;

  function fail(error: unknown): never {
    throw (outer.failure ??= error);
  }

  /** Calls `next` with what `act` gives, and waits only if it must. */
  function chain(act: () => unknown, next: (value: unknown) => unknown): unknown {
    try {
      const value = act();
      return isPending(value) ? Promise.resolve(value).then(next).catch(fail) : next(value);
    } catch (error) {
      return fail(error);
    }
  }

  function convert(): unknown {
    if (input.failure || !input.hasEnded) input.finish();
    input.fate = {};
    const result = (typeof transform === "function" ? transform : transform.convert)(
      bytesOf(input.cells.all),
      cutsOf(input, pieceSize),
    );
    isCopied ||= isPending(result);
    return result;
  }

  function write(bytes: unknown) {
    const index = outer.cells.length;
    outer.check();
    if (outer.pushRun(copyOfBytes(bytes)) > 0 && isCopied) outer.drain();
    outer.isBusy = false;
    outer.fate.leader = leader;
    return Object.assign(new Range(outer, index), { inputLength: input.cells.length });
  }

  function run(): unknown {
    outer.checkWritable();
    outer.isBusy = true;
    if (outer.family === root.family && outer.fate !== root.fate) outer.fate.leader = root;
    input.isInput = true;
    input.isStreamed = typeof transform !== "function";
    if (transform instanceof Frames) input.pacer = outer;
    input.family = outer.family;
    input.fate = outer.fate;
    return chain(
      () => build(input),
      () => chain(convert, write),
    );
  }

  if (isStream) return outer.later(run);
  const result = run();
  return isPending(result) ? outer.later(() => result) : result;
}
