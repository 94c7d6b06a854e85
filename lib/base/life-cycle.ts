import { onAbort } from "./abort";
import { type ErrorCode, placed, type Site } from "./errors";
import { ignore, isThenable, NativePromise, type Steps, wait } from "./steps";

export const IN_CALLBACK = "the writer was called from its own pack, sink, algorithm or onProgress";

/**
 * The state of an output: open, locked for a while, ended or failed. The fast path of a write never
 * looks here. So whatever forbids a write also calls `cursor.shut()`, which sends the next one down
 * the slow path, where `checkWritable` runs.
 *
 * Whatever waits for the output, its sink or its transforms waits here, so that a failure ends the
 * wait.
 */
export class LifeCycle {
  failed = false;
  failure: unknown = undefined;
  /** Says why calls are refused, once the output has begun to finish. */
  ended: string | undefined = undefined;
  /** Whether the output has finished with success, so that nothing can fail any more. */
  isComplete = false;
  private locks: string[] | undefined = undefined;
  private listeners: Set<(failure: unknown) => void> | undefined = undefined;
  private unlisten: (() => void) | undefined = undefined;
  private change: Promise<void> | undefined = undefined;
  private announceChange: () => void = ignore;

  constructor(
    private readonly cursor: { readonly position: number; shut(): void },
    private readonly site: Site,
  ) {}

  /** Keeps the first failure, and returns `error` for the caller to throw. */
  fail(error: unknown): unknown {
    if (this.failed) return error;
    this.failed = true;
    this.failure = error;
    this.cursor.shut();
    this.unlisten?.();
    for (const listener of this.listeners ?? []) listener(error);
    this.listeners = undefined;
    this.notify();
    return error;
  }

  failWith(code: ErrorCode, message: string): unknown {
    return this.fail(this.site.error(code, message));
  }

  /**
   * `fail`, after adding the current position and region names to an error of ours that has none.
   */
  failHere(error: unknown): unknown {
    return this.fail(placed(error, this.site));
  }

  /** Runs `work`. What that throws fails the output, and is thrown on. */
  guard(work: () => void): void {
    try {
      work();
    } catch (error) {
      throw this.failHere(error);
    }
  }

  /** The same for work that runs the user's code, which may not write meanwhile. */
  guardCallback(work: () => void): void {
    this.lock(IN_CALLBACK);
    try {
      this.guard(work);
    } finally {
      this.unlock(IN_CALLBACK);
    }
  }

  failOnAbort(signal: AbortSignal): void {
    if (signal.aborted) this.fail(signal.reason);
    else this.unlisten = onAbort(signal, () => this.fail(signal.reason));
  }

  /** Returns a function that removes the listener. */
  onFailure(listener: (failure: unknown) => void): () => void {
    if (this.failed) listener(this.failure);
    else (this.listeners ??= new Set()).add(listener);
    return () => void this.listeners?.delete(listener);
  }

  /** Settles as `work` does, or rejects as soon as the output fails. */
  race<T>(work: T | PromiseLike<T>): Promise<T> {
    return new NativePromise((resolve, reject) => {
      const remove = this.onFailure(reject);
      void Promise.resolve(work).then(resolve, reject).then(remove);
    });
  }

  /**
   * Gives the value of `work`, after waiting if it is a promise. It throws if the output fails
   * meanwhile.
   */
  *outcomeOf<T>(work: T | PromiseLike<T>): Steps<T> {
    const result = isThenable(work) ? yield* wait(this.race(work)) : work;
    this.checkHealthy();
    return result;
  }

  /** Waits until `condition` holds, and throws if the output fails first. */
  *until(condition: () => boolean): Steps {
    while (!condition()) {
      this.checkHealthy();
      yield this.nextChange();
    }
  }

  /**
   * Resolves at the next `notify`. Unlike `until` it ignores a failure, so clean-up code can use
   * it.
   */
  nextChange(): Promise<void> {
    return (this.change ??= new NativePromise((resolve) => (this.announceChange = resolve)));
  }

  /** Wakes all waits, which then test their conditions again. */
  notify(): void {
    if (this.change === undefined) return;
    this.change = undefined;
    this.announceChange();
  }

  /** Forbids writes until `unlock` is called with the same reason. */
  lock(reason: string): void {
    (this.locks ??= []).push(reason);
    this.cursor.shut();
  }

  unlock(reason: string): void {
    const locks = this.locks as string[];
    if (locks[locks.length - 1] === reason) locks.pop();
    else locks.splice(locks.lastIndexOf(reason), 1);
  }

  end(reason: string): void {
    this.ended = reason;
    this.cursor.shut();
  }

  complete(): void {
    this.isComplete = true;
    this.failed = false;
    this.listeners = undefined;
    this.unlisten?.();
  }

  checkHealthy(): void {
    if (this.failed) throw this.failure;
  }

  checkOpen(): void {
    if (this.failed || this.ended !== undefined) throw this.refusal;
  }

  private get refusal(): unknown {
    return this.failed ? this.failure : this.site.error("ERR_STATE", this.ended as string);
  }

  /** Throws unless the output is open and unlocked. A lock whose reason is `except` is ignored. */
  checkWritable(except?: string): void {
    this.checkOpen();
    if (this.locks === undefined) return;
    for (const reason of this.locks)
      if (reason !== except) throw this.failWith("ERR_STATE", reason);
  }

  /** Call this after user code that must not write to the output, with the position before it. */
  checkUndisturbed(position: number): void {
    if (this.cursor.position !== position) throw this.failWith("ERR_STATE", IN_CALLBACK);
  }
}
