import { floor } from "../base/builtins";

const CHUNK_SIZE = 4096;

/** What the open entries of a table show. It takes memory only around those that have had an `update`. */
export class TableUpdates {
  private chunks: Map<number, Uint8Array> | undefined = undefined;
  /** How many entries a chunk has. */
  private readonly chunkLength: number;

  constructor(
    private readonly stride: number,
    /** What each entry showed at first, unless that was zeros. */
    private readonly initial: Uint8Array | undefined,
  ) {
    this.chunkLength = Math.ceil(CHUNK_SIZE / (stride || 1));
  }

  /** Gives nothing for zeros, and may give more bytes than the entry has. */
  get(index: number): Uint8Array | undefined {
    const chunk = this.chunks?.get(floor(index / this.chunkLength));
    return chunk?.subarray((index % this.chunkLength) * this.stride) ?? this.initial;
  }

  set(index: number, bytes: Uint8Array): void {
    const { stride, initial } = this;
    const key = floor(index / this.chunkLength);
    let chunk = (this.chunks ??= new Map<number, Uint8Array>()).get(key);
    if (chunk === undefined) {
      this.chunks.set(key, (chunk = new Uint8Array(this.chunkLength * stride)));
      for (let i = 0; initial && i < this.chunkLength; i++) chunk.set(initial, i * stride);
    }
    chunk.set(bytes, (index % this.chunkLength) * stride);
  }
}
