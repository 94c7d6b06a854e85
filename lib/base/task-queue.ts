/** Something that waits for a label to be known or for a placeholder to be final. */
export interface Waiter {
  /** Never throws: a failure belongs to the output that the waiter works for. */
  wake(): void;
}

/** Nearly always none or one, so an array is made only for more. */
export type Waiters<W = Waiter> = W | W[] | undefined;

const { isArray } = Array;

export function withWaiter<W>(waiters: Waiters<W>, waiter: W): Waiters<W> {
  if (waiters === undefined) return waiter;
  if (!isArray(waiters)) return [waiters, waiter];
  waiters.push(waiter);
  return waiters;
}

export function listWaiters<W>(waiters: Waiters<W>): readonly W[] {
  if (waiters === undefined) return [];
  return isArray(waiters) ? waiters : [waiters];
}

// Waking one waiter can free the next, a million times over. A queue keeps the stack flat. It is
// shared because labels join outputs, and it is empty whenever no call of ours is running.
const due: (Waiter | undefined)[] = [];
let next = 0;
let end = 0;
let running = false;

export function schedule(waiters: Waiters): void {
  if (isArray(waiters)) for (const waiter of waiters) due[end++] = waiter;
  else if (waiters !== undefined) due[end++] = waiters;
}

/** Wakes all that is due, unless a caller further up is doing so. */
export function runTasks(): void {
  if (!running && next < end) runTasksNow();
}

/** Wakes all that is due, even from inside a waiter. */
export function runTasksNow(): void {
  const wasRunning = running;
  running = true;
  try {
    while (next < end) {
      const waiter = due[next] as Waiter;
      due[next++] = undefined;
      if (next === end) next = end = 0;
      waiter.wake();
    }
    if (due.length > 1024) due.length = 0;
  } finally {
    running = wasRunning;
  }
}
