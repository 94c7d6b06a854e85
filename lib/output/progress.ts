import { IN_CALLBACK, type LifeCycle } from "./life-cycle";

/** Calls the user's `onProgress`, which may not write, each time the count has grown. */
export class Progress {
  private reported = 0;

  constructor(
    private readonly life: LifeCycle,
    private readonly onProgress: ((byteCount: number) => void) | undefined,
  ) {}

  report(byteCount: number): void {
    const { life, onProgress } = this;
    if (onProgress === undefined || byteCount === this.reported) return;
    this.reported = byteCount;
    life.lock(IN_CALLBACK);
    try {
      onProgress(byteCount);
    } catch (error) {
      throw life.failHere(error);
    } finally {
      life.unlock(IN_CALLBACK);
    }
  }
}
