import {
  listWaiters,
  runAgenda,
  schedule,
  type Waiter,
  type Waiters,
  withWaiter,
} from "../base/agenda";
import { add, type Exact, subtract } from "./exact";

/**
 * An integer as the solver sees it. Terms that differ by known amounts form a tree, where each is
 * `parent + offset`. A root stands for one unknown; the tree under `ZERO` holds all known terms.
 * Links only point up, so a term that its user drops costs no memory.
 */
export interface Term {
  parent: Term | undefined;
  /** On a root this is free, and holds the tree's rank. */
  offset: Exact;
  /** On a root: who waits for the tree to be known, or to meet another. */
  waiters: Waiters<Waiter | Relation>;
}

export const ZERO: Term = { parent: undefined, offset: 0, waiters: undefined };

/** Finds the root, and hangs every term on the way directly under it. */
function rootOf(term: Term): Term {
  const { parent } = term;
  if (parent === undefined) return term;
  if (parent.parent === undefined) return parent;
  const path: Term[] = [];
  let root = term;
  for (; root.parent !== undefined; root = root.parent) path.push(root);
  for (let i = path.length - 2; i >= 0; i--) {
    path[i].offset = add(path[i].offset, path[i + 1].offset);
    path[i].parent = root;
  }
  return root;
}

/** Valid straight after `rootOf(term)`. */
function offsetOf(term: Term): Exact {
  return term.parent === undefined ? 0 : term.offset;
}

/** `a - b`, if that is known. */
export function distance(a: Term, b: Term): Exact | undefined {
  return rootOf(a) === rootOf(b) ? subtract(offsetOf(a), offsetOf(b)) : undefined;
}

export function valueOf(term: Term): Exact | undefined {
  return rootOf(term) === ZERO ? term.offset : undefined;
}

/** Makes a term that is still in no tree equal to `base + offset`. */
export function attach(term: Term, base: Term, offset: Exact): void {
  term.parent = rootOf(base);
  term.offset = add(offsetOf(base), offset);
}

/** `term` must be unknown. */
export function whenKnown(term: Term, waiter: Waiter | Relation): void {
  const root = rootOf(term);
  root.waiters = withWaiter(root.waiters, waiter);
}

/** `result = left ± right`, computed forward only. */
export class Relation {
  done = false;

  constructor(
    readonly result: Term,
    private readonly left: Term,
    private readonly right: Term,
    private readonly isSum: boolean,
  ) {}

  start(): void {
    const value = this.compute();
    if (value !== undefined) return attach(this.result, ZERO, value);
    if (rootOf(this.left) !== ZERO) whenKnown(this.left, this);
    if (rootOf(this.right) !== ZERO) whenKnown(this.right, this);
  }

  compute(): Exact | undefined {
    if (!this.isSum) return distance(this.left, this.right);
    const left = valueOf(this.left);
    const right = valueOf(this.right);
    return left === undefined || right === undefined ? undefined : add(left, right);
  }
}

/** A sum or difference that turned out to disagree with what its result had been set to. */
export interface Contradiction {
  readonly term: Term;
  readonly computed: Exact;
}

// Relations whose operands have changed. Empty between calls of `equate`.
const stirred: Relation[] = [];

/**
 * Records `term = base + offset`, for two terms whose distance is not known yet, and wakes
 * whoever waited for what follows from it.
 */
export function equate(term: Term, base: Term, offset: Exact): Contradiction | undefined {
  let contradiction: Contradiction | undefined;
  join(term, base, offset);
  for (let relation = stirred.pop(); relation !== undefined; relation = stirred.pop()) {
    const computed = relation.done ? undefined : relation.compute();
    if (computed === undefined) continue;
    relation.done = true;
    const known = valueOf(relation.result);
    if (known === undefined) join(relation.result, ZERO, computed);
    else if (known !== computed) contradiction ??= { term: relation.result, computed };
  }
  runAgenda();
  return contradiction;
}

function join(term: Term, base: Term, offset: Exact): void {
  const a = rootOf(term);
  const b = rootOf(base);
  const gap = subtract(add(offsetOf(base), offset), offsetOf(term)); // a - b
  if (b === ZERO || (a !== ZERO && a.offset < b.offset)) hang(a, b, gap);
  else hang(b, a, subtract(0, gap));
}

function hang(child: Term, root: Term, offset: Exact): void {
  const { waiters, offset: rank } = child;
  child.parent = root;
  child.offset = offset;
  child.waiters = undefined;
  if (root === ZERO) {
    if (Array.isArray(waiters)) waiters.forEach(release);
    else if (waiters !== undefined) release(waiters);
    return;
  }
  if (root.offset === rank) root.offset = add(rank, 1);
  // Only the shorter list moves, which keeps any order of joins near linear. A difference across
  // the two trees stands in both lists, so it is seen either way.
  let moving = listWaiters(waiters);
  if (moving.length > listWaiters(root.waiters).length) {
    moving = listWaiters(root.waiters);
    root.waiters = waiters;
  }
  for (const waiter of moving) {
    if (waiter instanceof Relation && waiter.compute() !== undefined) stirred.push(waiter);
    else root.waiters = withWaiter(root.waiters, waiter);
  }
}

function release(waiter: Waiter | Relation): void {
  if (waiter instanceof Relation) stirred.push(waiter);
  else schedule(waiter);
}
