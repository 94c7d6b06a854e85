import { copy, Page } from "../../base/bytes";
import { type Cursor, NO_PAGE } from "../cursor";

const MAX_SLAB = 32 * 1024;
const LEAST_SHARE = 16;

/**
 * Gives each small section a few bytes of a shared page, since a buffer of its own would cost far
 * more than its content. The cursor's base is then minus the offset of its share. No byte of a
 * slab is ever handed out twice.
 */
export class Slab {
  private page = NO_PAGE;
  private used = 0;

  constructor(private readonly maxShare: number) {}

  /** Makes room for `byteCount` more bytes, unless the section would then be too large. */
  extend(cursor: Cursor, byteCount: number): boolean {
    const { bytes, offset, position: size } = cursor;
    if (offset + byteCount <= cursor.capacity) return true;
    if (size + byteCount > this.maxShare) return false;
    const share = Math.min(this.maxShare, Math.max(size + byteCount, 2 * size, LEAST_SHARE));
    const isLast = bytes === this.page.bytes && cursor.capacity === this.used;
    let start = isLast ? offset - size : this.used;
    if (start + share > this.page.bytes.length) {
      const length = Math.min(MAX_SLAB, Math.max(4 * share, 2 * this.page.bytes.length));
      this.page = new Page(new Uint8Array(length));
      start = 0;
    }
    if (bytes !== this.page.bytes || !isLast)
      copy(bytes, offset - size, offset, this.page.bytes, start);
    cursor.base = 0 - start;
    cursor.offset = start + size;
    cursor.use(this.page, (this.used = start + share));
    return true;
  }
}
