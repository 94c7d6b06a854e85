// Takes each kind of content into the pipeline.
import { concat, EMPTY, totalLength } from "../base/bytes";
import type { LifeCycle } from "../base/life-cycle";
import type { FileFacts, SourceFile } from "../base/platform";
import { attempt, drive, markHandled, type MaybePromise } from "../base/steps";
import { inputOfFile } from "../source/to-input";
import { crc32, framed, type PieceInfo, type Section, type Source } from "../web";
import { type Transform, type Writer, WriterError } from "../web";
import type { ArchiveOutput, Tally } from "./archive-output";
import { crcOf, holdBack, type Producer } from "./content";
import { PIECE_SIZE } from "./deflater";
import { DONE, type Piece, type Pipeline, type Turn } from "./pipeline";
import type { Plan } from "./plan";
import { FLAGS, type Totals } from "./records";
import { quote } from "./text";

type Build = (entry: Writer<"le">) => unknown;

/** The pieces of one entry that lie between the two stages, and the tally of all so far. */
class PieceQueue implements Tally {
  readonly pieces: Piece[] = [];
  /** Whether the last piece has been taken, and so `crc` and `size` are final. */
  isComplete = false;
  crc = 0;
  size = 0;
  private readonly hasher = crc32();

  count(bytes: Uint8Array, isLast: boolean): void {
    this.hasher.update(bytes);
    this.size += bytes.length;
    if (isLast) [this.crc, this.isComplete] = [this.hasher.digest(), true];
  }
}

/** The promise of a public method resolves as that of `add` does. */
export class Intake {
  /** The section of {@link takeInPieces}, while that runs. */
  private taking: Section | undefined = undefined;

  constructor(
    private readonly output: ArchiveOutput,
    private readonly pipeline: Pipeline,
    private readonly life: LifeCycle,
  ) {
    life.onFailure((error) => void this.taking?.abort(error));
  }

  /** Adds content that is in memory. With `isOwn`, nobody else can change the chunks. */
  addChunks(plan: Plan, chunks: Uint8Array[], isOwn: boolean): Promise<void> {
    const { life, pipeline } = this;
    try {
      life.checkHealthy();
      if ((plan.size as number) > PIECE_SIZE || !pipeline.hasRoom)
        return this.addLater(plan, chunks, isOwn);
      const adding = this.addWhole(plan, concat(chunks), isOwn || chunks.length > 1);
      const pause = pipeline.pause();
      return pause === undefined ? adding : markHandled(pause.then(() => adding));
    } catch (error) {
      life.fail(error);
      return markHandled(Promise.reject(life.failure));
    }
  }

  /** Adds content that has to be read, or written by a callback. */
  addProduced(plan: Plan, content: Producer): Promise<void> {
    if (typeof content === "function")
      return this.pipeline.inOrder((turn) => this.takeInPieces(turn, plan, content));
    const open = holdBack(content);
    // Once `writeFrom` has a source, it closes that after a failure. Until then nobody would.
    let handedOver: Source | undefined;
    const copyTo = (w: Writer): Promise<unknown> => w.writeFrom((handedOver = open()));
    const forget = this.life.onFailure(() => handedOver === content || this.output.cancel(content));
    return this.pipeline.inOrder((turn) => this.takeSource(turn, plan, copyTo).then(forget));
  }

  /**
   * Adds a file, which is open only while it is taken. If `open` fails, `skip` gets its error and
   * the archive goes on.
   */
  addFile(
    open: () => MaybePromise<SourceFile>,
    planFor: (file: FileFacts) => Plan,
    skip: (error: unknown) => void,
  ): Promise<void> {
    const { pipeline } = this;
    return pipeline.inOrder(async (turn) => {
      let file: SourceFile;
      try {
        file = await open();
      } catch (error) {
        pipeline.noteWork(0);
        pipeline.start(turn, () => DONE);
        return skip(error);
      }
      if (file.bytes !== undefined) {
        pipeline.noteWork(file.size);
        return pipeline.start(turn, this.holdWhole(planFor(file), file.bytes));
      }
      try {
        await this.takeSource(turn, planFor(file), (w) => w.writeFrom(inputOfFile(file)));
      } finally {
        await drive(attempt(() => file.close())); // It was only read, so nothing can be lost.
      }
    });
  }

  /** Adds an entry that goes from its source to the writer with no stage between, once it is due. */
  addDirect(write: () => Promise<unknown>): Promise<void> {
    return this.pipeline.inOrder((turn) => this.takeDirect(turn, write));
  }

  /** Takes an entry of one piece at once. If nothing is ahead of it, it may be written at once too. */
  private addWhole(plan: Plan, bytes: Uint8Array, isOwn: boolean): Promise<void> {
    const { output, pipeline } = this;
    const isDue = pipeline.isEmpty && output.takesAtOnce(bytes.length);
    const own = isOwn || (isDue && plan.deflate === undefined) ? bytes : new Uint8Array(bytes);
    const data = this.deflated(plan, own, true);
    if (isDue && !("then" in data)) {
      output.writeWhole(plan, data, totalsOf(crcOf([own]), own.length, data));
      return output.w.drain();
    }
    pipeline.enqueue(this.holdWhole(plan, own, data));
    return pipeline.room();
  }

