const shared = new WeakMap<AbortSignal, { calls: Set<() => void>; listener: () => void }>();

/**
 * Calls `call` when `signal` fires, and returns a function that cancels that. All calls share one
 * listener, since Node warns of a leak at the eleventh.
 */
export function onAbort(signal: AbortSignal, call: () => void): () => void {
  const calls = shared.get(signal)?.calls ?? new Set();
  const listener = shared.get(signal)?.listener ?? ((): void => calls.forEach((each) => each()));
  shared.set(signal, { calls, listener });
  if (calls.add(call).size === 1) signal.addEventListener("abort", listener);
  return () => {
    if (calls.delete(call) && calls.size === 0) signal.removeEventListener("abort", listener);
  };
}
