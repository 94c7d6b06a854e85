import { isArray } from "./builtins";

/** Something that waits for a label to be known or for a placeholder to be final. */
export interface Waiter {
  /** Never throws: a failure belongs to the output that the waiter works for. */
  wake(): void;
  /** For a waiter that calls the user's code: `taskDepth()` at the time when it was made. */
  readonly madeAtDepth?: number;
  /** Whether it only patches a number in, so that it may be woken without the queue. */
  readonly isField?: boolean;
}

/** Nearly always none or one, so an array is made only for more. */
export type Waiters<W = Waiter> = W | W[] | undefined;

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
let end = 0;
/** The tasks before this index belong to a `runTasks` further up the stack. */
let floor = 0;
let depth = 0;

/** A chain of callbacks that each wake the next goes no deeper into the stack than this. */
const MAX_NESTING = 32;

/** Whether a callback that was set up at one depth has to wait for a run further up the stack. */
export function isTooDeep(now: number, madeAtDepth = now): boolean {
  return now - madeAtDepth > MAX_NESTING;
}

/** How many waiters are being woken, one inside the other's callback. */
export function taskDepth(): number {
  return depth;
}

export function schedule(waiters: Waiters): void {
  if (isArray(waiters)) for (const waiter of waiters) due[end++] = waiter;
  else if (waiters !== undefined) due[end++] = waiters;
}

/**
 * Wakes the waiters that the present call has freed. Waiters only schedule, and never call this.
 * So a call from inside a user's callback wakes its own waiters and no others, as it does anywhere.
 */
export function runTasks(): void {
  if (end > floor) runFrom(floor);
}

function runFrom(first: number): void {
  let postponed = first;
  depth++;
  try {
    for (let next = first; next < end;) {
      const waiter = due[next] as Waiter;
      due[next++] = undefined;
      if (depth > MAX_NESTING && isTooDeep(depth, waiter.madeAtDepth)) {
        due[postponed++] = waiter; // The run around this one wakes it.
        continue;
      }
      if (next === end) next = end = postponed;
      floor = end;
      waiter.wake();
    }
  } finally {
    depth--;
    floor = first;
    end = postponed;
  }
  if (end === 0 && due.length > 1024) due.length = 0;
}
