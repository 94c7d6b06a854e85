import { EMPTY, Page } from "../base/bytes";
import type { FreeSpace } from "../pack/free-space";

export const NO_PAGE = new Page(EMPTY);

/** The page that values are written into. This is all that the hot path touches. */
export class Cursor<Region = unknown> {
  bytes: Uint8Array<ArrayBuffer> = NO_PAGE.bytes;
  view: DataView = NO_PAGE.view;
  offset = 0;
  /** Holds `bytes` and `view`. */
  page = NO_PAGE;
  /** A write that would end past this takes the slow path. It is `capacity`, or -1 when shut. */
  limit = -1;
  /** How much of the page may be used. */
  capacity = 0;
  /** The same page and capacity, for packs. It is made on first need. */
  space: FreeSpace | undefined = undefined;

  /**
   * Changes with each `shut`. If it equals a value saved earlier, the page is the same and the
   * writer still takes bytes.
   */
  epoch = 0;
  /**
   * The reusable object in which the next `w.prefixed` or `w.subregion` keeps its state. It is here
   * so that those calls need only the cursor; nothing in this folder looks at it.
   */
  nextRegion: Region | undefined = undefined;

  /** The position in the output of `bytes[0]`. */
  base = -1;

  // `base` is assigned twice on purpose. Otherwise V8 takes it for a constant, and throws its
  // compiled code away when the first page fills.
  constructor(base: number) {
    this.base = base;
  }

  get position(): number {
    return this.base + this.offset;
  }

  shut(): void {
    this.limit = -1;
    this.epoch = (this.epoch + 1) & 0x3fffffff;
  }

  open(): void {
    this.limit = this.capacity;
  }

  /** Forgets the page's bytes, and remembers only how many there were. */
  clear(): void {
    this.base += this.offset;
    this.offset = 0;
    this.use(NO_PAGE, 0);
  }

  use(page: Page, capacity: number): void {
    this.page = page;
    this.bytes = page.bytes;
    this.view = page.view;
    this.capacity = capacity;
    this.space = undefined;
    this.shut();
  }
}
