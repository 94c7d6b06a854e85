import type { LifeCycle } from "../base/life-cycle";

/** A writable stream of Node, `readable-stream`, `streamx` or `minipass`. Each has some of this. */
export interface NodeStream {
  readonly writable?: boolean;
  readonly writableEnded?: boolean;
  readonly destroyed?: boolean;
  readonly destroying?: boolean;
  readonly errored?: unknown;
  readonly flowing?: boolean;
  readonly bufferLength?: number;
  readonly _writableState?: { highWaterMark: number; readonly [flag: string]: unknown };
  on(event: string | symbol, listener: (error?: unknown) => void): unknown;
  write(chunk: Uint8Array, done: (error?: unknown) => void): unknown;
}

/** Whether a stream takes no more bytes. Only Node's own have `writableEnded`. */
export function isEnded(stream: NodeStream): boolean {
  const { writableEnded, destroyed, writable, _writableState: state } = stream;
  return writableEnded ?? Boolean(destroyed || writable === false || state?.ending || state?.ended);
}

/** `minipass` emits a symbol in place of "close" when it is destroyed without an error. */
export function closeEventOf(stream: NodeStream): string | symbol {
  return Object.getOwnPropertySymbols(stream).find((s) => s.description === "destroyed") ?? "close";
}

/**
 * Writes to a stream, and tracks what it has not written yet. `streamx` and many wrappers never
 * call the callback of `write`. They get each chunk under a high-water mark of 0, so that "drain"
 * confirms it. The owner passes that event to `onDrain`.
 */
export class StreamFeeder {
  /** Whether the stream is yet to emit "drain". */
  isFull = false;
  /** Whether `write` declares a callback, as Node's does, or has been seen to call one. */
  callsBack: boolean;
  private unanswered = 0;

  constructor(
    private readonly stream: NodeStream,
    private readonly life: LifeCycle,
    private readonly onError: (error: unknown) => void,
  ) {
    this.callsBack = stream.write.length >= 3 && !("_duplexState" in stream);
  }

  /** The count of bytes whose callback is still to come. */
  get unconfirmed(): number {
    return this.callsBack ? this.unanswered : 0;
  }

  write(chunk: Uint8Array): void {
    const { stream } = this;
    const { length } = chunk;
    const state = this.callsBack || stream._writableState?.corked ? null : stream._writableState;
    const highWaterMark = state?.highWaterMark ?? 0;
    this.unanswered += length;
    this.isFull = true; // Set first, as a stream may drain within the call.
    try {
      if (state) state.highWaterMark = 0;
      const result = stream.write(chunk, (error) => {
        this.callsBack = true;
        this.unanswered -= length;
        if (error) this.onError(stream.errored ?? error);
        this.life.notify();
      });
      // A paused `minipass` returns false even if it holds nothing, and then emits no "drain".
      const isEmpty = stream.flowing === false && stream.bufferLength === 0;
      if (isEmpty || (result !== false && !state?.needDrain)) this.isFull = false;
    } finally {
      if (state) state.highWaterMark = highWaterMark;
    }
  }

  readonly onDrain = (): void => {
    this.isFull = false;
    this.life.notify();
  };
}
