import { invalid, WriterError } from "../../base/errors";
import { ignore, type Steps, wait } from "../../base/steps";
import { type Commit, syncAndPatch } from "../../sink/commit";
import {
  borrowsBytes,
  extrasOf,
  type Io,
  type Sink,
  type SinkExtras,
  type SourceRange,
} from "../../sink/sink";
import type { LifeCycle } from "../../base/life-cycle";

/**
 * Turns reads and writes at a position into a sink's calls. It seeks only when it must, and stops
 * once the output has failed.
 */
export class SinkDriver implements Io {
  extras: SinkExtras;
  /** Where the sink's cursor is, if that is certain. */
  private position: number | undefined;
  private ignoresAbort = false;

  constructor(
    public sink: Sink,
    private readonly life: LifeCycle,
    start: number,
  ) {
    this.extras = extrasOf(sink) ?? {};
    this.position = start === 0 ? 0 : undefined;
  }

  *write(chunks: readonly Uint8Array[], position: number): Steps {
    const { writeAll } = this.extras;
    yield* this.seek(position);
    if (writeAll) yield writeAll(chunks);
    for (const chunk of chunks) {
      position += chunk.length;
      this.checkAlive();
      if (!writeAll) yield this.sink.write(borrowsBytes(this.sink) ? chunk : chunk.slice());
    }
    this.position = position;
  }

  *take(range: SourceRange, position: number): Steps {
    yield* this.seek(position);
    yield this.extras.ranges?.take(range);
    this.position = position + range.length;
  }

  *read(into: Uint8Array, position: number): Steps {
    yield* this.seek(position);
    for (let done = 0; done < into.length;) {
      const rest = into.subarray(done);
      const count = yield* wait(this.sink.read?.(rest));
      this.checkAlive();
      if (count === 0) {
        const message = `the sink ends at byte ${position + done}, before what was written`;
        throw new WriterError("ERR_SINK", message);
      }
      if (count === undefined || !Number.isInteger(count) || count < 0 || count > rest.length) {
        const { message } = invalid(`the sink's read must return 0 to ${rest.length}`, count);
        throw new WriterError("ERR_SINK", message);
      }
      done += count;
    }
    this.position = position + into.length;
  }

  /** Leaves the sink's cursor at `end`, where its owner expects it. */
  *flush(end: number): Steps {
    yield* this.seek(end);
    yield this.sink.flush?.();
  }

  *commit(commit: Commit): Steps {
    const { extras, life } = this;
    life.checkHealthy();
    const next = yield* extras.commit?.(commit) ?? syncAndPatch(commit, () => this.sink.flush?.());
    if (next) {
      this.extras = extrasOf((this.sink = next)) ?? {};
      this.extras.attach?.(life);
      this.position = undefined;
    }
    if (this.position !== commit.end) yield this.sink.seek?.((this.position = commit.end));
  }

  /** Runs steps that would do more harm half done, even if the output fails meanwhile. */
  *uninterrupted(steps: Steps): Steps {
    this.life.checkHealthy();
    this.ignoresAbort = true;
    yield* steps;
    this.ignoresAbort = false;
  }

  /** If `isCommitted`, the last bytes are flushed already, and an abort comes too late. */
  *finish(end: number, isCommitted: boolean): Steps {
    if (!isCommitted) {
      yield* extrasOf(this.sink) ? this.seek(end) : this.flush(end);
      this.checkAlive();
    }
    yield this.sink.finish?.();
  }

  *abort(reason: unknown): Steps {
    yield this.sink.abort?.(reason);
  }

  /**
   * Drops the sink. Objects that the user keeps, such as slots, lead here, and must not keep its
   * bytes alive.
   */
  close(): void {
    this.sink = { write: ignore };
    this.extras = {};
  }

  private checkAlive(): void {
    if (!this.ignoresAbort) this.life.checkHealthy();
  }

  private *seek(position: number): Steps {
    if (position !== this.position) yield this.sink.seek?.(position);
    this.position = position;
    this.checkAlive();
  }
}
