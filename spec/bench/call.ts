import { writeBytes, type Writer } from "backpatch";
import { SmartBuffer } from "smart-buffer";

/** Makes call number `i` of an output, which is little-endian. */
export type Step<W> = (w: W, i: number) => unknown;

/** A row of the table of calls: one use of the library, and the same job done with smart-buffer. */
export interface Call {
  name: string;
  ours: Step<Writer<"le">>;
  byHand: Step<SmartBuffer>;
  /** How many uses one step makes. */
  uses: number;
}

export function call(name: string, ours: Call["ours"], byHand: Call["byHand"], uses = 1): Call {
  return { name, ours, byHand, uses };
}

/** 256 values made ahead, as a function of the step's number. */
export function cycle<T>(make: (k: number) => T): (i: number) => T {
  const values = Array.from({ length: 256 }, (_, k) => make(k));
  return (i) => values[i & 255];
}

let loopCount = 0;

/** A loop with code of its own, as a user's has, so that V8 compiles it for this step alone. */
function loopOver<W>(step: Step<W>): (w: W, count: number) => void {
  const source = `return function loop${loopCount++}(w, n) { for (let i = 0; i < n; i++) step(w, i); }`;
  return new Function("step", source)(step);
}

/** For each side, ours first, a function that gives the output of `count` steps. */
export function outputs({ ours, byHand }: Call): ((count: number) => Uint8Array)[] {
  const [ourLoop, theirLoop] = [loopOver(ours), loopOver(byHand)];
  return [
    (count) => writeBytes("le", (w) => ourLoop(w, count)),
    (count) => {
      const b = new SmartBuffer();
      theirLoop(b, count);
      return b.toBuffer();
    },
  ];
}
