import { allocate, copy, Page } from "../../base/bytes";
import type { Run } from "../run";
import { Slab } from "../store/slab";
import { WINDOW } from "../store/store";
import type { TempSpace } from "./temp-space";

const BUDGET = 64 * 1024 * 1024;
const MAX_SLAB_SHARE = 512;
const MAX_SPARE_PAGES = 8;

/** Something whose bytes can move from memory to the temporary file. */
export interface Spillable {
  spill(): void;
}

/**
 * The memory that the sections of one output share. Past its budget, the bytes that have been
 * there longest go to the temporary file.
 */
export class SectionMemory {
  readonly pageSize: number;
  readonly slab: Slab;
  private readonly budget: number;
  /** Who holds how many bytes, oldest first. */
  private readonly residents = new Map<Spillable, number>();
  private used = 0;
  private readonly sparePages: Page[] = [];
  private hasNoFile = false;

  constructor(
    readonly space: TempSpace,
    /** Whether it is an error if no file can be made. If not, the bytes stay in memory. */
    private readonly needsFile: boolean,
    pageSize: number,
    maxBuffered: number,
  ) {
    this.budget = Math.min(BUDGET, maxBuffered);
    this.pageSize = Math.min(pageSize, WINDOW, Math.max(16, Math.ceil(maxBuffered / 8)));
    this.slab = new Slab(Math.min(MAX_SLAB_SHARE, this.pageSize));
  }

  /** Records that `resident` now holds `byteCount` bytes. */
  account(resident: Spillable, byteCount: number): void {
    this.used += byteCount - (this.residents.get(resident) ?? 0);
    this.residents.delete(resident);
    if (byteCount > 0) this.residents.set(resident, byteCount);
  }

  /** Gets back under the budget, with some to spare, and leaves `busy` alone. */
  trim(busy: Spillable): void {
    if (this.used <= this.budget || !this.openFile()) return;
    let count = this.residents.size;
    for (const resident of this.residents.keys()) {
      if (count-- === 0 || this.used <= this.budget * (15 / 16)) return;
      if (resident !== busy) resident.spill();
    }
  }

  takePage(byteCount: number): Page {
    return (byteCount === this.pageSize && this.sparePages.pop()) || new Page(allocate(byteCount));
  }

  recycle(page: Page): void {
    const { sparePages } = this;
    if (page.bytes.length === this.pageSize && sparePages.length < MAX_SPARE_PAGES)
      sparePages.push(page);
  }

  private openFile(): boolean {
    if (this.hasNoFile || !this.space.hasDisk) return false;
    try {
      this.space.open();
    } catch (error) {
      if (this.needsFile) throw error;
      this.hasNoFile = true;
    }
    return !this.hasNoFile;
  }
}

/** Part of a section that has left its page. It is in memory, or else in the temporary file. */
export class Block implements Run, Spillable {
  private filePosition: number | undefined = undefined;

  constructor(
    readonly memory: SectionMemory,
    private page: Page | undefined,
    readonly length: number,
  ) {
    if (page !== undefined) memory.account(this, page.bytes.length);
  }

  /** A block that goes straight to the file. */
  static spilled(memory: SectionMemory, bytes: Uint8Array): Block {
    const block = new Block(memory, undefined, bytes.length);
    block.moveToFile(bytes);
    return block;
  }

  read(offset: number, into: Uint8Array, at: number, byteCount: number): void {
    if (this.page !== undefined) return copy(this.page.bytes, offset, offset + byteCount, into, at);
    const position = (this.filePosition as number) + offset;
    this.memory.space.read(into.subarray(at, at + byteCount), position);
  }

  write(offset: number, bytes: Uint8Array, from: number, to: number): void {
    if (this.page !== undefined) return copy(bytes, from, to, this.page.bytes, offset);
    this.memory.space.write(bytes.subarray(from, to), (this.filePosition as number) + offset);
  }

  spill(): void {
    this.moveToFile((this.page as Page).bytes.subarray(0, this.length));
    this.dropPage();
  }

  release(): void {
    if (this.filePosition !== undefined) this.memory.space.release(this.filePosition, this.length);
    this.filePosition = undefined;
    this.dropPage();
  }

  private moveToFile(bytes: Uint8Array): void {
    const { space } = this.memory;
    space.write(bytes, (this.filePosition ??= space.allocate(this.length)));
  }

  private dropPage(): void {
    if (this.page === undefined) return;
    this.memory.recycle(this.page);
    this.memory.account(this, 0);
    this.page = undefined;
  }
}
