/**
 * Runs `next` once a body has ended, and hands on the body's result. If that is a promise, so is
 * what comes back, and `next` runs only if it fulfils.
 */
export function after<R>(result: R, next: () => void): R {
  const promise = result as PromiseLike<unknown> | null | undefined;
  if (typeof promise?.then === "function") return promise.then((value) => after(value, next)) as R;
  next();
  return result;
}
