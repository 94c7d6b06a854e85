import type { Label } from "./label";
import { type Cell, type Cells, latest, runCells, sizeOf } from "./cells";
import { close, type Output, Range } from "./output";
import { byte, whole } from "./refusal";

export interface RoomOptions {
  fill?: number;
  optional?: boolean;
}

/** What `writeDeferredSection` gives. */
export class Room {
  readonly byteLength: number;
  readonly isOptional: boolean;
  readonly spot: Range;
  readonly label: Label;
  resolved = false;
  private readonly cells: Cell[];

  constructor(output: Output, byteCount: number, { fill = 0, optional = false }: RoomOptions = {}) {
    this.byteLength = whole(byteCount);
    this.isOptional = optional;
    byte(fill);
    this.cells = runCells(new Uint8Array(byteCount).fill(fill), true);
    this.spot = new Range(output, output.cells.length);
    this.label = output.labelAt(output.cells.length);
    output.cells.push(this.cells);
    output.rooms.push(this);
  }

  /** Puts `content` first, and leaves the rest as it shows. */
  take(content: Cells): void {
    const { cells } = this.spot.output.holder;
    const start = this.spot.indexInHolder;
    const replaced = cells.slice(start, start + content.length);
    this.close();
    let offset = 0;
    for (const cell of replaced) cell.replacement = content.slice(offset, (offset += sizeOf(cell)));
    cells.splice(start, content.length, content.all);
    this.resolved = true;
  }

  close(): void {
    close(latest(this.cells));
  }
}
