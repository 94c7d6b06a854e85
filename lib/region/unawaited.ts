import { platform } from "../base/platform";
import { ignore, NativePromise } from "../base/steps";
import type { LifeCycle } from "../base/life-cycle";

/**
 * A promise that notices its first subscriber. `await`, `then` and `Promise.all` all begin by
 * reading `constructor`, and treat this as a plain promise once they have.
 */
type Watched<T> = Promise<T> & { onSubscribe?: () => void };

// Not a class: compiled by Babel, a class would read `constructor` and make a plain promise.
const watchedPrototype = Object.create(NativePromise.prototype, {
  constructor: {
    get(this: Watched<unknown>) {
      this.onSubscribe?.();
      return NativePromise;
    },
  },
}) as object;

let microtaskIsQueued = false;
let nextTickIsQueued = false;
let areQueued = false;
let atTick: (() => void)[] = [];

function tick(): void {
  const due = atTick;
  areQueued = false;
  atTick = [];
  for (const call of due) call();
}

/**
 * Call this before a region's callback. It queues a tick ahead of any that the callback queues, so
 * until the tick has run, a suspended callback cannot be the one that is writing.
 */
export function queueTick(): void {
  if (areQueued !== true) queueMissingTicks();
}

function queueMissingTicks(): void {
  if (!microtaskIsQueued) void tickInMicrotask();
  if (!nextTickIsQueued) tickBeforeMicrotasks();
  areQueued = true;
}

async function tickInMicrotask(): Promise<void> {
  microtaskIsQueued = true;
  await (undefined as unknown);
  microtaskIsQueued = false;
  tick();
}

function tickBeforeMicrotasks(): void {
  nextTickIsQueued = true;
  platform.nextTick?.(() => {
    nextTickIsQueued = false;
    tick();
  });
}

function notAwaited(call: string): string {
  return `${call} is asynchronous and was not awaited: await it before the next call, and give tasks that run at the same time a section each`;
}

/** The asynchronous calls of one output whose promises nobody has looked at. */
export class Unawaited {
  private readonly calls = new Map<unknown, string>();

  constructor(private readonly life: LifeCycle) {}

  /**
   * Returns a promise that settles as `work` does. If nobody subscribes to it, `check` fails. So
   * does any write straight after a region's callback was suspended, which would land inside it.
   */
  watch<T>(call: string, work: Promise<T>, isRegion: boolean): Promise<T> {
    const { life, calls } = this;
    const reason = notAwaited(call);
    const promise: Watched<T> = new NativePromise((ok, fail) => void work.then(ok, fail));
    // The failure is kept, or `check` reports the missing await: no rejection goes unheard.
    promise.catch(ignore);
    Object.setPrototypeOf(promise, watchedPrototype);
    calls.set(promise, reason);
    promise.onSubscribe = (): void => void calls.delete(promise);
    if (isRegion) {
      life.lock(reason);
      atTick.push(() => life.unlock(reason));
    }
    return promise;
  }

  check(): void {
    for (const reason of this.calls.values()) throw this.life.failWith("ERR_STATE", reason);
  }
}