  /** For bytes that there is no room for now. A copy of them all would double the memory. */
  private addLater(plan: Plan, chunks: Uint8Array[], isOwn: boolean): Promise<void> {
    const size = plan.size as number;
    // The CRC tells if a caller who did not wait has reused an array.
    const crc = isOwn ? undefined : crcOf(chunks);
    const checkUnchanged = (taken: number): void => {
      if ((crc === undefined || taken === crc) && totalLength(chunks) === size) return;
      const message = `the bytes of ${quote(plan.name)} changed before they were taken: await add first`;
      throw new WriterError("ERR_CONFLICT", message);
    };
    const copyTo = (w: Writer): Promise<unknown> => w.writeFrom(chunks);
    return this.pipeline.inOrder(async (turn) => {
      if (size <= PIECE_SIZE) {
        const own = new Uint8Array(concat(chunks.filter((chunk) => chunk.length > 0)));
        checkUnchanged(crcOf([own]));
        return this.pipeline.start(turn, this.holdWhole(plan, own));
      }
      if (plan.deflate !== undefined)
        return checkUnchanged((await this.takeInPieces(turn, plan, copyTo)).crc);
      const totals = { crc: crc ?? crcOf(chunks), compressedSize: size, size };
      const copyChecked = async (w: Writer): Promise<void> =>
        checkUnchanged((await w.digest(crc32, copyTo)).digest);
      return this.takeDirect(turn, () =>
        this.output.writeKnown(plan, totals, isOwn ? copyTo : copyChecked),
      );
    });
  }

  private takeSource(
    turn: Turn,
    plan: Plan,
    copyTo: (w: Writer) => Promise<unknown>,
  ): Promise<unknown> {
    const { output } = this;
    if (plan.deflate === undefined && plan.ifLong === undefined)
      return this.takeDirect(turn, () => output.writeStored(plan, copyTo));
    const { compressedSize, size = 0 } = plan;
    if (compressedSize !== undefined && output.isMeasuring) {
      const count = (w: Writer): unknown => w.fill(0, compressedSize); // The source is not read.
      return this.takeDirect(turn, () =>
        output.writeKnown(plan, { crc: 0, compressedSize, size }, count),
      );
    }
    return this.takeInPieces(turn, plan, copyTo);
  }

  /** Later sources wait meanwhile, since they may share a buffer or a cursor with this one. */
  private takeDirect(turn: Turn, write: () => Promise<unknown>): Promise<void> {
    let isWritten = false;
    this.pipeline.start(turn, async () => {
      await write();
      isWritten = true;
    });
    return this.pipeline.until(() => isWritten);
  }

  /**
   * Gives `build` a writer whose bytes become the entry's pieces. That is a transform in a section
   * which stays empty, so it has the output's slots, signal and limits without holding up the output.
   * `through` sees what `build` returns, and refuses content that is returned and not written.
   */
  private async takeInPieces(turn: Turn, plan: Plan, build: Build): Promise<Tally> {
    const { output, pipeline } = this;
    const queue = new PieceQueue();
    const longPlan = plan.ifLong ?? plan;
    const startStreaming = (): void =>
      pipeline.start(turn, () => output.writeStreamed(longPlan, this.dataOf(queue), queue));
    const mayTake = (): boolean => pipeline.mayTake(turn, queue.pieces.length);
    const take = (bytes: Uint8Array, isLast: boolean): Uint8Array => {
      this.life.checkHealthy();
      if (turn.write === undefined && isLast) {
        pipeline.start(turn, this.holdWhole(plan, bytes));
      } else {
        queue.count(bytes, isLast);
        queue.pieces.push(pipeline.hold(bytes.length, this.deflated(longPlan, bytes, isLast)));
        if (turn.write === undefined) startStreaming();
      }
      return EMPTY;
    };
    const takeInTime = (piece: Uint8Array, { last }: PieceInfo): MaybePromise<Uint8Array> =>
      mayTake() ? take(piece, last) : pipeline.until(mayTake).then(() => take(piece, last));
    // A function takes the body whole, which costs a small source much less.
    const pieces: Transform =
      (plan.size ?? Infinity) <= PIECE_SIZE
        ? (body) => take(body, true)
        : framed(PIECE_SIZE, takeInTime);

    // Any other header waits for the first piece, which may be the last and so spare it placeholders.
    if (plan.header.flags & FLAGS.dataDescriptor) startStreaming();
    const section = (this.taking = output.w.section(plan.name));
    await section.through(pieces, build);
    this.taking = undefined;
    void section.abort("the entry has ended"); // The output would miss it otherwise.
    return queue;
  }

  /** Holds an entry of one piece, and gives the function that writes it. `bytes` must not change. */
  private holdWhole(
    plan: Plan,
    bytes: Uint8Array,
    deflated = this.deflated(plan, bytes, true),
  ): () => Promise<void> {
    const { output, pipeline } = this;
    const [crc, size] = [crcOf([bytes]), bytes.length];
    const piece = pipeline.hold(size, deflated);
    return async () => {
      if (piece.data === undefined) await pipeline.until(() => piece.data !== undefined);
      const data = piece.data as Uint8Array;
      await output.writePaced(plan, data, totalsOf(crc, size, data));
      pipeline.release(piece);
    };
  }

  private deflated(
    { deflate }: Plan,
    bytes: Uint8Array,
    isLast: boolean,
  ): Uint8Array | Promise<Uint8Array> {
    if (deflate === undefined) return bytes;
    const data = deflate(bytes, isLast);
    if (!("then" in data)) this.pipeline.noteWork(bytes.length);
    return data;
  }

  private async *dataOf(queue: PieceQueue): AsyncGenerator<Uint8Array> {
    const { pieces } = queue;
    while (!queue.isComplete || pieces.length > 0) {
      await this.pipeline.until(() => pieces[0]?.data !== undefined);
      yield pieces[0].data as Uint8Array;
      this.pipeline.release(pieces.shift() as Piece);
    }
  }
}

function totalsOf(crc: number, size: number, data: Uint8Array): Totals {
  return { crc, compressedSize: data.length, size };
}
