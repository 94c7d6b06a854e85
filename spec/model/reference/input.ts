import { whole } from "./refusal";

/** Part of an array. To `writeFrom` it is a source like any other. */
export class Input {
  constructor(
    private readonly content: Uint8Array,
    /** Its position in the file. */
    readonly start = 0,
  ) {}

  get size(): number {
    return this.content.length;
  }

  slice(start: number, end = this.size): Input {
    const part = this.content.subarray(whole(start, 0, this.size), whole(end, start, this.size));
    return new Input(part, this.start + start);
  }

  async bytes() {
    return new Uint8Array(this.content);
  }

  async *[Symbol.asyncIterator]() {
    yield await this.bytes();
  }
}
