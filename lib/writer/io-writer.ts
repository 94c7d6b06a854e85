/// <reference lib="esnext.disposable" preserve="true" />
import type { Endian } from "../base/endian";
import { driveAsync, markHandled } from "../base/steps";
import {
  derive,
  type DeriveOptions,
  deriveSync,
  type RangeReader,
  type SyncRangeReader,
} from "../derive/derive";
import type { Range, RangeLike } from "../region/range";
import type { Source } from "../source/chunks";
import { writeFrom } from "../source/write-from";
import { SlotWriter } from "./slot-writer";

const DONE = Promise.resolve();

/** The part of a {@link Writer} that deals with the sink: reading back, keeping pace, and the end. */
export abstract class IoWriter<E extends Endian> extends SlotWriter<E> implements AsyncDisposable {
  /** Whether placeholders are patched in place. If not, the bytes after one are held back. */
  get seekable(): boolean {
    return this.output.seekable;
  }

  /** Whether the sink is behind, so that `drain` would wait. */
  get needsDrain(): boolean {
    return this.output.needsDrain;
  }

  /**
   * Reads a range back, with every patch so far, and gives what `read` returns.
   *
   * @example
   * ```ts
   * const digest = await w.derive(body, async (r) => crypto.subtle.digest("SHA-1", await r.bytes()));
   * ```
   */
  derive<R>(
    range: RangeLike,
    read: (reader: RangeReader) => R | PromiseLike<R>,
    options?: DeriveOptions,
  ): Promise<R> {
    return this.output.regions.watch("derive", derive(this.output.fragment, range, read, options));
  }

  /** `derive` for a sink that never returns a promise. */
  deriveSync<R>(
    range: RangeLike,
    read: (reader: SyncRangeReader) => R,
    options?: DeriveOptions,
  ): R {
    return deriveSync(this.output.fragment, range, read, options);
  }

  /** Copies a source to the output at the sink's pace, and gives its range. */
  writeFrom(source: Source): Promise<Range> {
    return this.output.regions.watch("writeFrom", writeFrom(this.output, source));
  }

  /** Waits if the sink is behind. Await it now and then to bound memory and share the thread. */
  drain(): Promise<void> {
    try {
      this.output.fragment.life.checkOpen();
      const waiting = this.output.drain();
      return waiting === undefined ? DONE : markHandled(waiting);
    } catch (error) {
      return markHandled(Promise.reject(error));
    }
  }

  /** Waits until all bytes and patches so far have reached the sink, but for held-back ones. */
  flush(): Promise<void> {
    return markHandled(driveAsync(this.output.flush()));
  }

  /** Completes the output. It fails, and aborts the sink, while a placeholder is open. */
  finish(): Promise<void> {
    const finishing = (async (): Promise<void> => this.output.finish())();
    // Outside an entry point, nothing else would tell that there is no output.
    return this.output.isRun ? markHandled(finishing) : finishing;
  }

  /** `finish` for a sink that never returns a promise. */
  finishSync(): void {
    this.output.finishSync();
  }

  /** Gives the output up, unless it has finished. Further calls throw `reason`. */
  abort(reason?: unknown): Promise<void> {
    const { output } = this;
    const cause =
      reason === undefined ? output.fragment.error("ERR_STATE", "the writer was aborted") : reason;
    return markHandled((async (): Promise<void> => output.abort(cause))());
  }

  /** Aborts the output unless it has finished, so that `await using` leaves nothing behind. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.abort();
  }
}
