import { Page } from "../../base/bytes";

/**
 * Gathers patches that follow one another, such as a table's entries, so that they take the long
 * way to bytes that have left the page as one block.
 */
export class PatchBuffer {
  readonly page: Page;
  private start = 0;
  private length = 0;

  constructor(
    size: number,
    /** Copies the bytes before it calls anything that could patch again. */
    private readonly apply: (position: number, bytes: Uint8Array, byteCount: number) => void,
  ) {
    this.page = new Page(new Uint8Array(size));
  }

  /** Where in `page` a patch goes. It counts only once `commit` is called. */
  offsetFor(position: number, byteCount: number): number {
    while (
      position !== this.start + this.length ||
      this.length + byteCount > this.page.bytes.length
    ) {
      if (this.length === 0) this.start = position;
      else this.flush();
    }
    return this.length;
  }

  commit(byteCount: number): void {
    this.length += byteCount;
  }

  touches(start: number, end: number): boolean {
    return this.length > 0 && this.start < end && this.start + this.length > start;
  }

  flush(): void {
    while (this.length > 0) {
      const { length } = this;
      this.length = 0;
      this.apply(this.start, this.page.bytes, length);
    }
  }
}
