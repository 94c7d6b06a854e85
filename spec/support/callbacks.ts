import { type FixedPack, Label, u8, writeBytes, type Writer } from "backpatch";

type Inside = (act: () => void) => void;

/**
 * Has `wait` make `call` depend on a label, and then sets that label. Other waiters come before and
 * after, so the queue is not empty meanwhile. It is an error if this output is disturbed.
 */
function whenSet(wait: (w: Writer, label: Label, call: () => number) => unknown): Inside {
  return (act) => {
    let callCount = 0;
    const bytes = writeBytes("be", (w) => {
      const label = new Label();
      w.delay(u8, [label], (n) => n + 1);
      wait(w, label, () => (callCount++ === 0 && act(), 7));
      w.delay(u8, [label], (n) => n + 2);
      label.set(7);
    });
    if (bytes.join() !== "8,7,9") throw new Error(`the outer output has become ${bytes.join()}`);
  };
}

const calling = (call: () => number): FixedPack<number> => ({
  byteLength: 1,
  size: () => 1,
  encode: (view, offset) => view.setUint8(offset, call()),
});

const inDelay = whenSet((w, label, call) => w.delay(u8, [label], call));

/** Each runs `act` once, and at once, from inside a callback of an output of its own. */
export const insideCallbacks: Record<string, Inside> = {
  "a delay": inDelay,
  "a label's map": whenSet((w, label, call) => w.u8(label.map(call))),
  "a digest": whenSet((w, label, digest) =>
    w.checksum(
      w.deferred(u8),
      () => ({ update() {}, digest }),
      () => w.u8(label),
    ),
  ),
  "a checksum's update": whenSet((w, label, update) =>
    w.checksum(
      w.deferred(u8),
      () => ({ update, digest: () => 0 }),
      () => w.u8(label),
    ),
  ),
  "a pack": whenSet((w, _, call) => w.write(calling(call), 0)),
  "a delayed pack": whenSet((w, label, call) => w.delay(calling(call), [label], (n) => n)),
  "40 delays, one inside the other": (act) => {
    const nest = (depth: number): void => (depth === 0 ? act() : inDelay(() => nest(depth - 1)));
    nest(40);
  },
};
