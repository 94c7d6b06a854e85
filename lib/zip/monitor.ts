/**
 * What the tasks of one archive wait on. Whoever changes their shared state calls `notify`, and the
 * first failure ends every wait.
 */
export class Monitor {
  private failure: { readonly error: unknown } | undefined = undefined;
  private giveUp: ((error: unknown) => void) | undefined = undefined;
  private waiters: (() => void)[] = [];

  constructor(private readonly onFailure: (error: unknown) => void) {}

  /** Waits for the caller's code. After a failure that gets a moment to unwind, but no longer. */
  outcomeOf<T>(result: T): Promise<Awaited<T>> {
    return new Promise((resolve, reject) => {
      Promise.resolve(result).then(resolve, reject);
      this.giveUp = (error): unknown => setTimeout(() => reject(error), 0);
      if (this.failure !== undefined) this.giveUp(this.failure.error);
    });
  }

  async until(holds: () => boolean): Promise<void> {
    for (this.checkHealthy(); !holds(); this.checkHealthy()) {
      await new Promise<void>((wake) => this.waiters.push(wake));
    }
  }

  notify(): void {
    if (this.waiters.length > 0) for (const wake of this.waiters.splice(0)) wake();
  }

  checkHealthy(): void {
    if (this.failure !== undefined) throw this.failure.error;
  }

  /** Gives the first failure, which may be this one. */
  fail(error: unknown): unknown {
    if (this.failure === undefined) {
      this.failure = { error };
      this.onFailure(error);
      this.notify();
      this.giveUp?.(error);
    }
    return this.failure.error;
  }
}

/** For a promise that a caller need not look at, because its failure also surfaces elsewhere. */
export function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
