import type { Steps } from "../base/steps";
import { runTasksNow } from "../base/task-queue";
import type { LifeCycle } from "../output/life-cycle";
import { PIECE } from "../output/store/store";

export interface BacklogTask {
  /** Returns nothing if there is nothing to wait for. `scratch` gives memory to read into. */
  catchUp(scratch: () => Uint8Array): Steps | undefined;
}

/** Work that may have to wait for the sink, and so is left to the next call that can wait. */
export class Backlog {
  private readonly tasks = new Set<BacklogTask>();
  private hasUrgent = false;
  private isRunning = false;

  /** Whether a task may be holding a stream back, so that even `drain` has to do the work. */
  get isUrgent(): boolean {
    return this.hasUrgent && this.tasks.size > 0;
  }

  add(task: BacklogTask, isUrgent: boolean): void {
    this.tasks.add(task);
    this.hasUrgent ||= isUrgent;
  }

  remove(task: BacklogTask): boolean {
    return this.tasks.delete(task);
  }

  /** Does all tasks, and those that join as a result. One caller works at a time. */
  *run(life: LifeCycle): Steps {
    yield* life.until(() => !this.isRunning);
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
        runTasksNow();
      }
      this.hasUrgent = false;
    } catch (error) {
      throw life.fail(error);
    } finally {
      this.isRunning = false;
      life.notify();
    }
    life.checkHealthy();
  }
}
