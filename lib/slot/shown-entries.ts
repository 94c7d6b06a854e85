import { floor, min } from "../base/builtins";
import { copy } from "../base/bytes";

const CHUNK_SIZE = 4096;

/** A sparse copy of a table's bytes. Offsets count from the table's start. */
export class ShownEntries {
  private readonly chunks = new Map<number, Uint8Array>();
  /** A multiple of the entries' size, so that none lies in two chunks. */
  private readonly chunkSize: number;
  private readonly entry: Uint8Array;

  constructor(
    private readonly stride: number,
    /** What each entry showed at first, unless that was zeros. */
    private readonly initial: Uint8Array | undefined,
  ) {
    this.chunkSize = stride * Math.ceil(CHUNK_SIZE / stride);
    this.entry = new Uint8Array(stride);
  }

  /** The entry at `offset`, until the next call. It gives nothing if none has been stored near it. */
  get(offset: number): Uint8Array | undefined {
    const index = floor(offset / this.chunkSize);
    const chunk = this.chunks.get(index);
    const at = offset - index * this.chunkSize;
    if (chunk !== undefined) copy(chunk, at, at + this.stride, this.entry, 0);
    return chunk && this.entry;
  }

  set(offset: number, bytes: Uint8Array, byteCount: number): void {
    const { chunks, chunkSize, initial, stride } = this;
    for (let from = 0; from < byteCount;) {
      const index = floor((offset + from) / chunkSize);
      const at = offset + from - index * chunkSize;
      let chunk = chunks.get(index);
      if (chunk === undefined) {
        chunks.set(index, (chunk = new Uint8Array(chunkSize)));
        for (let i = 0; initial && i < chunkSize; i += stride) chunk.set(initial, i);
      }
      copy(bytes, from, (from = min(byteCount, from + chunkSize - at)), chunk, at);
    }
  }
}
