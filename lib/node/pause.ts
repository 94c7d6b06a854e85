import { MessageChannel } from "node:worker_threads";
import { ignore } from "../base/steps";

type WaitAsync = (
  cell: Int32Array,
  index: number,
  value: number,
  milliseconds: number,
) => { value: Promise<unknown> };

/**
 * Waits for a real length of time, by blocking if `isSync`. A test runner may have stopped every
 * timer, but it leaves `Atomics` alone.
 */
export function pause(milliseconds: number, isSync: boolean): unknown {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  if (isSync) return Atomics.wait(cell, 0, 0, milliseconds);
  // Unlike a timer, the wait does not keep the process alive. A port with a listener does.
  const port = new MessageChannel().port1.on("message", ignore);
  const { waitAsync } = Atomics as unknown as { waitAsync: WaitAsync };
  return waitAsync(cell, 0, 0, milliseconds).value.then(() => port.close());
}
