// Bytes in memory and a browser's files, as the `Input` that `readZip` works on.
import type { Input } from "../index";
import { WriterError } from "../web";
import { bytesIn, hasMethod } from "./content";
import { invalid } from "./options";

/** The part of a `Blob` or a `File` that `readZip` uses. */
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

/** Gives bytes in memory of their own. */
type Read = (
  start: number,
  end: number,
) => Uint8Array<ArrayBuffer> | Promise<Uint8Array<ArrayBuffer>>;

const CHUNK_SIZE = 1024 * 1024;

export function toInput(source: unknown): Input {
  if (ArrayBuffer.isView(source)) {
    const bytes = bytesIn(source) as Uint8Array;
    return new ReadRange(
      (start, end) => new Uint8Array(bytes.subarray(start, end)),
      0,
      bytes.length,
    );
  }
  if (hasMethod(source, "slice") && hasMethod(source, "arrayBuffer")) {
    const blob = source as BlobLike;
    const read: Read = async (start, end) =>
      new Uint8Array(await blob.slice(start, end).arrayBuffer());
    return new ReadRange(read, 0, blob.size);
  }
  if (hasMethod(source, "slice") && hasMethod(source, "bytes")) return source as Input;
  throw invalid("readZip takes an Input, such as openInput gives, a Blob or a Uint8Array", source);
}

class ReadRange implements Input {
  readonly #read: Read;
  readonly #start: number;

  constructor(
    read: Read,
    start: number,
    readonly size: number,
  ) {
    this.#read = read;
    this.#start = start;
  }

  slice(start: number, end = this.size): Input {
    if (!(
      Number.isInteger(start) &&
      Number.isInteger(end) &&
      0 <= start &&
      start <= end &&
      end <= this.size
    )) {
      throw new WriterError(
        "ERR_VALUE",
        `a slice must lie within 0 to ${this.size}, got ${start} to ${end}`,
      );
    }
    return new ReadRange(this.#read, this.#start + start, end - start);
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    const bytes = await this.#read(this.#start, this.#start + this.size);
    if (bytes.length === this.size) return bytes;
    throw new WriterError("ERR_CONFLICT", "the archive has shrunk since readZip was called");
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Uint8Array<ArrayBuffer>> {
    for (let start = 0; start < this.size; start += CHUNK_SIZE) {
      yield await this.slice(start, Math.min(start + CHUNK_SIZE, this.size)).bytes();
    }
  }
}
