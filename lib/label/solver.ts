import { isArray } from "../base/builtins";
import type { Waiter, Waiters } from "../base/task-queue";
import { isTooDeep, listWaiters, runTasks, schedule, withWaiter } from "../base/task-queue";
import { add, type Exact, subtract } from "./exact";

/**
 * An integer as the solver sees it. Terms that differ by known amounts form a tree, where each is
 * `parent + offset`. A root stands for one unknown; the tree under `ZERO` holds all known terms.
 * Links only point up, so a term that its user drops costs no memory.
 */
export interface Term {
  parent: Term | undefined;
  /**
   * A root has no offset, so there this holds the tree's rank. When two trees join, the root of
   * higher rank stays the root.
   */
  offset: Exact;
  /** On a root: who waits for the tree to be known, or to meet another. */
  waiters: Waiters<Waiter | Formula>;
}

export const ZERO: Term = { parent: undefined, offset: 0, waiters: undefined };

/** The root of terms that will never be known, because their formula has failed. */
export class Failure implements Term {
  parent = undefined;
  offset = 0;
  waiters = undefined;

  constructor(readonly error: unknown) {}
}

/** Finds the root, and hangs every term on the way directly under it. */
export function rootOf(term: Term): Term {
  const { parent } = term;
  if (parent === undefined) return term;
  return parent.parent === undefined ? parent : flatten(term);
}

