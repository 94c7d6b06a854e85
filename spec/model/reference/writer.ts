import { bytesOf } from "./cells";
import { Frames } from "./frames";
import { Label } from "./label";
import { Output, outputs, Range } from "./output";
import { copyOfBytes, type Pack } from "./packs";
import { demand, Refusal } from "./refusal";
import { Room, type RoomOptions } from "./room";
import type { Slot } from "./slot";
import { type RangeLike, SlotWriter } from "./slot-writer";
import { through, type Transform } from "./through";
import { leastCommonMultiple } from "./value-writer";

function readerOf(bytes: Uint8Array) {
  function take(count: number): Uint8Array {
    const taken = bytes.subarray(0, count);
    bytes = bytes.subarray(count);
    return taken;
  }
  return {
    bytes: () => take(bytes.length),
    read(into: Uint8Array): number {
      const taken = take(into.length);
      into.set(taken);
      return taken.length;
    },
  };
}

type Read = (reader: ReturnType<typeof readerOf>) => unknown;

/**
 * Alignment goes by the address. That is the position in the holder, but for a room in a section
 * that was appended with `place: false`.
 */
function addressOf(spot: Range, start: Label) {
  const { holder } = spot.output;
  const origin =
    holder.origins.findLast(({ index }) => index <= spot.indexInHolder) ?? holder.origins[0];
  const isInPlace = start.distanceFrom(origin.label) === BigInt(spot.indexInHolder - origin.index);
  return { isInPlace, address: isInPlace ? BigInt(spot.positionInHolder) : start.offsetSoFar };
}

/** Refuses a section that cannot go to `spot`. Gives the rest of the move, whose failure is kept. */
function planMove(section: Output, spot: Range, start: Label | undefined, aligns: boolean) {
  const { holder } = spot.output;
  const size = Label.of(section.cells.length);
  demand(section !== holder, "ERR_CONFLICT");
  if (section.failure) holder.keeping(() => section.check());
  demand(!section.hasEnded, "ERR_CONFLICT");
  const alignment = aligns ? section.alignment : 1;
  const place = start && alignment > 1 ? addressOf(spot, start) : undefined;
  demand(!place || place.address % BigInt(alignment) === 0n);
  demand((!start || section.start.canBe(start)) && section.finalSize.canBe(size), "ERR_CONFLICT");
  return (putCells: () => void) => {
    holder.keeping(() => {
      section.end();
      section.appendedAt = spot;
      putCells();
      if (place?.isInPlace) holder.alignment = leastCommonMultiple(holder.alignment, alignment);
      for (const kin of outputs.filter((o) => o.family === section.family)) {
        kin.family = holder.family;
      }
      if (start) section.start.set(start);
      section.finalSize.set(size);
    });
    holder.settle();
  };
}

/** Views, sections, reading back and the calls that wait. */
export class Writer extends SlotWriter {
  get le(): Writer {
    return new Writer(this.output, "le");
  }

  get be(): Writer {
    return new Writer(this.output, "be");
  }

  get alignment(): number {
    return this.output.alignment;
  }

  section(): Writer {
    this.output.check();
    return new Section(this.endian, this.output);
  }

  pointer(pack: Pack): Writer {
    const section = this.section();
    this.write(pack, section.start);
    return section;
  }

  append({ output: section }: Writer, { place = true, unaligned = false } = {}): this {
    const { output } = this;
    const label = this.here();
    const spot = new Range(output, this.size);
    const move = planMove(section, spot, place ? label : undefined, place && !unaligned);
    move(() => output.cells.push(section.cells.all));
    return this;
  }

  writeDeferredSection(byteCount: number, options?: RoomOptions): Room {
    this.output.checkWritable();
    return new Room(this.output, byteCount, options);
  }

  override resolve(room: Slot | Room, section: unknown): unknown {
    if (!(room instanceof Room)) return super.resolve(room, section);
    const { output } = this;
    const { holder } = room.spot.output;
    output.check();
    demand(section instanceof Writer);
    demand(holder.family === output.family && !room.resolved, "ERR_CONFLICT");
    holder.check();
    const move = planMove(section.output, room.spot, room.label, true);
    demand(section.size <= room.byteLength);
    output.keeping(() => move(() => room.take(section.output.cells)));
    output.settle();
    return section;
  }

  through(
    transform: Transform,
    build: (w: Writer) => PromiseLike<unknown> | undefined,
    { pieceSize }: { pieceSize?: number } = {},
  ) {
    const { output, endian } = this;
    const isStream = typeof transform !== "function" && !(transform instanceof Frames);
    if (pieceSize !== undefined && (!isStream || pieceSize < 1)) {
      output.checkWritable();
      throw new Refusal("ERR_VALUE");
    }
    return through(output, transform, (input) => build(new Writer(input, endian)), pieceSize);
  }

  deriveSync(range: RangeLike, read: Read, { placeholders = false } = {}): unknown {
    this.output.check();
    demand(!this.output.isAdrift, "ERR_STATE");
    const cells = this.cellsOf(range);
    this.output.flush();
    demand(placeholders || !cells.some((cell) => cell.isOpen), "ERR_UNRESOLVED");
    return read(readerOf(bytesOf(cells)));
  }

  derive(range: RangeLike, read: Read, options?: { placeholders: boolean }) {
    return this.output.later(() => this.deriveSync(range, read, options));
  }

  writeFrom(source: Iterable<unknown> | AsyncIterable<unknown>) {
    const { output, size } = this;
    output.isCopying = true;
    return output.later(async () => {
      output.isCopying = false;
      output.check();
      for await (const chunk of source) {
        if (output.keeping(() => output.pushRun(copyOfBytes(chunk))) > 0) output.drain();
      }
      return new Range(output, size);
    });
  }

  async drain(): Promise<void> {
    this.output.check();
    this.output.drain();
  }

  async flush(): Promise<void> {
    this.output.check();
    this.output.flush();
    this.output.flushedLengths.push(this.output.finalLength);
  }

  async checkpoint(): Promise<void> {
    this.output.checkpoint();
  }

  async finish(): Promise<void> {
    this.output.finish();
  }

  async abort(reason: unknown = new Refusal("ERR_STATE")): Promise<void> {
    this.output.failure ??= reason;
  }

  toBytes(): Uint8Array {
    this.output.finish();
    return bytesOf(this.output.cells.all);
  }
}

export class Section extends Writer {
  constructor(endian: string, maker?: Output) {
    super(new Output(new Label(), 0, true, maker), endian);
  }
}
