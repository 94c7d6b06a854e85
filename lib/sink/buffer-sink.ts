import { checkCount } from "../base/arguments";
import { EMPTY, grow, isUint8Array } from "../base/bytes";
import { invalid, WriterError } from "../base/errors";
import type { Sink } from "./sink";

/**
 * A sink in memory: one that grows, or one over an array of yours that fails when that is full.
 * It has a writer's bytes after `flush` or `finish`.
 */
export class BufferSink<B extends ArrayBufferLike = ArrayBuffer> implements Sink {
  #buffer: Uint8Array;
  #length = 0;
  #position = 0;
  readonly #growing: boolean;

  /** Makes a growing sink, or one that fills `target` from its start. */
  constructor(target?: Uint8Array<B>) {
    if (target !== undefined && !isUint8Array(target)) {
      throw invalid("a BufferSink writes into a Uint8Array", target);
    }
    this.#buffer = target ?? EMPTY;
    this.#growing = target === undefined;
  }

  /** A view of the bytes written so far. Growing leaves an earlier view behind. */
  get bytes(): Uint8Array<B> {
    return this.#buffer.subarray(0, this.#length) as Uint8Array<B>;
  }

  /** How many bytes fit without growing. */
  get capacity(): number {
    return this.#buffer.length;
  }

  /** The cursor, which is where a new writer starts. */
  get position(): number {
    return this.#position;
  }

  /** Makes room for `byteCount` bytes more than there are. */
  reserve(byteCount: number): void {
    this.#makeRoom(this.#length + checkCount("byteCount", byteCount));
  }

  /** Copies `bytes` to the cursor. */
  write(bytes: Uint8Array): void {
    const end = this.#position + bytes.length;
    this.#makeRoom(end);
    this.#buffer.fill(0, this.#length, this.#position).set(bytes, this.#position);
    this.#position = end;
    this.#length = Math.max(this.#length, end);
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

  #makeRoom(needed: number): void {
    if (needed <= this.capacity) return;
    if (!this.#growing) {
      throw new WriterError(
        "ERR_SINK",
        `the buffer is full: it holds ${this.capacity} bytes, and the output needs ${needed}`,
      );
    }
    this.#buffer = grow(this.#buffer, this.#length, needed);
  }
}
