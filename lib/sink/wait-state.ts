import { Notifier, ignore, type Steps } from "../base/steps";

/** For a sink whose work goes on between calls: lets a call wait for it, until anything fails. */
export class WaitState extends Notifier {
  /** Tells the writer of a failure. */
  report: (error: unknown) => void = ignore;
  private failure: { error: unknown } | undefined;

  fail(error: unknown): void {
    this.failure ??= { error };
    this.report(error);
    this.notify();
  }

  *until(condition: () => boolean): Steps {
    for (;;) {
      if (this.failure) throw this.failure.error;
      if (condition()) return;
      yield this.next();
    }
  }
}
