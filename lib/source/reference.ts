import { copy } from "../base/bytes";
import type { Run } from "../output/run";
import type { Origin } from "./origin";

/** A range of an input that the sink gets for itself. It has bytes only for a checksum to see. */
export class Reference implements Run {
  readonly source = this;

  constructor(
    readonly origin: Origin,
    readonly start: number,
    readonly length: number,
    private readonly bytes: Uint8Array | undefined,
  ) {}

  read(offset: number, into: Uint8Array, at: number, byteCount: number): void {
    if (this.bytes !== undefined) copy(this.bytes, offset, offset + byteCount, into, at);
  }

  release(): void {}
}
