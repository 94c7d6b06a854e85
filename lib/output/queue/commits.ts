import { max } from "../../base/builtins";
import type { Steps } from "../../base/steps";
import type { Change } from "../../sink/commit";
import type { Io } from "../../sink/sink";
import { Changes } from "../disk/changes";
import type { TempSpace } from "../disk/temp-space";
import type { SinkDriver } from "./sink-driver";

/** Disks write an aligned block of this size whole or not at all, as a rule. */
const DISK_BLOCK = 4096;

/**
 * Sits between the queue and the sink. A write to bytes that are committed does not reach the sink,
 * but waits here for the next commit. After a checkpoint, the bytes before its position are
 * committed. Under `editFile`, every write waits until the first commit.
 */
export class Commits {
  /**
   * A write below this position waits. It is 0 for an output that is no edit and has had no
   * checkpoint.
   */
  heldEnd: number;
  readonly io: Io;
  /** Made on first need, and dropped when the output ends. */
  waiting: Changes | undefined = undefined;

  constructor(
    private readonly driver: SinkDriver,
    private readonly space: TempSpace,
    private readonly maxBuffered: number,
  ) {
    this.heldEnd = driver.extras.holdsAll ? Infinity : 0;
    this.io = this.guard(driver);
  }

  /** Wraps `io`, so that writes below `heldEnd` wait, and reads include what is waiting. */
  guard(io: Io): Io {
    return {
      write: (chunks, at) => (at < this.heldEnd ? this.hold(io, chunks, at) : io.write(chunks, at)),
      read: (into, at) => this.read(io, into, at),
    };
  }

  /** Runs ahead of the first checkpoint's patches, so that they too are written after its sync. */
  *holdUpTo(end: number): Steps {
    yield (this.heldEnd = max(this.heldEnd, end));
  }

  /**
   * Commits the bytes before `end`. `sizes` are the interim values of size prefixes that are still
   * open.
   */
  *commit(end: number, sizes: readonly Change[], isCheckpoint: boolean): Steps {
    const { driver, io } = this;
    // Changes in one disk block are joined by reading the bytes between them. An edit without
    // checkpoints promises not to read or write the bytes that it keeps, so it joins none.
    const blockSize =
      driver.sink.read && (isCheckpoint || this.heldEnd < Infinity) ? DISK_BLOCK : 1;
    for (const { bytes, position } of sizes) yield* io.write([bytes], position) ?? [];
    yield* driver.commit({
      end,
      isCheckpoint,
      changes: (from, to) => this.waiting?.list(from, to) ?? [],
      read: (into, position) => this.read(driver, into, position),
      patch: (to, sync) => driver.uninterrupted(this.patch(to, blockSize, sync)),
    });
    this.waiting?.clear();
    if (!isCheckpoint) {
      this.waiting?.release();
      this.waiting = undefined;
    }
    this.heldEnd = end;
    // Reading back must give zeros for an open prefix, as it would without checkpoints. These zeros
    // never reach the sink, since the next commit overwrites them with a size.
    for (const { bytes, position } of sizes) this.changes.write(bytes.fill(0), position);
  }

  private get changes(): Changes {
    return (this.waiting ??= new Changes(this.space, this.maxBuffered));
  }

  private *patch(end: number, blockSize: number, sync: () => unknown): Steps {
    const { driver, waiting } = this;
    let hasPatched = false;
    for (const { position, bytes, hasGaps } of waiting?.list(0, end, blockSize) ?? []) {
      const whole = hasGaps ? new Uint8Array(bytes.length) : bytes;
      if (hasGaps) yield* this.read(driver, whole, position);
      yield* driver.write([whole], position);
      hasPatched = true;
    }
    if (hasPatched) yield sync();
  }

  private *hold(io: Io, chunks: readonly Uint8Array[], position: number): Steps {
    for (const chunk of chunks) {
      const held = chunk.subarray(0, max(0, this.heldEnd - position));
      this.changes.write(held, position);
      if (held.length < chunk.length)
        yield* io.write([chunk.subarray(held.length)], position + held.length) ?? [];
      position += chunk.length;
    }
  }

  /** Reads from `io`, with the changes that wait. */
  *read(io: Io, into: Uint8Array, position: number): Steps {
    if (this.waiting?.overlay(into, position) === into.length) return;
    yield* io.read(into, position) ?? [];
    this.waiting?.overlay(into, position);
  }
}
