/** Adds the smaller set to the larger, and gives that. Any series of these takes near-linear time. */
export function union<T>(a: Set<T>, b: Set<T>): Set<T> {
  const [smaller, larger] = a.size < b.size ? [a, b] : [b, a];
  for (const item of smaller) larger.add(item);
  return larger;
}
