import { yieldToEventLoop } from "../base/event-loop";
import {
  drive,
  ignore,
  isThenable,
  type MaybePromise,
  NativePromise,
  type Steps,
} from "../base/steps";
import { runTasksNow } from "../base/task-queue";
import type { Fragment } from "../fragment/fragment";
import type { Label } from "../label/label";
import type { RegionStack } from "../region/region-stack";
import { checkResolved } from "./unresolved";

/**
 * The way of an output to its end: it finishes once or is aborted once, whoever asks and however
 * often. Each call returns a promise only if it has to wait.
 */
export abstract class Ending<F extends Fragment = Fragment> {
  /** Whether `run` is in charge, and so reports a failure. */
  isRun = false;
  /** Set once `finish` has begun: its promise, or `null` if it did not have to wait. */
  finishing: Promise<void> | null | undefined = undefined;
  private aborting: Promise<void> | null | undefined = undefined;

  constructor(readonly fragment: F) {}

  abstract readonly regions: RegionStack;
  /** The label of the size, if anybody has asked for that. */
  abstract readonly sizeLabel: Label | undefined;

  /** Calls `build`, and then finishes the output or aborts it. */
  run<W, R>(build: (writer: W) => R, writer: W): MaybePromise<Awaited<R>> {
    let result: R;
    this.isRun = true;
    try {
      this.fragment.life.checkHealthy();
      result = build(writer);
      if (isThenable(result)) return this.concludeAfter(result as PromiseLike<Awaited<R>>);
    } catch (error) {
      return this.giveUp(error);
    }
    return this.conclude(result as Awaited<R>);
  }

  /** After a failure the sink has been aborted. */
  finish(): Promise<void> | undefined {
    const { fragment } = this;
    const { life } = fragment;
    if (life.ended !== undefined) life.checkOpen();
    let steps: Steps | undefined;
    try {
      life.checkWritable();
      this.regions.checkIdle();
      life.end("the writer has finished");
      this.sizeLabel?.set(fragment.size);
      // The usual small output in memory is done here, without the cost of a generator.
      const isFinal = fragment.listOpen().length === 0 && fragment.backlog === undefined;
      steps = isFinal ? fragment.store.finish() : this.resolveAndFinish();
    } catch (error) {
      life.fail(error);
    }
    this.finishing = null;
    if (steps === undefined && !life.failed) return void life.complete();
    const result = drive(this.complete(steps));
    return isThenable(result) ? (this.finishing = result) : undefined;
  }

  /** For a caller that cannot wait for `finish`. */
  finishSync(): void {
    if (this.finish()?.catch(ignore) === undefined) return;
    void this.abandon(this.fragment.error("ERR_SINK", "the sink is asynchronous: use finish"));
    throw this.fragment.life.failure;
  }

  /** Fails the output, unless it is complete. */
  abort(reason: unknown): Promise<void> | undefined {
    const { life, store } = this.fragment;
    if (life.isComplete) return undefined;
    life.fail(reason);
    if (this.aborting === undefined) {
      this.aborting = null;
      const result = drive(store.abort(life.failure));
      if (isThenable(result)) (this.aborting = result).catch(ignore);
    }
    return this.aborting ?? undefined;
  }

  /** Aborts, and keeps quiet if that fails too: `cause` is the error to report. */
  abandon(cause: unknown): Promise<void> | undefined {
    try {
      return this.abort(cause)?.catch(ignore);
    } catch {
      return undefined;
    }
  }

  private conclude<R>(result: R): MaybePromise<R> {
    const { life } = this.fragment;
    if (life.failed) return this.giveUp(life.failure);
    // `build` may have called `finish` itself.
    const finishing = this.finishing === undefined ? this.finish() : this.finishing;
    return finishing ? finishing.then(() => result) : result;
  }

  private async concludeAfter<R>(building: PromiseLike<R>): Promise<R> {
    const { life } = this.fragment;
    let result: R;
    try {
      result = await new NativePromise<R>((resolve, reject) => {
        building.then(resolve, reject);
        // After a failure `build` gets a moment to unwind, but it may be waiting for something else.
        life.onFailure((failure) => {
          void Promise.resolve()
            .then(() => this.abandon(failure))
            .then(yieldToEventLoop)
            .then(() => life.failed && reject(failure));
        });
      });
    } catch (error) {
      return this.giveUp(error);
    }
    return this.conclude(result);
  }

  private giveUp(error: unknown): Promise<never> {
    const aborting = this.abandon(error);
    if (aborting === undefined) throw error;
    return aborting.then(() => {
      throw error;
    });
  }

  private *resolveAndFinish(): Steps {
    const { fragment } = this;
    for (const placeholder of fragment.listOpen()) placeholder.keepIfOptional();
    runTasksNow();
    yield* fragment.backlog?.run(fragment.life) ?? [];
    fragment.life.checkHealthy();
    checkResolved(fragment);
    yield* fragment.store.finish() ?? [];
  }

  private *complete(steps: Steps | undefined): Steps {
    const { life } = this.fragment;
    try {
      life.checkHealthy();
      yield* steps ?? [];
      life.complete();
    } catch (error) {
      yield this.abandon(error);
      throw life.failure;
    }
  }
}
