import { ignore } from "../base/steps";
import { crc32, type Section, type Source, type Writer } from "../web";
import { WriterError } from "../web";
import type { Plan } from "./plan";
import { blankLocalFields, deferLocalFields, type Field, FLAGS, type Header } from "./records";
import { isLarge, localFields, resolveLocalFields, type Totals } from "./records";
import { writeCentralHeader, writeDataDescriptor, writeEnd, writeLocalHeader } from "./records";
import { quote } from "./text";

/** What the content gives once it has all been taken. */
export interface Tally {
  readonly crc: number;
  readonly size: number;
}

/**
 * Puts entries into the writer one at a time, and gathers the central directory. An entry's bytes
 * are the same whichever method writes it.
 */
export class ArchiveOutput {
  private readonly directory: Section<"le">;
  private entryCount = 0;
  /** Where the last entry has ended. */
  private position: number;

  constructor(readonly w: Writer<"le">) {
    this.position = w.position;
    this.directory = w.section();
  }

  /** Whether the output only counts its bytes. */
  get isMeasuring(): boolean {
    return !this.w.output.fragment.store.keepsBytes;
  }

  /** The ID of the file that is being written, if it is one. */
  async fileId(): Promise<string | undefined> {
    return this.w.output.fragment.family.fileId?.();
  }

  /** Whether so many bytes may be written now, without a wait for the sink between them. */
  takesAtOnce(byteCount: number): boolean {
    return !this.w.needsDrain && byteCount <= this.w.output.settings.maxBuffered / 4;
  }

  /** Writes an entry whose data is at hand, and which it `takesAtOnce`. */
  writeWhole(plan: Plan, data: Uint8Array, totals: Totals): void {
    const { w } = this;
    const position = this.startKnown(plan, totals);
    w.subregion("file data", () => w.bytes(data));
    this.endKnown(plan, position, totals);
  }

  /** Writes an entry whose data is at hand, at the sink's pace. */
  writePaced(plan: Plan, data: Uint8Array, totals: Totals): Promise<void> {
    if (!this.takesAtOnce(data.length))
      return this.writeKnown(plan, totals, (w) => w.writeFrom(data));
    this.writeWhole(plan, data, totals);
    return this.w.drain();
  }

  /** Writes an entry whose totals are known before its data, and so needs no placeholder. */
  async writeKnown(
    plan: Plan,
    totals: Totals,
    writeData: (w: Writer<"le">) => unknown,
  ): Promise<void> {
    const { w } = this;
    const position = this.startKnown(plan, totals);
    await w.subregion("file data", async () => void (await writeData(w)));
    this.endKnown(plan, position, totals);
    return w.drain();
  }

  /** Writes an entry whose data is still to come. `tally` must be complete once `data` has ended. */
  async writeStreamed(plan: Plan, data: Source, tally: Tally): Promise<void> {
    const { w } = this;
    const { header } = plan;
    const position = this.startEntry();
    const hasDescriptor = header.flags & FLAGS.dataDescriptor;
    const slots = hasDescriptor ? undefined : deferLocalFields(w, plan.keepsRoom);
    writeLocalHeader(w, header, slots ?? blankLocalFields(header, position, leastSize(plan)));
    const { length } = await w.subregion("file data", () => w.writeFrom(data));
    const totals = checkRoom(plan, { crc: tally.crc, compressedSize: length, size: tally.size });
    if (slots === undefined) {
      writeDataDescriptor(w, totals);
    } else {
      w.resolve(slots.crc, totals.crc);
      resolveLocalFields(w, slots, localFields(header, position, totals, plan.keepsRoom));
    }
    this.endEntry(header, position, totals);
  }

  /** Stores what `writeData` hands straight to the writer, which can leave an input's bytes in place. */
  async writeStored(plan: Plan, writeData: (w: Writer<"le">) => Promise<unknown>): Promise<void> {
    const { w } = this;
    const { header } = plan;
    const position = this.startEntry();
    const slots = deferLocalFields(w, plan.keepsRoom);
    writeLocalHeader(w, header, slots);
    const { length } = await w.subregion("file data", () =>
      w.checksum(slots.crc, crc32, writeData),
    );
    const totals = checkRoom(plan, { crc: 0, compressedSize: length, size: length });
    resolveLocalFields(w, slots, localFields(header, position, totals, plan.keepsRoom));
    this.endEntry(header, position, { ...totals, crc: slots.crc });
  }

  /** Gives the position of the next local header. */
  startEntry(): number {
    const strayCount = this.w.position - this.position;
    if (strayCount === 0) return this.position;
    throw new WriterError(
      "ERR_STATE",
      `${strayCount} bytes were written into the archive but not into an entry: write to the writer that add gives its callback`,
    );
  }

  /** Lists the entry that has been written from `position` on. */
  endEntry(header: Header, position: number, totals: Totals<Field>): void {
    writeCentralHeader(this.directory, header, position, totals);
    this.entryCount++;
    this.position = this.w.position;
  }

  /** Writes all that follows the last entry. */
  end(comment: Uint8Array): void {
    const { w } = this;
    this.startEntry();
    const directory = w.subregion("central directory", () => w.append(this.directory));
    writeEnd(w, this.entryCount, directory, comment);
  }

  /** Gives the directory up. */
  abort(reason: unknown): void {
    void this.directory.abort(reason);
  }

  /** After `abort`, closes a source that will not be read, as any failed writer does. */
  cancel(source: Source): void {
    this.directory.writeFrom(source).catch(ignore);
  }

  /** Writes the local header of an entry whose totals are known, and gives its position. */
  private startKnown(plan: Plan, totals: Totals): number {
    const { header } = plan;
    const position = this.startEntry();
    const fields =
      header.flags & FLAGS.dataDescriptor
        ? blankLocalFields(header, position, leastSize(plan))
        : localFields(header, position, totals, plan.keepsRoom);
    writeLocalHeader(this.w, header, fields);
    return position;
  }

  private endKnown({ header }: Plan, position: number, totals: Totals): void {
    if (header.flags & FLAGS.dataDescriptor) writeDataDescriptor(this.w, totals);
    this.endEntry(header, position, totals);
  }
}

/** The larger of an entry's two sizes is known to be at least this. */
function leastSize({ size, compressedSize }: Plan): number {
  return compressedSize ?? size ?? 0;
}

/** The header was laid out for the size that the content stated when it was added. */
function checkRoom({ name, keepsRoom }: Plan, totals: Totals): Totals {
  if (keepsRoom || !isLarge(totals)) return totals;
  const message = `${quote(name)} has grown to need ZIP64, for which its header has no room`;
  throw new WriterError("ERR_CONFLICT", message);
}
