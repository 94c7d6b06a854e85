import type { Label } from "./label";
import { type Cell, close, openCells, type Output, Range } from "./output";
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
    this.cells = openCells(byteCount).map((cell) => ({ ...cell, byte: fill }));
    this.spot = new Range(output, output.cells.length);
    this.label = output.labelAt(output.cells.length);
    output.cells.push(...this.cells);
    output.rooms.push(this);
  }

  /** Puts `content` first, and leaves the rest as it shows. */
  take(content: Cell[]): void {
    const { holder } = this.spot.output;
    holder.cells.splice(this.spot.indexInHolder, content.length, ...content);
    content.forEach((cell, i) => (this.cells[i].replacement = cell));
    this.resolved = true;
    this.close();
  }

  close(): void {
    close(this.cells);
  }
}
