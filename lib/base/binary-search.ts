/** The first index from `low` on whose item passes `test`, which all later items must pass too. */
export function binarySearch<T>(
  items: readonly T[],
  low: number,
  test: (item: T) => boolean,
): number {
  for (let high = items.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (test(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
