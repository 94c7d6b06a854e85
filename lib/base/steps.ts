import { WriterError } from "./errors";

/**
 * I/O logic, written once. It yields whatever a call returned, a promise or not, and gets the
 * result back; a driver decides whether waiting is allowed.
 */
export type Steps<T = void> = Generator<unknown, T, unknown>;

export type MaybePromise<T> = T | PromiseLike<T>;

// A host such as zone.js replaces the global, but `await` goes on using the language's own.
export const NativePromise = (async (): Promise<void> => {})().constructor as PromiseConstructor;

/** Subscribes to `work` at once. `await` would do so too late to stop zone.js reporting a rejection. */
export function toNative<T>(work: PromiseLike<T>): Promise<T> {
  if (work instanceof NativePromise) return work as Promise<T>;
  return new NativePromise((resolve, reject) => void work.then(resolve, reject));
}

/** The key of an async iterable. React Native has no symbol for it, and Babel then uses a name. */
export const ASYNC_ITERATOR: typeof Symbol.asyncIterator =
  Symbol.asyncIterator ?? "@@asyncIterator";

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return (
    ((typeof value === "object" && value !== null) || typeof value === "function") &&
    typeof (value as PromiseLike<unknown>).then === "function"
  );
}

export function ignore(): void {}

/** Whether a callback that had to be synchronous returned a promise, whose outcome is ignored. */
export function dropsPromise(result: unknown): boolean {
  if (!isThenable(result)) return false;
  result.then(ignore, ignore);
  return true;
}

/** For a promise whose failure is also kept, so that nobody has to listen to it. */
export function markHandled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}

/** `yield* wait(x)` is to steps what `await x` is to an async function. */
export function* wait<T>(value: MaybePromise<T>): Steps<T> {
  return (yield value) as T;
}

/** Runs steps at once, and returns a promise only if one of them had to wait. */
export function drive<T>(steps: Steps<T>): T | Promise<T> {
  let next = steps.next();
  while (!next.done) {
    if (isThenable(next.value)) return resume(steps, next.value);
    next = steps.next(next.value);
  }
  return next.value;
}

async function resume<T>(steps: Steps<T>, first: unknown): Promise<T> {
  let next: IteratorResult<unknown, T> = { value: first };
  while (!next.done) {
    let result = next.value;
    try {
      if (isThenable(result)) result = await toNative(result);
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}

/** Starts steps at once, and always reports through a promise. */
export async function driveAsync<T>(steps: Steps<T>): Promise<T> {
  return drive(steps);
}

/**
 * Runs steps that must not wait. If one does, `refuse` gives the error to throw, and the steps
 * wind down in the background: a call in flight cannot be taken back.
 */
export function driveSync<T>(steps: Steps<T>, refuse: () => unknown = mustNotWait): T {
  const result = drive(steps);
  if (!dropsPromise(result)) return result as T;
  throw refuse();
}

function mustNotWait(): WriterError {
  return new WriterError("ERR_SINK", "the sink is asynchronous, and this call cannot wait");
}

/** Makes a clean-up call whose failure must not hide the cause of the clean-up. */
export function* attempt(call: () => unknown): Steps {
  try {
    yield call();
  } catch {
    // The caller is already reporting a more telling error, or needs no result.
  }
}
