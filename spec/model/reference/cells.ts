import type { Slot } from "./slot";

/**
 * One byte, or a run of them. Moving bytes moves these objects, so nothing has to follow them by
 * position.
 */
export interface Cell {
  byte: number;
  /** In place of `byte`, for plain bytes and for a room. It never changes. */
  run?: Uint8Array;
  isOpen: boolean;
  /** In a slot's placeholder: that slot, and the byte that showed first. */
  slot?: Slot;
  firstByte?: number;
  /** What has taken this cell's place: the halves of a run, or the section that a room has got. */
  replacement?: Cell[];
}

export const sizeOf = (cell: Cell) => cell.run?.length ?? 1;

export const lengthOf = (cells: Cell[]) => cells.reduce((sum, cell) => sum + sizeOf(cell), 0);

export const latest = (cells: Cell[]): Cell[] =>
  cells.some((cell) => cell.replacement)
    ? cells.flatMap((cell) => (cell.replacement ? latest(cell.replacement) : cell))
    : cells;

const FINAL_CELLS = Array.from({ length: 256 }, (_, byte): Cell => ({ byte, isOpen: false }));

export const finalCell = (byte: number) => FINAL_CELLS[byte];

export const runCells = (run: Uint8Array, isOpen = false): Cell[] =>
  run.length > 0 ? [{ byte: 0, run, isOpen }] : [];

export const openCells = (length: number): Cell[] =>
  Array(length)
    .fill(0)
    .map(() => ({ byte: 0, isOpen: true, slot: undefined, firstByte: 0 }));

export function bytesOf(cells: Cell[], byteOf = (cell: Cell) => cell.byte): Uint8Array {
  const bytes = new Uint8Array(lengthOf(cells));
  let offset = 0;
  for (const cell of cells) {
    if (cell.run) bytes.set(cell.run, offset);
    else bytes[offset] = byteOf(cell);
    offset += sizeOf(cell);
  }
  return bytes;
}

/** How many bytes come before the first cell that passes `test`, or else how many there are. */
export function bytesBefore(cells: Cell[], test: (cell: Cell) => boolean): number {
  let offset = 0;
  for (const cell of cells) {
    if (test(cell)) break;
    offset += sizeOf(cell);
  }
  return offset;
}

/** A row of cells whose length and offsets count bytes, so that a large output is still cheap. */
export class Cells {
  readonly all: Cell[] = [];
  length = 0;

  push(cells: Cell[]): void {
    for (const cell of cells) {
      this.all.push(cell);
      this.length += sizeOf(cell);
    }
  }

  slice(start: number, end = this.length): Cell[] {
    return this.all.slice(this.indexAt(start), this.indexAt(end));
  }

  /** Puts `cells` in the place of `byteCount` bytes. */
  splice(start: number, byteCount: number, cells: Cell[]): void {
    const rest = this.slice(start + byteCount);
    this.all.length = this.indexAt(start);
    this.length = start;
    this.push([...cells, ...rest]);
  }

  /** The index of the cell that starts at `offset`. A run that lies across it is split. */
  private indexAt(offset: number): number {
    let index = 0;
    for (; offset > 0; offset -= sizeOf(this.all[index++])) {
      const cell = this.all[index];
      if (!cell.run || cell.run.length <= offset) continue;
      const halves = [cell.run.subarray(0, offset), cell.run.subarray(offset)];
      cell.replacement = halves.flatMap((half) => runCells(half, cell.isOpen));
      this.all.splice(index, 1, ...cell.replacement);
    }
    return index;
  }
}
