/** The named regions around a place, innermost first. */
export interface Scope {
  readonly name: string;
  readonly outer: Scope | undefined;
}

export function pathOf(scope: Scope | undefined): string[] {
  const path: string[] = [];
  for (; scope !== undefined; scope = scope.outer) path.push(scope.name);
  return path.reverse();
}

/** `inner`, once what it names has been put into `outer`. */
export function nest(inner: Scope | undefined, outer: Scope | undefined): Scope | undefined {
  if (outer === undefined) return inner;
  return pathOf(inner).reduce<Scope>((scope, name) => ({ name, outer: scope }), outer);
}
