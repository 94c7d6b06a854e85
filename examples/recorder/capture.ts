import { finished, PassThrough, type Readable } from "node:stream";

/** A microphone cannot wait for a slow disk, so the input is read this far ahead: over 20 seconds. */
const READ_AHEAD = 4 * 1024 * 1024;
/** After a stop, what is on its way is still taken: for this long, and up to more than a pipe holds. */
const LAST_CALL = { ms: 200, byteCount: 2 * 1024 * 1024 };

/**
 * Every byte that arrives from a stream until it ends, fails or is stopped. The stream's own
 * iterator would drop the bytes that it holds at a failure or an abort.
 */
export class Capture implements AsyncIterable<Uint8Array> {
  /** Why the input ended early, if it did. The iteration ends all the same, without an error. */
  failure: Error | undefined = undefined;
  private readonly queue = new PassThrough({ highWaterMark: READ_AHEAD });
  /** How many more bytes are taken, once stopped. */
  private bytesLeft: number | undefined = undefined;

  constructor(private readonly input: Readable) {}

  /** Ends the iteration soon, behind the bytes that have been sent so far. */
  stop(): void {
    if (this.bytesLeft !== undefined) return;
    this.bytesLeft = LAST_CALL.byteCount;
    if (this.input.isPaused()) this.input.resume();
    // However late the timer fires, the input is polled once more before `setImmediate` does.
    setTimeout(() => setImmediate(() => this.input.destroy()), LAST_CALL.ms);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    const { input, queue } = this;
    const take = (chunk: Uint8Array): void => {
      const hasRoom = queue.write(chunk);
      const wantsMore =
        this.bytesLeft === undefined ? hasRoom : (this.bytesLeft -= chunk.length) > 0;
      if (!wantsMore) input.pause();
    };
    input.on("data", take);
    queue.on("drain", () => (this.bytesLeft ?? 1) > 0 && input.resume());
    finished(input, { writable: false }, (error) => {
      if (error && error.code !== "ERR_STREAM_PREMATURE_CLOSE") this.failure = error;
      input.off("data", take);
      for (let held: unknown; (held = input.read()) !== null;) queue.write(held);
      queue.end();
    });
    try {
      yield* queue;
    } finally {
      input.destroy();
    }
  }
}
