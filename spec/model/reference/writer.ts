import { Label } from "./label";
import { bytesOf, Output, outputs, Range } from "./output";
import { type Pack, plainBytes } from "./packs";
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

/** Refuses a section that cannot go to `spot`. Gives the rest of the move, whose failure is kept. */
function planMove(section: Output, spot: Range, start: Label | undefined, aligns: boolean) {
  const { holder } = spot.output;
  const size = Label.of(section.cells.length);
  demand(section !== holder, "ERR_CONFLICT");
  if (section.failure) holder.keeping(() => section.check());
  demand(!section.hasEnded, "ERR_CONFLICT");
  const alignment = aligns ? section.alignment : 1;
  demand(alignment === 1 || spot.positionInHolder % alignment === 0);
  demand((!start || section.start.canBe(start)) && section.finalSize.canBe(size), "ERR_CONFLICT");
  return (putCells: () => void) => {
    holder.keeping(() => {
      section.end();
      section.appendedAt = spot;
      putCells();
      holder.alignment = leastCommonMultiple(holder.alignment, alignment);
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
    move(() => output.cells.push(...section.cells));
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

  through(transform: Transform, build: (w: Writer) => PromiseLike<unknown> | undefined) {
    return through(this.output, transform, (input) => build(new Writer(input, this.endian)));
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
      for await (const chunk of source) output.keeping(() => output.push(plainBytes(chunk)));
      return new Range(output, size);
    });
  }

  async drain(): Promise<void> {
    this.output.check();
  }

  async flush(): Promise<void> {
    this.output.check();
    this.output.flush();
  }

  async finish(): Promise<void> {
    this.output.finish();
  }

  async abort(reason: unknown = new Refusal("ERR_STATE")): Promise<void> {
    this.output.failure ??= reason;
  }

  toBytes(): Uint8Array {
    this.output.finish();
    return bytesOf(this.output.cells);
  }
}

export class Section extends Writer {
  constructor(endian: string, maker?: Output) {
    super(new Output(new Label(), 0, true, maker), endian);
  }
}
