import { hasMethods } from "../base/arguments";
import { max, min } from "../base/builtins";
import { show, WriterError } from "../base/errors";
import { dropsPromise } from "../base/steps";
import { syncAndPatch } from "./commit";
import { checkHandleOptions, contentInTheWay, type HandleOptions } from "./handle";
import { type Sink, setExtras } from "./sink";

/** The part of a web worker's `FileSystemSyncAccessHandle` that the library uses. */
export interface SyncAccessHandleLike {
  /** Writes at `at`, and gives the count. */
  write(bytes: Uint8Array, options: Record<"at", number>): number;
  /** Reads at `at`, or at the handle's own cursor, and gives the count. */
  read(into: Uint8Array, options?: Record<"at", number>): number;
  /** The file's length. */
  getSize(): number;
  /** Sets the file's length. */
  truncate(length: number): void;
  /** Waits until the device has the file. */
  flush(): void;
}

export function isSyncAccessHandle(value: unknown): value is SyncAccessHandleLike {
  return hasMethods(value, "write", "read", "getSize", "truncate") && !hasMethods(value, "seek");
}

/**
 * With `position` or `truncate`, the handle is treated as any file handle. With neither, the output
 * goes where the handle's own `write` would put it, and positions count from there.
 */
export function accessHandleSink(
  handle: SyncAccessHandleLike,
  options: HandleOptions | undefined,
): Sink {
  const { position, truncate, fsync } = checkHandleOptions(options);
  let size = handle.getSize();
  if (dropsPromise(size)) throw new WriterError("ERR_SINK", "the access handle is asynchronous");
  if (position !== undefined && truncate === undefined && size > position) {
    throw contentInTheWay(size, position);
  }
  const origin = position === undefined && truncate === undefined ? findCursor(handle, size) : 0;
  let at = origin + (position ?? 0);
  let end = at;
  /** After a checkpoint: the size that a failure cuts the file back to. */
  let keptSize = Infinity;
  /** While a commit is patching: what that size becomes once it has changed a byte. */
  let nextSize = 0;

  function flush(): void {
    moveCursor(handle, at);
    handle.flush();
  }

  function cut(): void {
    if (truncate && size > end) handle.truncate(end);
    if (truncate) size = 0; // Nothing of the old content is to be kept.
  }

  const sink: Sink = {
    position,
    borrowsBytes: true,
    write(bytes) {
      const count = handle.write(bytes, { at });
      if (count > 0) keptSize = max(keptSize, nextSize);
      if (count !== bytes.length) {
        throw new WriterError(
          "ERR_SINK",
          `the access handle reports ${show(count)} for a write of ${bytes.length} bytes: ` +
            "the storage may be full",
        );
      }
      at += count;
      end = max(end, at);
    },
    seek: (to) => void (at = origin + to),
    read(into) {
      const count = handle.read(into.subarray(0, 2 ** 30), { at }); // A system call takes < 2 GiB.
      at += count;
      return count;
    },
    flush,
    finish() {
      cut();
      flush();
    },
    abort() {
      if (keptSize < Infinity) handle.truncate(keptSize);
    },
  };
  setExtras(sink, {
    cheapReads: true,
    *commit(commit) {
      cut();
      nextSize = max(size, origin + commit.end);
      yield* syncAndPatch(commit, () => fsync !== false && handle.flush());
      keptSize = nextSize;
    },
  });
  return sink;
}

/** A handle does not show its cursor, but it shows how many bytes lie after it. */
function findCursor(handle: SyncAccessHandleLike, size: number): number {
  const scratch = new Uint8Array(min(size, 2 ** 20));
  let cursor = size;
  for (let count; cursor > 0 && (count = handle.read(scratch)) > 0;) cursor -= count;
  cursor = max(cursor, 0);
  moveCursor(handle, cursor);
  return cursor;
}

/** A handle has no `seek`, but its cursor follows every read. */
function moveCursor(handle: SyncAccessHandleLike, position: number): void {
  const byteCount = min(position, 1);
  handle.read(new Uint8Array(byteCount), { at: position - byteCount });
}
