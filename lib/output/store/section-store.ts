import { binarySearch } from "../../base/binary-search";
import { max, min } from "../../base/builtins";
import { allocate, Page } from "../../base/bytes";
import type { Steps } from "../../base/steps";
import { Block, type Spillable } from "../disk/block";
import { Padding, PIECE, type Run } from "../run";
import type { StoreOwner } from "./owner";
import type { SectionMemory } from "./slab";
import { Store } from "./store";

/**
 * A page this small never goes to disk. Otherwise many sections that are written in turns would do
 * so for each value.
 */
const LEAST_PAGE = 1024;

/** A section of at least this size is linked into a smaller host section, and not copied. */
const LEAST_NESTED = 4096;
/** Nested lists of runs are flattened once a search has to go this deep. */
const MAX_NESTING = 16;

/** A run that lies before the page, with its position; or all the runs of an appended section. */
interface PlacedRun {
  readonly start: number;
  readonly content: Block | Padding | PlacedRun[];
}

type FlatPlacedRun = PlacedRun & { readonly content: Block | Padding };

function flatten(placed: readonly PlacedRun[]): FlatPlacedRun[] {
  const flat: FlatPlacedRun[] = [];
  for (const rest = [...placed]; rest.length > 0;) {
    const { start, content } = rest.pop() as PlacedRun;
    if (!Array.isArray(content)) flat.push({ start, content });
    else for (const inner of content) rest.push({ ...inner, start: start + inner.start });
  }
  return flat.reverse();
}

/**
 * The bytes of a section from `w.section()`. They start in a page that small sections share, move
 * to pages of their own, and from there to blocks, which may go to the temporary file. All can be
 * read synchronously.
 */
export class SectionStore extends Store implements Spillable {
  /** What lies before the page, in order. */
  private placed: PlacedRun[] = [];
  private isInSlab = true;

  constructor(
    owner: StoreOwner,
    private readonly memory: SectionMemory,
  ) {
    super(owner, 0, memory.blockSize, Infinity);
  }

  override makeSpace(byteCount: number): void {
    if (this.isInSlab && this.memory.slab.extend(this.cursor, byteCount)) return;
    this.leaveSlab();
    super.makeSpace(byteCount);
    this.trim();
  }

  *abort(): Steps {
    for (const { content } of flatten(this.placed)) content.release();
    yield this.forget();
  }

  /**
   * If `host` is a smaller section, gives up the bytes as a list for its `appendPlacedRuns`,
   * without copying. So bytes are copied only into a host that is larger than they are. Each copy
   * then doubles the size of the section that holds them, which keeps deep nesting from taking
   * quadratic time.
   */
  takePlacedRunsFor(host: Store): PlacedRun[] | undefined {
    const isLarger = this.cursor.position > max(LEAST_NESTED, host.cursor.position);
    if (!isLarger || !(host instanceof SectionStore) || host.memory !== this.memory) return;
    if (host.isPinned) return;
    this.flushPatches();
    this.sealPage(this.isHalfFull);
    const { placed } = this;
    this.forget();
    return placed;
  }

  appendPlacedRuns(content: PlacedRun["content"], byteCount: number): void {
    this.leaveSlab();
    this.seal();
    this.placed.push({ start: this.cursor.base, content });
    this.turnPage(this.cursor.base + byteCount, false);
    this.trim();
  }

