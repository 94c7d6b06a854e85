import { type Cell, openCells } from "./cells";
import type { Output } from "./output";
import { bytesNow, isSlotPart, type Pack, type Part } from "./packs";
import { byte, demand } from "./refusal";

export interface SlotOptions {
  initial?: unknown;
  fill?: number;
  optional?: boolean;
}

export class Slot {
  readonly isSlot = true;
  readonly byteLength: number;
  resolved = false;
  isClaimed = false;
  isTableEntry = false;
  private readonly isOptional: boolean;
  private readonly placeholders: { output: Output; cells: Cell[]; little: boolean }[] = [];
  private shown: { le: Part[]; be: Part[] };

  constructor(
    readonly owner: Output,
    private readonly pack: Pack,
    { initial, fill, optional = false }: SlotOptions = {},
  ) {
    demand(pack.byteLength !== undefined && (initial === undefined || fill === undefined));
    this.byteLength = pack.byteLength;
    this.isOptional = optional;
    const filled = Array<number>(this.byteLength).fill(byte(fill ?? 0));
    this.shown = { le: filled, be: filled };
    if (initial !== undefined) this.update(initial);
  }

  get mayLapse(): boolean {
    return this.isOptional && !this.resolved && !this.isClaimed;
  }

  checkPlaceable(output: Output): void {
    demand(this.owner.family === output.family, "ERR_CONFLICT");
    demand(!this.isTableEntry);
  }

  writePlaceholder(output: Output, little: boolean): void {
    const cells = openCells(this.byteLength);
    output.cells.push(cells);
    this.placeholders.push({ output, cells, little });
    this.show(output, cells, little);
    output.settle();
    for (const cell of cells) {
      cell.slot = this;
      cell.firstByte = cell.byte;
    }
  }

  update(value: unknown): void {
    this.checkInReach();
    this.shown = { le: bytesNow(this.pack, value, true), be: bytesNow(this.pack, value, false) };
    this.showEverywhere();
  }

  resolve(value: unknown): void {
    this.checkInReach();
    const [le, be] = [true, false].map((little) => this.pack.parts(value, little));
    demand(!le.some(isSlotPart));
    this.shown = { le, be };
    this.resolved = true;
    this.showEverywhere();
  }

  /** A placeholder that has gone through a transform takes no other value. */
  private checkInReach(): void {
    const lapsed = this.placeholders.filter(({ cells }) => !cells[0].isOpen);
    demand(!lapsed.some(({ output }) => output.holder.isInput), "ERR_CONFLICT");
  }

  private showEverywhere(): void {
    for (const { output, cells, little } of this.placeholders) this.show(output, cells, little);
  }

  private show(output: Output, cells: Cell[], little: boolean): void {
    const parts = little ? this.shown.le : this.shown.be;
    if (this.resolved) output.showFinal(cells, parts);
    else cells.forEach((cell, i) => (cell.byte = parts[i] as number));
  }
}
