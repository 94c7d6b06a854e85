import { checkCount } from "../base/arguments";
import { max } from "../base/builtins";
import { EMPTY, grow, isUint8Array } from "../base/bytes";
import { invalid, WriterError } from "../base/errors";
import type { Sink } from "./sink";

/**
 * A sink in memory: one that grows, or one over an array of yours that fails when that is full,
 * detached or shrunk. It has a writer's bytes after `flush` or `finish`.
 */
export class BufferSink<B extends ArrayBufferLike = ArrayBuffer> implements Sink {
  #buffer: Uint8Array;
  #length = 0;
  #position = 0;
  /** The length that the caller's array came with. A growing sink has none. */
  readonly #targetLength: number | undefined;

  /** Makes a growing sink, or one that fills `target` from its start. */
  constructor(target?: Uint8Array<B>) {
    if (target !== undefined && !isUint8Array(target)) {
      throw invalid("a BufferSink writes into a Uint8Array", target);
    }
    this.#buffer = target ?? EMPTY;
    this.#targetLength = target?.length;
  }

  /** A view of the bytes written so far. Growing leaves an earlier view behind. */
  get bytes(): Uint8Array<B> {
    this.#checkHolds(this.#length);
    return this.#buffer.subarray(0, this.#length) as Uint8Array<B>;
  }

  /** True unless `write` has been replaced, since another `write` may keep its bytes. */
  get borrowsBytes(): boolean {
    return this.write === copyingWrite;
  }

  /** How many bytes fit without growing. */
  get capacity(): number {
    return this.#buffer.length;
  }

  /** The cursor, which is where a new writer starts. */
  get position(): number {
    return this.#position;
  }

  /** Makes space for `byteCount` bytes more than there are. */
  reserve(byteCount: number): void {
    this.#makeSpace(this.#length + checkCount("byteCount", byteCount));
  }

  /** Copies `bytes` to the cursor. */
  write(bytes: Uint8Array): void {
    const end = this.#position + bytes.length;
    this.#makeSpace(end);
    this.#buffer.fill(0, this.#length, this.#position).set(bytes, this.#position);
    this.#position = end;
    this.#length = max(this.#length, end);
  }

  /** Moves the cursor. Writing past the end fills the gap with zeros. */
  seek(position: number): void {
    this.#position = checkCount("position", position);
  }

  /** Copies from the cursor, and returns the count. */
  read(into: Uint8Array): number {
    const bytes = this.bytes.subarray(this.#position, this.#position + into.length);
    into.set(bytes);
    this.#position += bytes.length;
    return bytes.length;
  }

  /** Fails if the caller's array has been detached or has shrunk since the last write. */
  flush(): void {
    if (this.#targetLength !== undefined) this.#makeSpace(0);
  }

  #checkHolds(byteCount: number): void {
    if (this.capacity >= byteCount) return;
    throw new WriterError(
      "ERR_SINK",
      `the buffer was detached or has shrunk, as when a WebAssembly.Memory grows: ` +
        `it holds ${this.capacity} bytes, not ${byteCount}`,
    );
  }

  #makeSpace(needed: number): void {
    this.#checkHolds(max(this.#length, this.#targetLength ?? 0));
    if (needed <= this.capacity) return;
    if (this.#targetLength !== undefined) {
      throw new WriterError(
        "ERR_SINK",
        `the buffer is full: it holds ${this.capacity} bytes, and the output needs ${needed}`,
      );
    }
    this.#buffer = grow(this.#buffer, this.#length, needed);
  }
}

// eslint-disable-next-line @typescript-eslint/unbound-method -- it is only compared
const copyingWrite = BufferSink.prototype.write;
