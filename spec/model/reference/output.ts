import { addTask, runReadyTasks } from "./agenda";
import { bytesBefore, bytesOf, type Cell, Cells, finalCell, openCells, runCells } from "./cells";
import { Label } from "./label";
import { type Hole, isSlotPart, type Part } from "./packs";
import { demand } from "./refusal";
import type { Slot } from "./slot";

export let outputs: Output[] = [];

/** A checksum of a callback, which is left to `drain` if a placeholder keeps it waiting for long. */
interface LateChecksum {
  output: Output;
  /** Is called whenever a placeholder is about to close. */
  noteWait(): void;
  isDue(): boolean;
}

export const lateChecksums: LateChecksum[] = [];

export function forgetOutputs(): void {
  outputs = [];
  lateChecksums.length = 0;
}

/** The state of a writer or a section, which its two views share. */
export class Output {
  readonly cells = new Cells();
  readonly finalSize = new Label();
  /** The label and index of the first cell, and of the body of each open variable-size prefix. */
  readonly origins: { label: Label; index: number }[];
  readonly ranges: Range[] = [];
  readonly rooms: { resolved: boolean; isOptional: boolean; close(): void }[] = [];
  /** The checksums that end at a label, each with the place where that was marked. */
  readonly toLabels: { label: Label; end?: Range; atMark(): void }[] = [];
  /** The largest body that a variable-size prefix has had. */
  largestBody = 0;
  /** The `finalLength` at each call of `flush`. */
  readonly flushedLengths: number[] = [];
  /** For each open prefix of a fixed size: where it is, and what it would show if it closed now. */
  readonly openPrefixes: { index: number; soFar(): number[] }[] = [];
  /** What each checkpoint has committed. */
  readonly checkpoints: Uint8Array[] = [];
  /** Whether its bytes can be patched once they have left. */
  seekable = true;
  padding = 0;
  alignment = 1;
  openRegionCount = 0;
  openDigestCount = 0;
  unawaitedCount = 0;
  isCopying = false;
  /** Whether `bits` or `through` is running, which keeps other bytes out. */
  isBusy = false;
  isFlushing = false;
  hasEnded = false;
  hasFinished = false;
  /** Whether this is the input of a transform, and whether that takes it piece by piece. */
  isInput = false;
  isStreamed = false;
  /** The output that `drain` here waits for too. */
  pacer: Output | undefined;
  appendedAt: Range | undefined;
  /** An output and the inputs of its running transforms fail together, and with their `leader`. */
  fate: { failure?: unknown; leader?: Output } = {};
  /** Equal for outputs that share their slots. */
  family: object;

  constructor(
    readonly start: Label,
    readonly firstPosition: number,
    readonly readable: boolean,
    /** The output whose `section()` made this one. */
    readonly maker?: Output,
  ) {
    this.origins = [{ label: start, index: 0 }];
    this.family = maker?.family ?? {};
    outputs.push(this);
  }

  get failure(): unknown {
    return (this.fate.failure ??= this.fate.leader?.failure);
  }

  set failure(error: unknown) {
    this.fate.failure = error;
  }

  /** The output that has this one's cells now. */
  get holder(): Output {
    return this.appendedAt?.output.holder ?? this;
  }

  get isAdrift(): boolean {
    return this.origins.length > 1;
  }

  get position(): number {
    demand(!this.isAdrift, "ERR_STATE");
    return this.firstPosition + this.cells.length;
  }

  /** The most bytes that variable-size prefixes have kept in memory at once. */
  get mostAdrift(): number {
    return Math.max(this.largestBody, this.cells.length - (this.origins[1]?.index ?? Infinity));
  }

  labelAt(index: number): Label {
    const origin = this.origins[this.origins.length - 1];
    return origin.label.plus(index - origin.index);
  }

  check(): void {
    if (this.failure) throw this.failure;
    demand(!this.hasEnded, "ERR_STATE");
    this.keeping(() => demand(!this.isCopying, "ERR_STATE"));
  }

  checkWritable(): void {
    this.check();
    this.keeping(() => demand(!this.isBusy, "ERR_STATE"));
  }

  /** Runs the part of a call whose failure is kept. */
  keeping<T>(act: () => T): T {
    try {
      return act();
    } catch (error) {
      this.failure ??= error;
      throw error;
    }
  }

  /** A failure of `run` belongs to whichever output holds these cells by then. */
  when(isReady: () => boolean, run: () => void): void {
    addTask({ isReady, run, fail: (error) => void (this.holder.failure ??= error) });
  }

  settle(): void {
    runReadyTasks();
    if (this.failure) throw this.failure;
  }

  flush(): void {
    this.isFlushing = true;
    runReadyTasks();
    this.isFlushing = false;
    this.settle();
  }

