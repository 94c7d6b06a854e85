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
 * Stands between the queue and the sink, and keeps writes to committed bytes until the next commit.
 * For an edit that is all writes, and after a checkpoint those before its end.
 */
export class Commits {
  /** Writes before this position wait. It is 0 while the output has nothing to do with commits. */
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

  /** `io`, but writes to committed bytes wait, and reads see them. */
  guard(io: Io): Io {
    return {
      write: (chunks, at) => (at < this.heldEnd ? this.hold(io, chunks, at) : io.write(chunks, at)),
      read: (into, at) => this.read(io, into, at),
    };
  }

  /** Before the first checkpoint: has the patches that are still on their way wait for it. */
  *holdUpTo(end: number): Steps {
    yield (this.heldEnd = max(this.heldEnd, end));
  }

  /** Commits the bytes before `end`. `sizes` are what the open prefixes are to show. */
  *commit(end: number, sizes: readonly Change[], isCheckpoint: boolean): Steps {
    const { driver, io } = this;
    // The end of an edit touches no byte that it keeps.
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
    this.heldEnd = end;
    // `derive` must read an open prefix as zeros, as it would without checkpoints. The zeros are
    // never committed, since by the next commit the prefix has a size again.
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
