/**
 * The named regions around a place. `inner` is the innermost one's name, or else all the regions
 * of a section that was put into `outer`.
 */
export interface Scope {
  readonly inner: string | Scope;
  readonly outer: Scope | undefined;
}

/** The names, outermost first. */
export function pathOf(scope: Scope | undefined): string[] {
  const path: string[] = [];
  for (const rest: (Scope | string | undefined)[] = [scope]; rest.length > 0;) {
    const next = rest.pop();
    if (typeof next === "string") path.push(next);
    else if (next !== undefined) rest.push(next.inner, next.outer);
  }
  return path;
}

/** `inner`, once what it names has been put into `outer`. */
export function nest(inner: Scope | string | undefined, outer?: Scope): Scope | undefined {
  if (inner === undefined) return outer;
  return outer === undefined && typeof inner !== "string" ? inner : { inner, outer };
}
