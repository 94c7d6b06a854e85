import { hasMethods } from "../base/arguments";
import { WriterError } from "../base/errors";
import { Notifier, ignore } from "../base/steps";
import { type Sink, setExtras } from "./sink";

/** The part of a web `WritableStream` of bytes that the library uses. */
export interface WebWritable {
  /** Whether the stream has a writer already. */
  readonly locked: boolean;
  /** Locks the stream. */
  getWriter(): {
    /** Rejects when the stream fails. */
    readonly closed: Promise<unknown>;
    /** Takes a chunk. */
    write(chunk: Uint8Array<ArrayBuffer>): Promise<void>;
    /** Ends the stream. */
    close(): Promise<void>;
    /** Fails the stream. */
    abort(reason?: unknown): Promise<void>;
    /** Unlocks the stream. */
    releaseLock(): void;
  };
}

export function isWebWritable(value: unknown): value is WebWritable {
  return hasMethods(value, "getWriter");
}

/** A `FileSystemWritableFileStream` can seek, and is patched in place. */
export function webStreamSink(stream: WebWritable, end: boolean, position: number): Sink {
  if (stream.locked) throw new WriterError("ERR_SINK", "the stream is locked to another writer");
  const writer = stream.getWriter();
  const settled = new Notifier();
  let interrupted: { reason: unknown } | undefined;
  let released = false;

  // A stream lets a stalled write run to its end even when aborted, so the wait is cut short here.
  function untilInterrupted(call: Promise<void>): Promise<unknown> {
    const stopped = settled.next().then(() => {
      if (interrupted) throw interrupted.reason;
    });
    return Promise.race([call, stopped]).finally(() => settled.notify());
  }

  function release(): void {
    released = true;
    writer.releaseLock();
  }

  const sink: Sink = {
    position,
    // The stream may keep the chunk.
    write: (bytes) => untilInterrupted(writer.write(new Uint8Array(bytes))),
    async finish() {
      if (end) await untilInterrupted(writer.close());
      release();
    },
    abort(reason) {
      writer.abort(reason).catch(ignore);
      release();
    },
  };
  if (hasMethods(stream, "seek", "truncate")) {
    sink.seek = (position): Promise<unknown> =>
      untilInterrupted(writer.write({ type: "seek", position } as never));
  }
  setExtras(sink, {
    attach: (fail) => void writer.closed.catch((error) => released || fail(error)),
    interrupt(reason) {
      interrupted = { reason };
      settled.notify();
    },
  });
  return sink;
}
