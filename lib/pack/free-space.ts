import { max, min } from "../base/builtins";
import { Page } from "../base/bytes";

/** The memory that a value may be stored in: up to `limit`, which is -1 when there is none. */
export interface Target {
  readonly bytes: Uint8Array;
  /** Covers the same memory as `bytes`. */
  readonly view: DataView;
  readonly limit: number;
}

/** A value past this size is measured first, so that it takes no more memory than it needs. */
const MAX_GROWTH = 2 ** 29;
const MAX_SPARE = 2 ** 20;

/**
 * A target that the user's code cannot move, as it can a writer's cursor. One that owns its memory
 * grows on demand, so that a value of any size is stored in one pass.
 */
export class FreeSpace implements Target {
  /** Whether a store has failed for lack of space, and not because of its value. */
  wasShort = false;

  constructor(
    public bytes: Uint8Array,
    public view: DataView,
    public limit: number,
    private readonly canGrow: boolean,
  ) {}

  /** Free space that grows. It is the borrower's alone, since packs may be recursive. */
  static borrow(): FreeSpace {
    const spare = spares.pop();
    if (spare !== undefined) return spare;
    const { bytes, view } = new Page(new Uint8Array(1024));
    return new FreeSpace(bytes, view, bytes.length, true);
  }

  giveBack(): void {
    if (spares.length === 0 && this.limit <= MAX_SPARE) spares.push(this);
  }

  extend(end: number): boolean {
    this.wasShort = true;
    if (!this.canGrow || end > MAX_GROWTH) return false;
    try {
      const size = max(end, min(4 * this.limit, MAX_GROWTH));
      const { bytes, view } = new Page(new Uint8Array(size));
      bytes.set(this.bytes);
      [this.bytes, this.view, this.limit] = [bytes, view, bytes.length];
      return true;
    } catch {
      return false; // The general path reports the lack of memory.
    }
  }
}

const spares: FreeSpace[] = [];

/** Whether `target` reaches to `end`, or now does. Read its `bytes` and `view` only afterwards. */
export function hasSpace(target: Target, end: number): boolean {
  return end <= target.limit || (target instanceof FreeSpace && target.extend(end));
}
