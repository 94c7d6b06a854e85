import { max, min } from "../base/builtins";
import { allocate } from "../base/bytes";
import { nowhere, type Site, WriterError } from "../base/errors";
import { ignore, isThenable, markHandled } from "../base/steps";
import type { Family } from "../fragment/family";

/** Up to this size, a read may be served from bytes that were read ahead. */
export const SMALL_READ = 256 * 1024;
const MAX_WINDOW = 1024 * 1024;
/** A read follows another if it skips at most this much. */
const MAX_GAP = 32 * 1024;
/** So many series of reads can be followed at once, such as the tracks of a film. */
const MAX_WINDOWS = 8;

type Chunk = Uint8Array<ArrayBuffer>;

/** How much one read asks for. */
export interface ReadSizes {
  /** In a long range. */
  readonly chunk: number;
  /** At least, in a series of small reads. */
  readonly window: number;
}

export const LOCAL: ReadSizes = { chunk: 1024 * 1024, window: 0 };
/** Where a request costs more than many bytes do. */
export const REMOTE: ReadSizes = { chunk: 8 * 1024 * 1024, window: 64 * 1024 };

/** The newest read of a series. Its bytes are kept only if it has read ahead. */
interface Window {
  readonly start: number;
  readonly end: number;
  bytes: Uint8Array | Promise<Uint8Array> | undefined;
  readonly cancel?: AbortSignal;
}

/** The file or object behind an `Input` and its slices, as it was when it was opened. */
export abstract class Origin {
  /** What tells the file from all others, if it is one. */
  fileId: string | undefined = undefined;
  /** Set once the library has written to the file, which a coarse clock may not show. */
  isStale = false;
  /** Whether `fetch` heeds a signal. */
  readonly canCancel: boolean = false;
  /** The reads that the user has begun, and still waits for. */
  readonly awaitedReads = new Set<unknown>();
  /** How many copies and loops over the bytes have begun, and have not ended. */
  readerCount = 0;
  /** Whether the user has read or copied any range. */
  isUsed = false;
  protected closing: Promise<void> | undefined = undefined;
  private windows: Window[] = [];

  constructor(
    /** As messages show it. */
    readonly name: string,
    readonly size: number,
    private readonly readSizes: ReadSizes,
  ) {}

  /**
   * Fills `into`, and then makes sure that the bytes have not changed since they were opened.
   * `cancel` fires when nobody needs them any more.
   */
  abstract fetch(into: Uint8Array, position: number, cancel?: AbortSignal): Promise<void>;
  protected abstract release(): Promise<void>;

  changed(): WriterError {
    return new WriterError("ERR_CONFLICT", `${this.name} has changed since it was opened`);
  }

  get isClosed(): boolean {
    return this.closing !== undefined;
  }

  checkOpen(site: Site = nowhere): void {
    if (this.isClosed) throw site.error("ERR_STATE", `the input ${this.name} is closed`);
  }

  /** Is told that `writeFrom` on one of these writers was given some of the bytes. */
  noteCopyTo(_writers: Family): void {}

  /** Lists a read of the user's in `awaitedReads` until it has settled. */
  async awaited<T>(reading: T | Promise<T>): Promise<T> {
    this.awaitedReads.add(reading);
    try {
      return await reading;
    } finally {
      this.awaitedReads.delete(reading);
    }
  }

  /** Only the first call reports a failure. */
  close(): Promise<void> {
    this.windows = [];
    return this.closing?.catch(ignore) ?? (this.closing = this.release());
  }

  async read<B extends Uint8Array>(into: B, position: number, cancel?: AbortSignal): Promise<B> {
    this.checkOpen();
    try {
      if (into.length > 0) await this.fetch(into, position, cancel);
    } finally {
      this.checkOpen(); // A read that `close` has cut off fails for that reason.
    }
    return into;
  }

  /** Gives a short range in memory that others share. A series of such reads is read ahead. */
  view(start: number, end: number, cancel?: AbortSignal): Uint8Array | Promise<Uint8Array> {
    this.checkOpen();
    if (this.isStale) throw this.changed();
    const window = this.windowFor(start, end, cancel);
    const { bytes } = window;
    if (bytes === undefined) return this.read(allocate(end - start), start, cancel);
    // At the end there is nothing to read ahead, and the input may stay open for long.
    if (end === this.size) window.bytes = undefined;
    const [from, to] = [start - window.start, end - window.start];
    if (!isThenable(bytes)) return bytes.subarray(from, to);
    return bytes.then(
      (all) => all.subarray(from, to),
      (error) => {
        if (!window.cancel?.aborted || cancel?.aborted) throw error;
        return this.view(start, end, cancel); // The read was another caller's, who has given up.
      },
    );
  }

  /**
   * Gives a range in chunks, and reads one ahead. Unless the caller `keeps` them, a chunk is
   * overwritten once the next is asked for.
   */
  *chunks(
    start: number,
    end: number,
    keeps: boolean,
    cancel?: AbortSignal,
  ): Generator<Chunk | Promise<Chunk>, undefined> {
    if (start < end && end - start <= SMALL_READ) {
      const shared = this.view(start, end, cancel) as Chunk | Promise<Chunk>;
      if (!keeps) yield shared;
      else yield isThenable(shared) ? shared.then((bytes) => bytes.slice()) : shared.slice();
      return;
    }
    const { chunk } = this.readSizes;
    const buffers: Chunk[] = [];
    let ahead: Promise<Chunk> | undefined;
    for (let turn = 0; start < end; start += chunk, turn ^= 1) {
      const byteCount = min(chunk, end - start);
      const into = keeps ? allocate(byteCount) : (buffers[turn] ??= allocate(byteCount));
      const current = ahead;
      ahead = markHandled(this.read(into.subarray(0, byteCount), start, cancel));
      if (current !== undefined) yield current;
    }
    if (ahead !== undefined) yield ahead;
  }

  private windowFor(start: number, end: number, cancel?: AbortSignal): Window {
    const { windows } = this;
    for (const window of windows)
      if (window.start <= start && end <= window.end && window.bytes !== undefined) return window;
    const index = windows.findIndex((last) => last.start <= start && start <= last.end + MAX_GAP);
    let window: Window = { start, end, bytes: undefined };
    if (index >= 0) {
      const [last] = windows.splice(index, 1);
      const reach =
        start + min(MAX_WINDOW, max(this.readSizes.window, 4 * (last.end - last.start)));
      window = { start, end: min(this.size, max(end, reach)), bytes: undefined, cancel };
      const reading = (window.bytes = this.read(allocate(window.end - start), start, cancel));
      reading.then(
        (bytes) => (window.bytes &&= bytes),
        () => (window.bytes = undefined),
      );
    }
    if (windows.unshift(window) > MAX_WINDOWS) windows.pop();
    return window;
  }
}