function flatten(term: Term): Term {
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

export function failureOf(term: Term): Failure | undefined {
  const root = rootOf(term);
  return root instanceof Failure ? root : undefined;
}

/** Whether there is nothing to wait for: the term is known, or has failed. */
export function isSettled(term: Term): boolean {
  const root = rootOf(term);
  return root === ZERO || root instanceof Failure;
}

/** Makes a term that is still in no tree equal to `base + offset`. */
export function attach(term: Term, base: Term, offset: Exact): void {
  term.parent = rootOf(base);
  term.offset = add(offsetOf(base), offset);
}

/** `term` must not be settled yet. */
export function whenSettled(term: Term, waiter: Waiter | Formula): void {
  const root = rootOf(term);
  root.waiters = withWaiter(root.waiters, waiter);
}

/** Computes `result` from its operands, once. It never works back from the result to an operand. */
export class Formula {
  readonly madeAtDepth = depth;
  private isDone = false;

  constructor(
    readonly result: Term,
    private readonly operands: readonly Term[],
    /** Is called if no operand has failed, and what it throws becomes the result's failure. */
    private readonly compute: (...operands: Term[]) => Exact | undefined,
  ) {}

  /** Whether `compute` has what it needs. */
  get isReady(): boolean {
    const { operands } = this;
    // A difference may be known long before either operand.
    if (this.compute === distance && rootOf(operands[0]) === rootOf(operands[1])) return true;
    for (let i = 0; i < operands.length; i++) if (!isSettled(operands[i])) return false;
    return true;
  }

  /**
   * If this formula is the distance between `term` and another term, gives what it comes to once
   * `term` is `value`, or `null` if the other term is still unknown. Otherwise it gives
   * `undefined`.
   */
  distanceWith(term: Term, value: number): Exact | null | undefined {
    const { operands } = this;
    const isFirst = operands[0] === term;
    if (this.compute !== distance || this.isDone || (!isFirst && operands[1] !== term)) return;
    const { parent, offset } = operands[+isFirst];
    if (parent === ZERO) return isFirst ? subtract(value, offset) : subtract(offset, value);
    return parent === undefined ? null : undefined;
  }

  /**
   * Computes the result now if all operands are settled, and else waits for them. The caller deals
   * with a distance within one tree, which is known at once.
   */
  start(): void {
    let isWaiting = false;
    for (const term of this.operands) {
      if (isSettled(term)) continue;
      whenSettled(term, this);
      isWaiting = true;
    }
    if (isWaiting) return;
    const value = this.evaluate() as Exact | Failure;
    if (value instanceof Failure) attach(this.result, value, 0);
    else attach(this.result, ZERO, value);
  }

  /** Gives nothing before the formula is ready, or a second time. */
  evaluate(): Exact | Failure | undefined {
    if (this.isDone || !this.isReady) return undefined;
    this.isDone = true;
    for (const term of this.operands) if (failureOf(term)) return failureOf(term);
    depth++;
    try {
      return this.compute(...this.operands);
    } catch (error) {
      return new Failure(error);
    } finally {
      depth--;
    }
  }
}

/** A formula that turned out to disagree with what its result had been set to. */
export interface Contradiction {
  readonly term: Term;
  readonly computed: Exact | Failure;
}

// A stack of formulas whose operands have changed. A user's callback may call `equate` again, and
// that inner call evaluates only the formulas that it has pushed.
const changed: Formula[] = [];
/** How many calls of a formula's `compute` are running inside one another. */
let depth = 0;

/**
 * Records `term = base + offset`, for two terms that have not failed and whose distance is not
 * known yet, and wakes whoever waited for what follows from it.
 */
export function equate(term: Term, base: Term, offset: Exact): Contradiction | undefined {
  const floor = changed.length;
  if (base === ZERO && term.parent === undefined) settle(term, ZERO, offset);
  else join(term, base, offset);
  const contradiction = changed.length > floor ? evaluateChanged(floor) : undefined;
  runTasks();
  return contradiction;
}

/**
 * The fast path of `equate`, for a root whose only waiter is an integer in the output, or a
 * distance whose only waiter is one. For any other term it returns false and changes nothing.
 */
export function setPlainly(term: Term, value: number): boolean {
  const waiter = term.waiters as Waiter | Formula | undefined;
  if (waiter instanceof Formula) {
    const gap = waiter.distanceWith(term, value);
    if (gap !== null && (gap === undefined || !isField(waiter.result.waiters))) return false;
    hang(term, ZERO, value);
    return gap === null || setField(waiter.result, gap);
  }
  return isField(waiter) && setField(term, value);
}

const isField = (waiters: Term["waiters"]): boolean => (waiters as Waiter)?.isField === true;

function setField(term: Term, value: Exact): true {
  (hang(term, ZERO, value) as Waiter).wake();
  runTasks();
  return true;
}

function evaluateChanged(floor: number): Contradiction | undefined {
  let contradiction: Contradiction | undefined;
  while (changed.length > floor) {
    const formula = changed.pop() as Formula;
    if (isTooDeep(depth, formula.madeAtDepth)) {
      // Leaves the formula to the `evaluateChanged` further up the stack.
      changed.splice(floor++, 0, formula);
      continue;
    }
    const computed = formula.evaluate();
    if (computed === undefined) continue;
    const term = formula.result;
    const known = valueOf(term);
    if (known !== undefined) {
      if (known !== computed) contradiction ??= { term, computed };
    } else if (!isSettled(term)) {
      if (computed instanceof Failure) settle(rootOf(term), computed, 0);
      else join(term, ZERO, computed);
    }
  }
  return contradiction;
}

function join(term: Term, base: Term, offset: Exact): void {
  const a = rootOf(term);
  const b = rootOf(base);
  const gap = subtract(add(offsetOf(base), offset), offsetOf(term)); // a - b
  if (b === ZERO) settle(a, ZERO, gap);
  else if (a === ZERO) settle(b, ZERO, subtract(0, gap));
  else if (a.offset < b.offset) merge(a, b, gap);
  else merge(b, a, subtract(0, gap));
}

/** Hangs the root of a tree under `parent`, and gives its waiters. */
function hang(child: Term, parent: Term, offset: Exact): Term["waiters"] {
  const { waiters } = child;
  child.parent = parent;
  child.offset = offset;
  child.waiters = undefined;
  return waiters;
}

function settle(child: Term, root: Term, offset: Exact): void {
  const waiters = hang(child, root, offset);
  if (isArray(waiters)) waiters.forEach(release);
  else if (waiters !== undefined) release(waiters);
}

function merge(child: Term, root: Term, offset: Exact): void {
  if (root.offset === child.offset) root.offset = add(root.offset, 1);
  const waiters = hang(child, root, offset);
  if (waiters === undefined) return;
  // Only the shorter list moves, which keeps any order of joins near linear. A formula for a
  // distance between the two trees is in both lists, so looking through one of them finds it.
  let moving = listWaiters(waiters);
  if (moving.length > listWaiters(root.waiters).length) {
    moving = listWaiters(root.waiters);
    root.waiters = waiters;
  }
  for (const waiter of moving) {
    if (waiter instanceof Formula && waiter.isReady) changed.push(waiter);
    else root.waiters = withWaiter(root.waiters, waiter);
  }
}

function release(waiter: Waiter | Formula): void {
  if (waiter instanceof Formula) changed.push(waiter);
  else schedule(waiter);
}
