import { copy, grow, Page } from "../base/bytes";
import { WriterError } from "../base/errors";
import type { Steps } from "../base/steps";
import { NO_PAGE } from "./cursor";
import { type Consumer, Store } from "./store";

// Making a buffer costs more than writing a small output, so short-lived stores borrow one.
const BORROWED_SIZE = 8192;
const lendable: Page[] = [];

/** Node's hashes take less than 2 GiB at once. */
const PEEK_SIZE = 1 << 20;

/** Up to this size an output is copied to a buffer of exactly its length. */
const EXACT_SIZE = 1 << 20;

/** Keeps all bytes in one page, which grows as it fills. */
export class MemoryStore extends Store {
  readonly seekable = true;
  readonly readable = true;
  readonly needsDrain = false;
  /** For bytes that are only waiting here: how many `maxBuffered` allows. */
  allowance: number | undefined = undefined;
  private borrowed: Page | undefined = undefined;

  /** Valid until the next write. */
  get bytes(): Uint8Array {
    return this.cursor.bytes.subarray(0, this.cursor.offset);
  }

  borrowPage(): this {
    this.borrowed = lendable.pop() ?? new Page(new Uint8Array(BORROWED_SIZE));
    this.usePage(this.borrowed);
    return this;
  }

  reserve(byteCount: number): void {
    const { cursor, allowance } = this;
    const needed = cursor.offset + byteCount;
    if (needed <= cursor.capacity) return;
    try {
      if (allowance !== undefined && needed > allowance) {
        throw new WriterError(
          "ERR_LIMIT",
          "the body of a variable-size prefix waits in memory, and has passed maxBuffered: " +
            "use a fixed-size prefix such as paddedUleb128",
        );
      }
      const page = new Page(grow(cursor.bytes, cursor.offset, Math.max(needed, 64)));
      this.returnPage();
      this.usePage(page);
    } catch (error) {
      throw this.keep(error);
    }
  }

  makeRoom(byteCount: number): void {
    this.reserve(byteCount);
  }

  patch(position: number, bytes: Uint8Array, byteCount: number): void {
    copy(bytes, 0, byteCount, this.cursor.bytes, position);
  }

  peek(start: number, end: number, consume: Consumer): void {
    for (; start < end; start += PEEK_SIZE) {
      consume(this.cursor.bytes.subarray(start, Math.min(end, start + PEEK_SIZE)), start);
    }
  }

  *read(position: number, into: Uint8Array): Steps {
    yield copy(this.cursor.bytes, position, position + into.length, into, 0);
  }

  claim(): undefined {}
  nudge(): void {}
  protected catchUp(): undefined {}
  *flush(): Steps {}
  finish(): undefined {}

  *abort(): Steps {
    // The page is not lent again: a call further up the stack may still be writing into it.
    this.borrowed = undefined;
    yield this.release();
  }

  /** Hands the bytes over for good. */
  take(): Uint8Array<ArrayBuffer> {
    const { bytes, offset } = this.cursor;
    const isOwn = this.borrowed === undefined;
    let result = bytes;
    if (offset > EXACT_SIZE) result = bytes.subarray(0, offset);
    else if (!isOwn || offset !== bytes.length || offset === 0) result = bytes.slice(0, offset);
    this.release();
    return result;
  }

  /** Drops the bytes, and remembers only how many there were. */
  release(): void {
    this.returnPage();
    this.cursor.use(NO_PAGE, 0);
  }

  private usePage(page: Page): void {
    const { length } = page.bytes;
    const { allowance = length } = this;
    this.cursor.use(page, length < allowance ? length : allowance);
  }

  private returnPage(): void {
    if (this.borrowed !== undefined && lendable.length < 16) lendable.push(this.borrowed);
    this.borrowed = undefined;
  }
}