  /** Hands the bytes over for good. */
  takeRuns(): Run[] {
    const { cursor } = this;
    this.flushPatches();
    if (!this.isInSlab) this.sealPage(true);
    const runs: Run[] = flatten(this.placed).map(({ content }) => content);
    if (this.isInSlab) runs.push(this.memory.slab.shareOf(cursor));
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

  /**
   * Moves the page's bytes to the temporary file. The page is not reused: a pack that is writing to
   * this section may have caused the spill by writing to another.
   */
  spill(): void {
    const { cursor, sealEnd } = this;
    if (sealEnd > cursor.base) {
      const content = new Block(this.memory, undefined, sealEnd - cursor.base).spill(cursor.bytes);
      this.placed.push({ start: cursor.base, content });
    } else if (cursor.offset > 0) return;
    this.memory.account(this, 0);
    this.turnPage(sealEnd, true);
  }

  protected seal(): void {
    this.owner.atCursorLimit();
    this.sealPage(this.isHalfFull);
  }

  protected largerPage(needed: number): Page {
    const { cursor, pageSize } = this;
    // If the last block was most of a page, the section is large, and gets a whole page. Otherwise
    // it starts small.
    const last = this.placed.at(-1)?.content;
    const isBusy = last instanceof Block && last.length > pageSize / 2;
    const wanted = isBusy ? pageSize : min(pageSize, max(2 * needed, LEAST_PAGE));
    const page = new Page(this.memory.take(needed > pageSize ? 2 * needed : wanted));
    page.bytes.set(cursor.bytes.subarray(0, cursor.offset));
    const { length } = page.bytes;
    this.memory.account(this, length <= LEAST_PAGE && length < pageSize ? 0 : length);
    return page;
  }

  protected override keepRun(run: Run): boolean {
    const isOurs = run instanceof Padding || (run instanceof Block && run.pool === this.memory);
    if (!isOurs || run.length < min(PIECE, this.pageSize)) return false;
    this.appendPlacedRuns(run, run.length);
    return true;
  }

  protected override readOffPage(position: number, into: Uint8Array): number {
    const { start, content } = this.runAt(position, false);
    const byteCount = min(into.length, start + content.length - position);
    this.life.guard(() => content.read(position - start, into, 0, byteCount));
    return byteCount;
  }

  protected override patchBehindPage(position: number, bytes: Uint8Array, byteCount: number): void {
    if (this.placed.length === 0) return super.patchBehindPage(position, bytes, byteCount);
    for (let from = 0; from < byteCount;) {
      const { start, content } = this.runAt(position + from, true);
      const run = content as Block;
      const to = min(byteCount, start + run.length - position);
      run.write(position + from - start, bytes, from, to);
      from = to;
    }
    this.trim();
  }

  private get isHalfFull(): boolean {
    return this.sealEnd - this.cursor.base > this.cursor.bytes.length / 2;
  }

  /**
   * The run that holds `position`. Padding has no memory, so with `toPatch` the part around
   * `position` is turned into a block.
   */
  private runAt(position: number, toPatch: boolean): FlatPlacedRun {
    for (let list = this.placed, origin = 0, depth = 0; depth < MAX_NESTING; depth++) {
      const index = binarySearch(list, 0, ({ start }) => origin + start > position) - 1;
      const { start, content } = list[index];
      if (Array.isArray(content)) [list, origin] = [content, origin + start];
      else if (content instanceof Block || !toPatch) return { start: origin + start, content };
      else list.splice(index, 1, ...this.splitPadding(start, content, position - origin - start));
    }
    this.placed = flatten(this.placed);
    return this.runAt(position, toPatch);
  }

  private splitPadding(start: number, { byte, length }: Padding, offset: number): PlacedRun[] {
    const size = min(PIECE / 4, this.pageSize);
    const from = offset - (offset % size);
    const to = min(from + size, length);
    const block = new Block(this.memory, allocate(to - from).fill(byte), to - from);
    return [
      { start, content: new Padding(byte, from) },
      { start: start + from, content: block },
      { start: start + to, content: new Padding(byte, length - to) },
    ].filter(({ content }) => content.length > 0);
  }

  /**
   * Turns the page's bytes into a block: with `takesPage` by handing the page over, and else by
   * copying.
   */
  private sealPage(takesPage: boolean): void {
    const { cursor, memory, sealEnd } = this;
    const length = sealEnd - cursor.base;
    if (length === 0) return;
    const bytes = takesPage ? cursor.bytes : cursor.bytes.slice(0, length);
    if (takesPage) memory.account(this, 0);
    this.placed.push({ start: cursor.base, content: new Block(memory, bytes, length) });
    this.turnPage(sealEnd, takesPage);
  }

  private leaveSlab(): void {
    if (!this.isInSlab) return;
    this.isInSlab = false;
    const share = this.memory.slab.shareOf(this.cursor);
    this.turnPage(0, true);
    share.release();
  }

  private trim(): void {
    this.life.guard(() => this.memory.trim(this));
  }

  private forget(): void {
    this.isInSlab = false;
    this.placed = [];
    this.memory.account(this, 0);
    this.dropPage();
  }
}
