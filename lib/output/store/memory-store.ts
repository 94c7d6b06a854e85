import { max } from "../../base/builtins";
import { grow, Page } from "../../base/bytes";
import type { Steps } from "../../base/steps";
import { type Run, ArrayRun } from "../run";
import type { StoreOwner } from "./owner";
import { borrowPage, returnPage } from "./page-pool";
import { Store, WINDOW } from "./store";

/** Up to this size an output is copied to a buffer of exactly its length. */
const EXACT_SIZE = 1 << 20;

/** Keeps all bytes in one page, which grows as it fills. */
export class MemoryStore extends Store {
  private borrowed: Page | undefined = undefined;

  /**
   * With `showsAccess` false it says that it can neither seek nor read, as the input of every
   * transform does.
   */
  constructor(owner: StoreOwner, showsAccess = true) {
    super(owner, 0, WINDOW, Infinity);
    this.seekable = this.readable = showsAccess;
  }

  borrowPage(): this {
    this.startWith((this.borrowed = borrowPage()));
    return this;
  }

  override reserve(byteCount: number): void {
    const needed = this.cursor.offset + byteCount;
    if (needed > this.cursor.page.bytes.length) this.fitPage(needed);
  }

  *abort(): Steps {
    // The page does not go back to the pool: a call further up the stack may still be writing into
    // it.
    this.borrowed = undefined;
    yield this.dropPage();
  }

  /** Hands the bytes over for good. */
  takeBytes(): Uint8Array<ArrayBuffer> {
    const { bytes, offset } = this.cursor;
    const isOwn = this.borrowed === undefined;
    let result = bytes;
    if (offset > EXACT_SIZE) result = bytes.subarray(0, offset);
    else if (!isOwn || offset !== bytes.length || offset === 0) result = bytes.slice(0, offset);
    this.returnPage();
    this.dropPage();
    return result;
  }

  /**
   * Hands the bytes over as a run. It is only for a store that has not borrowed its page from the
   * pool.
   */
  takeRuns(): Run[] {
    const run = new ArrayRun(this.cursor.bytes, 0, this.cursor.offset);
    this.dropPage();
    return [run];
  }

  protected seal(): void {
    this.owner.atCursorLimit();
  }

  protected largerPage(needed: number): Page {
    const page = new Page(grow(this.cursor.bytes, this.cursor.offset, max(needed, 64)));
    this.returnPage();
    return page;
  }

  private returnPage(): void {
    if (this.borrowed !== undefined) returnPage(this.borrowed);
    this.borrowed = undefined;
  }
}