  /** What every call does that waits for the sink to keep up. */
  drain(): void {
    const isDue = (late: LateChecksum) => late.output.holder === this && late.isDue();
    if (lateChecksums.some(isDue)) this.flush();
    this.pacer?.drain();
  }

  checkpoint(): void {
    this.checkWritable();
    this.flush();
    demand(this === outputs[0] && !this.isAdrift, "ERR_STATE");
    const bytes = bytesOf(this.cells.all);
    for (const { index, soFar } of this.openPrefixes) bytes.set(soFar(), index);
    demand(this.seekable || this.finalLength === bytes.length, "ERR_SINK");
    this.checkpoints.push(bytes);
  }

  /** How many bytes a pipe can have been given. */
  get finalLength(): number {
    const length = bytesBefore(this.cells.all, (cell) => cell.isOpen);
    return Math.min(length, this.origins[1]?.index ?? Infinity);
  }

  push(parts: Part[]): number {
    const before = this.cells.length;
    for (const { slot } of parts.filter(isSlotPart)) (slot as Slot).checkPlaceable(this);
    for (const part of parts) {
      if (typeof part === "number") this.cells.push([finalCell(part)]);
      else if (isSlotPart(part)) (part.slot as Slot).writePlaceholder(this, part.little);
      else {
        const cells = openCells(part.byteLength);
        this.cells.push(cells);
        this.showFinal(cells, [part]);
      }
    }
    return this.cells.length - before;
  }

  /** Keeps `bytes`. */
  pushRun(bytes: Uint8Array): number {
    this.cells.push(runCells(bytes));
    return bytes.length;
  }

  /** Shows what is known of `parts` now and each label when it is known, and then closes `cells`. */
  showFinal(cells: Cell[], parts: Part[]): void {
    let offset = 0;
    let holeCount = 0;
    for (const part of parts as (number | Hole)[]) {
      if (typeof part === "number") {
        cells[offset++].byte = part;
        continue;
      }
      const field = cells.slice(offset, (offset += part.byteLength));
      for (const cell of field) cell.byte = 0;
      holeCount++;
      this.when(
        () => part.label.isSettled,
        () => {
          part.encode().forEach((byte, i) => (field[i].byte = byte));
          if (--holeCount === 0) close(cells);
        },
      );
    }
    if (holeCount === 0) close(cells);
  }

  /** Like a promise, but it does its work only for a subscriber, and is missed without one. */
  later<T>(work: () => T | PromiseLike<T>): PromiseLike<T> {
    this.unawaitedCount++;
    return {
      then: (resolve, reject) => {
        this.unawaitedCount--;
        return (async () => work())().then(resolve, reject);
      },
    };
  }

  end(): void {
    this.keeping(() => demand(this.openRegionCount + this.unawaitedCount === 0, "ERR_STATE"));
    this.keeping(() =>
      demand(
        this.toLabels.every(({ end }) => end),
        "ERR_UNRESOLVED",
      ),
    );
    this.hasEnded = true;
  }

  finish(): void {
    this.check();
    this.end();
    this.keeping(() => {
      this.finalSize.set(this.cells.length);
      const lapsing = this.cells.all.filter((cell) => cell.slot?.mayLapse);
      close(lapsing);
      // A table's entry has no other placeholder that a value could still go to.
      for (const { slot } of lapsing) if (slot?.isTableEntry) slot.resolved = true;
      const rooms = outputs.flatMap((o) => (o.holder === this ? o.rooms : []));
      for (const room of rooms) if (room.isOptional && !room.resolved) room.close();
      this.flush();
      demand(
        rooms.every((room) => room.resolved || room.isOptional),
        "ERR_UNRESOLVED",
      );
      const hasLooseSection = outputs.some(
        (o) => o !== this && o.maker?.holder === this && !o.appendedAt && !o.hasFinished,
      );
      demand(!hasLooseSection && !this.cells.all.some((cell) => cell.isOpen), "ERR_UNRESOLVED");
    });
    this.hasFinished = true;
  }
}

export function close(cells: Cell[]): void {
  for (const checksum of lateChecksums) checksum.noteWait();
  for (const cell of cells) cell.isOpen = false;
}

export class Range {
  readonly length: number;
  isAdrift: boolean;

  /** Covers the cells from `index` to the present end. */
  constructor(
    readonly output: Output,
    public index: number,
  ) {
    this.length = output.cells.length - index;
    this.isAdrift = output.isAdrift;
    output.ranges.push(this);
  }

  get indexInHolder(): number {
    return this.index + (this.output.appendedAt?.indexInHolder ?? 0);
  }

  /** Where the range is now, though its section may have been appended. */
  get positionInHolder(): number {
    const { appendedAt } = this.output;
    return this.start + (appendedAt?.positionInHolder ?? 0);
  }

  get start(): number {
    demand(!this.isAdrift, "ERR_STATE");
    return this.output.firstPosition + this.index;
  }

  get end(): number {
    return this.start + this.length;
  }
}
