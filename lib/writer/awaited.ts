import { ignore } from "../base/steps";
import type { Status } from "../output/status";

/**
 * A promise that notices its first subscriber. `await`, `then` and `Promise.all` all begin by
 * reading `constructor`, and treat this as a plain promise once they have.
 */
class Watched<T> extends Promise<T> {
  onSubscribe: () => void = ignore;
}
void Object.defineProperty(Watched.prototype, "constructor", {
  get(this: Watched<unknown>) {
    this.onSubscribe?.();
    return Promise;
  },
});

const TICK = Promise.resolve();
let tickIsQueued = false;
let atTick: (() => void)[] = [];

/**
 * Call this before a region's callback. It queues a microtask ahead of any that the callback
 * queues, so until that one runs, a suspended callback cannot be the one that is writing.
 */
export function queueTick(): void {
  if (tickIsQueued) return;
  tickIsQueued = true;
  void TICK.then(() => {
    const due = atTick;
    tickIsQueued = false;
    atTick = [];
    for (const call of due) call();
  });
}

function notAwaited(call: string): string {
  return `${call} is asynchronous and was not awaited: await it before the next call`;
}

/** The asynchronous calls of one output whose promises nobody has looked at. */
export class Unawaited {
  private readonly calls = new Map<unknown, string>();

  constructor(private readonly status: Status) {}

  /**
   * Returns a promise that settles as `work` does. If nobody subscribes to it, `check` fails, and
   * so does a write by the caller straight after a region's callback was suspended.
   */
  watch<T>(call: string, work: Promise<T>, isRegion: boolean): Promise<T> {
    const { status, calls } = this;
    const reason = notAwaited(call);
    const promise = new Watched<T>((resolve, reject) => void work.then(resolve, reject));
    // The failure is kept, or `check` reports the missing await: no rejection goes unheard.
    promise.catch(ignore);
    let locked = isRegion;
    function unlock(): void {
      if (locked) status.unlock(reason);
      locked = false;
    }
    if (locked) {
      status.lock(reason);
      atTick.push(unlock);
    }
    calls.set(promise, reason);
    promise.onSubscribe = (): void => {
      calls.delete(promise);
      unlock();
    };
    return promise;
  }

  check(): void {
    for (const reason of this.calls.values()) throw this.status.failWith("ERR_STATE", reason);
  }
}
