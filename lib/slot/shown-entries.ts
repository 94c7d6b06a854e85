import { floor, min } from "../base/builtins";
import { copy } from "../base/bytes";

const CHUNK_SIZE = 4096;

/** A sparse copy of a table's bytes. Offsets count from the table's start. */
export class ShownEntries {
  private readonly chunks = new Map<number, Uint8Array>();
  /** A multiple of the entries' size, so that none lies in two chunks. */
  private readonly chunkSize: number;

  constructor(
    private readonly stride: number,
    /** What each entry showed at first, unless that was zeros. */
    private readonly initial: Uint8Array | undefined,
  ) {
    this.chunkSize = stride * Math.ceil(CHUNK_SIZE / stride);
  }

  /** The bytes from the entry at `offset` on, or nothing if none has been stored near it. */
  get(offset: number): Uint8Array | undefined {
    return this.chunks.get(floor(offset / this.chunkSize))?.subarray(offset % this.chunkSize);
  }

  set(offset: number, bytes: Uint8Array, byteCount: number): void {
    const { chunks, chunkSize, initial, stride } = this;
    for (let from = 0; from < byteCount;) {
      const index = floor((offset + from) / chunkSize);
      const at = (offset + from) % chunkSize;
      let chunk = chunks.get(index);
      if (chunk === undefined) {
        chunks.set(index, (chunk = new Uint8Array(chunkSize)));
        for (let i = 0; initial && i < chunkSize; i += stride) chunk.set(initial, i);
      }
      copy(bytes, from, (from = min(byteCount, from + chunkSize - at)), chunk, at);
    }
  }
}
