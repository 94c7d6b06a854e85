/**
 * A stream's reader is waiting, so what is final should not sit in a half-full page. This calls
 * `send` once the caller has paused and the sink is free.
 */
export class IdleTimer {
  private timer: ReturnType<typeof setTimeout> | undefined;
  private isDue = false;

  constructor(
    private readonly sinkIsBusy: () => boolean,
    private readonly send: () => void,
  ) {}

  arm(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.isDue = true;
      this.poll();
    }, 0);
  }

  /** Call this whenever the sink becomes free. */
  poll(): void {
    if (!this.isDue || this.sinkIsBusy()) return;
    this.isDue = false;
    this.send();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.isDue = false;
  }
}
