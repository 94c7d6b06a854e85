// Bytes in memory, a browser's files and the user's own reads, as an `Input`.
import { checkCount, hasMethods } from "../base/arguments";
import { type Bytes, bytesOfView, isBytes, toBytes } from "../base/bytes";
import { invalid, WriterError } from "../base/errors";
import type { LargeFile } from "../base/platform";
import { isThenable } from "../base/steps";
import { type Input, InputRange } from "./input";
import { LOCAL, Origin, type ReadSizes, REMOTE } from "./origin";

/** The part of a `Blob` or a `File` that the library reads. */
export interface BlobLike {
  /** The number of bytes. */
  readonly size: number;
  /** A part of them. */
  slice(
    start: number,
    end: number,
  ): {
    /** Reads that part. */
    arrayBuffer(): Promise<ArrayBuffer>;
  };
}

/** Bytes that can be read by position, such as through HTTP ranges. */
export interface RandomAccess {
  /** The number of bytes. */
  readonly size: number;
  /** Gives exactly `length` bytes from `position` on. Several calls may be pending at once. */
  read(position: number, length: number): Bytes | PromiseLike<Bytes>;
}

/** What {@link toInput} takes. */
export type InputSource = Input | BlobLike | RandomAccess | Bytes;

/**
 * Makes an `Input` of bytes, which it shares, of a `Blob`, or of a `size` and a `read`. Small reads
 * that follow one another are fetched together. An `Input` is given back as it is.
 *
 * @example
 * ```ts
 * const input = toInput({ size, read: (position, length) => fetchRange(url, position, length) });
 * ```
 */
export function toInput(source: InputSource): Input {
  if (isBytes(source) || Array.isArray(source))
    return new InputRange(new BytesOrigin(toBytes(source)));
  // A `Blob` has a method `bytes` too, so it is asked for first.
  if (hasMethods(source, "slice", "arrayBuffer")) return inputOfBlob(source as BlobLike);
  if (hasMethods(source, "slice", "bytes")) return source as Input;
  // A Node stream has a `read` too, of another meaning.
  if (hasMethods(source, "read") && !hasMethods(source, "pipe") && "size" in source)
    return inputOfReads(source as RandomAccess);
  const kinds = "an Input, such as openInput gives, bytes, a Blob or { size, read }";
  throw invalid(`expected ${kinds}`, source);
}

export function inputOfFile(file: LargeFile): Input {
  const fetch: Origin["fetch"] = (into, position) => file.read(into, position);
  return new InputRange(new FetchedOrigin("the file", file.size, LOCAL, fetch));
}

function inputOfBlob(blob: BlobLike): Input {
  const origin = new FetchedOrigin("the Blob", blob.size, LOCAL, async (into, position) => {
    const buffer = await blob.slice(position, position + into.length).arrayBuffer();
    if (buffer.byteLength !== into.length) throw origin.changed();
    into.set(new Uint8Array(buffer));
  });
  return new InputRange(origin);
}

function inputOfReads(source: RandomAccess): Input {
  async function fetch(into: Uint8Array, position: number): Promise<void> {
    const result = source.read(position, into.length);
    // A result that is there is copied at once, before another read can reuse its memory.
    const given = isThenable(result) ? await result : result;
    if (!isBytes(given) && !Array.isArray(given)) throw invalid("read must give bytes", given);
    const bytes = toBytes(given);
    if (bytes.length === into.length) return into.set(bytes);
    const call = `read(${position}, ${into.length})`;
    throw new WriterError("ERR_SINK", `the input's ${call} gave ${bytes.length} bytes`);
  }
  const size = checkCount("an input's size", source.size);
  return new InputRange(new FetchedOrigin("the input", size, REMOTE, fetch));
}

class BytesOrigin extends Origin {
  /** Never a `Buffer`, whose `slice` would not copy. */
  private readonly bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    super("the array", bytes.length, LOCAL);
    this.bytes = bytesOfView(bytes);
  }

  /** Memory needs no reading ahead. */
  override view(start: number, end: number): Uint8Array {
    if (this.bytes.length !== this.size) throw this.changed(); // It was detached, or has shrunk.
    return this.bytes.subarray(start, end);
  }

  fetch(into: Uint8Array, position: number): Promise<void> {
    into.set(this.view(position, position + into.length));
    return Promise.resolve();
  }

  protected async release(): Promise<void> {}
}

class FetchedOrigin extends Origin {
  constructor(
    name: string,
    size: number,
    readSizes: ReadSizes,
    readonly fetch: Origin["fetch"],
  ) {
    super(name, size, readSizes);
  }

  protected async release(): Promise<void> {}
}
