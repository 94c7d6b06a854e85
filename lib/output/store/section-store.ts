import { binarySearch } from "../../base/binary-search";
import { allocate, Page } from "../../base/bytes";
import { WriterError } from "../../base/errors";
import type { Steps } from "../../base/steps";
import { Block, type SectionMemory, type Spillable } from "../disk/section-memory";
import { IN_CALLBACK } from "../life-cycle";
import { Padding, type Run, Slice } from "../run";
import { type Consumer, PIECE, Store, type StoreOwner } from "./store";

/** A page this small never spills, or many sections in turns would go to disk a value at a time. */
const LEAST_PAGE = 1024;

interface Extent {
  readonly start: number;
  readonly run: Block | Padding;
}

/**
 * The bytes of a section that an output made. They start in a slab, move to pages of their own,
 * and from there to blocks that may wait on disk. All of them can be read without waiting.
 */
export class SectionStore extends Store implements Spillable {
  /** What lies before the page, in order. */
  private extents: Extent[] = [];
  private isInSlab = true;

  constructor(
    owner: StoreOwner,
    private readonly memory: SectionMemory,
  ) {
    super(owner, 0, memory.pageSize, Infinity);
  }

  get seekable(): boolean {
    return true;
  }

  get readable(): boolean {
    return true;
  }

  override makeRoom(byteCount: number): void {
    if (this.isInSlab && this.memory.slab.extend(this.cursor, byteCount)) return;
    this.leaveSlab();
    super.makeRoom(byteCount);
    this.trim();
  }

  peek(start: number, end: number, consume: Consumer): void {
    const { cursor } = this;
    this.flushPatches();
    let piece: Uint8Array | undefined;
    while (start < Math.min(end, cursor.base)) {
      const { start: origin, run } = this.extents[this.indexAt(start)];
      piece ??= new Uint8Array(Math.min(end - start, PIECE));
      const byteCount = Math.min(piece.length, end - start, origin + run.length - start);
      try {
        run.read(start - origin, piece, 0, byteCount);
      } catch (error) {
        throw this.life.failHere(error);
      }
      consume(piece.subarray(0, byteCount), start);
      start += byteCount;
    }
    if (start < end) consume(cursor.bytes.subarray(start - cursor.base, end - cursor.base), start);
  }

  *abort(): Steps {
    for (const { run } of this.extents) run.release();
    yield this.forget();
  }

  /** Hands the bytes over for good. */
  takeRuns(): Run[] {
    const { cursor } = this;
    this.flushPatches();
    if (!this.isInSlab) this.sealPage(true);
    const runs: Run[] = this.extents.map(({ run }) => run);
    if (this.isInSlab) runs.push(new Slice(cursor.bytes, 0 - cursor.base, cursor.position));
    this.forget();
    return runs;
  }

  /** The same, in one array. */
  takeBytes(): Uint8Array<ArrayBuffer> {
    const bytes = allocate(this.cursor.position);
    let offset = 0;
    for (const run of this.takeRuns()) {
      run.read(0, bytes, offset, run.length);
      run.release();
      offset += run.length;
    }
    return bytes;
  }

  /** The page is not used again: a call further up the stack may still be writing into it. */
  spill(): void {
    const { cursor, sealEnd } = this;
    if (sealEnd > cursor.base) {
      const run = Block.spilled(this.memory, cursor.bytes.subarray(0, sealEnd - cursor.base));
      this.extents.push({ start: cursor.base, run });
    } else if (cursor.offset > 0) return;
    this.memory.account(this, 0);
    this.turnPage(sealEnd, true);
  }

  protected seal(): void {
    this.owner.leaving(0);
    this.sealPage(this.sealEnd - this.cursor.base > this.currentPage.bytes.length / 2);
  }

  protected largerPage(needed: number): Page {
    const { cursor, pageSize } = this;
    // After a full page, another is likely. After a spill, the section starts small again.
    const last = this.extents.at(-1)?.run;
    const isBusy = last instanceof Block && last.length > pageSize / 2;
    const wanted = isBusy ? pageSize : Math.min(pageSize, Math.max(2 * needed, LEAST_PAGE));
    const page = this.memory.takePage(needed > pageSize ? 2 * needed : wanted);
    page.bytes.set(cursor.bytes.subarray(0, cursor.offset));
    const { length } = page.bytes;
    this.memory.account(this, length <= LEAST_PAGE && length < pageSize ? 0 : length);
    return page;
  }

  protected keepRun(run: Run): boolean {
    const isOurs = run instanceof Padding || (run instanceof Block && run.memory === this.memory);
    if (!isOurs || run.length < Math.min(PIECE, this.pageSize)) return false;
    this.leaveSlab();
    this.seal();
    this.owner.leaving(0);
    this.extents.push({ start: this.cursor.base, run });
    this.turnPage(this.cursor.base + run.length, false);
    this.trim();
    return true;
  }

  protected patchBehindPage(position: number, bytes: Uint8Array, byteCount: number): void {
    // With no extents, the bytes are on their way to a parent.
    if (this.extents.length === 0) throw new WriterError("ERR_STATE", IN_CALLBACK);
    for (let from = 0; from < byteCount;) {
      const { start, run } = this.blockAt(position + from);
      const to = Math.min(byteCount, start + run.length - position);
      run.write(position + from - start, bytes, from, to);
      from = to;
    }
    this.trim();
  }

  private indexAt(position: number): number {
    return binarySearch(this.extents, 0, ({ start }) => start > position) - 1;
  }

  /** Padding gets bytes of its own, a piece at a time, when it is patched. */
  private blockAt(position: number): Extent & { run: Block } {
    const index = this.indexAt(position);
    const { start, run } = this.extents[index];
    if (run instanceof Block) return { start, run };
    const size = Math.min(PIECE / 4, this.pageSize);
    const before = position - start - ((position - start) % size);
    const length = Math.min(size, run.length - before);
    const page = new Page(allocate(length).fill(run.byte));
    const middle = { start: start + before, run: new Block(this.memory, page, length) };
    const parts = [
      { start, run: new Padding(run.byte, before) },
      middle,
      { start: middle.start + length, run: new Padding(run.byte, run.length - before - length) },
    ];
    this.extents.splice(index, 1, ...parts.filter((part) => part.run.length > 0));
    return middle;
  }

  /** A block takes the page itself, or else a copy of the few bytes in it. */
  private sealPage(takesPage: boolean): void {
    const { cursor, memory, sealEnd } = this;
    const length = sealEnd - cursor.base;
    if (length === 0) return;
    const page = takesPage ? this.currentPage : new Page(cursor.bytes.slice(0, length));
    if (takesPage) memory.account(this, 0);
    this.extents.push({ start: cursor.base, run: new Block(memory, page, length) });
    this.turnPage(sealEnd, takesPage);
  }

  private leaveSlab(): void {
    if (!this.isInSlab) return;
    this.isInSlab = false;
    this.turnPage(0, true);
  }

  private trim(): void {
    try {
      this.memory.trim(this);
    } catch (error) {
      throw this.life.failHere(error);
    }
  }

  private forget(): void {
    this.extents = [];
    this.memory.account(this, 0);
    this.dropPage();
  }
}
