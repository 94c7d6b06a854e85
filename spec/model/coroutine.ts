/** Code that yields what it would await, so that it also runs where nothing may be awaited. */
export type Coroutine<T = void> = Generator<unknown, T, unknown>;

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function";

/** Returns a promise only if the coroutine yields one. */
export function drive<T>(routine: Coroutine<T>, step = routine.next()): T | Promise<T> {
  while (!step.done && !isThenable(step.value)) step = routine.next(step.value);
  if (step.done) return step.value;
  return Promise.resolve(step.value).then(
    (value) => drive(routine, routine.next(value)),
    (error) => drive(routine, routine.throw(error)),
  );
}
