import { setMaxListeners } from "node:events";
import * as timers from "node:timers";
import { WriterError } from "../base/errors";

// Taken once, as a test runner may fake them later.
const { setTimeout, clearTimeout } = timers;

/** A failed upload waits twice at most, for what is in flight and for its abort: under 10 s in all. */
const GRACE_MS = 4000;

export type SendOptions = { abortSignal: AbortSignal };
type Send<T> = (options: SendOptions) => Promise<T>;

/** The HTTP status of an error. It has none unless the server has answered. */
export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
    ?.httpStatusCode;
}

/**
 * The requests of one upload. The SDK puts no time limit on a request, and neither does this until
 * `cancel`. From then on each has a grace period, even if the client is deaf to its signal.
 */
export class Requests {
  private readonly cancelled = new AbortController();

  constructor() {
    setMaxListeners(0, this.cancelled.signal); // Each request in flight listens.
  }

  cancel(): void {
    this.cancelled.abort();
  }

  /** Sends a request that `cancel` stops at once. */
  untilCancelled<T>(send: Send<T>): Promise<T> {
    return this.patiently(() => send({ abortSignal: this.cancelled.signal }));
  }

  /** Sends a request that `cancel` stops only when its grace is over. */
  patiently<T>(send: Send<T>): Promise<T> {
    this.cancelled.signal.throwIfAborted();
    return this.cleanUp(send);
  }

  /** As `patiently`, but also after `cancel`. */
  async cleanUp<T>(send: Send<T>): Promise<T> {
    const { signal } = this.cancelled;
    const overdue = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const startGrace = (): void => void (timer = setTimeout(() => overdue.abort(), GRACE_MS));
    if (signal.aborted) startGrace();
    else signal.addEventListener("abort", startGrace);
    try {
      return await new Promise<T>((resolve, reject) => {
        Promise.resolve(send({ abortSignal: overdue.signal })).then(resolve, reject);
        overdue.signal.addEventListener("abort", () =>
          reject(new WriterError("ERR_SINK", "S3 does not answer")),
        );
      });
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", startGrace);
    }
  }
}
