import { ignore, NativePromise, type Steps } from "../base/steps";
import { union } from "../base/union";
import type { RunningChecksum } from "./running-checksum";
import { PIECE } from "../output/run";
import type { Fragment } from "./fragment";

/**
 * Checksums that may have to read their bytes back from the sink. That is asynchronous, so they
 * wait here for the next `flush`, `derive`, `checkpoint` or `finish`.
 */
export class Backlog {
  private tasks = new Set<RunningChecksum>();
  private hasUrgent = false;
  private isRunning = false;
  /** Resolves when the present run ends. Thousands of calls may wait, so no other change wakes them. */
  private runEnd: Promise<void> | undefined = undefined;
  private announceEnd: () => void = ignore;

  /**
   * Whether `drain` must do the work too: an unresolved checksum holds back all later bytes of a
   * stream.
   */
  get isUrgent(): boolean {
    return this.hasUrgent && this.tasks.size > 0;
  }

  add(task: RunningChecksum, isUrgent: boolean): void {
    this.tasks.add(task);
    this.hasUrgent ||= isUrgent;
  }

  /** Takes over the tasks of a section that is being appended. */
  adopt(child: Backlog): void {
    this.hasUrgent ||= child.isUrgent;
    // The method `run` is iterating over this set, so it must not be replaced.
    if (this.isRunning) for (const task of child.tasks) this.tasks.add(task);
    else this.tasks = union(this.tasks, child.tasks);
    child.tasks = new Set();
  }

  /** Does all tasks, and those that join as a result. One caller works at a time. */
  *run(fragment: Fragment): Steps {
    const { life } = fragment;
    while (this.isRunning)
      yield life.race((this.runEnd ??= new NativePromise((done) => (this.announceEnd = done))));
    life.checkHealthy();
    if (this.tasks.size === 0) return;
    this.isRunning = true;
    try {
      let buffer: Uint8Array | undefined;
      const scratch = (): Uint8Array => (buffer ??= new Uint8Array(PIECE));
      for (const task of this.tasks) {
        const steps = task.catchUp(scratch);
        if (steps !== undefined) yield* steps;
        this.tasks.delete(task);
        fragment.settle();
      }
      this.hasUrgent = false;
    } catch (error) {
      throw life.fail(error);
    } finally {
      this.isRunning = false;
      this.runEnd = undefined;
      this.announceEnd();
    }
    life.checkHealthy();
  }
}
