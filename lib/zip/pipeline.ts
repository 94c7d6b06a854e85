// Entries pass two stages, each in call order. Intake takes an entry's content from the caller, in
// pieces that start to deflate at once. Output writes the oldest entry as its pieces get ready.
// Intake runs ahead of output by a bounded number of bytes, which is what keeps every core busy.
import { crc32, framed, type Section, type Source, type Writer, WriterError } from "../web";
import type { ArchiveOutput, Plan, Tally } from "./archive-output";
import { crcOf, type Producer } from "./content";
import { type DeflatePiece, Deflater } from "./deflater";
import { EMPTY } from "./text";

const MIB = 1024 * 1024;
/** Content is cut at the multiples of this size. The bytes of a larger deflated entry depend on it. */
const PIECE_SIZE = MIB;
/** Besides its bytes, a waiting piece counts as this many. That bounds the number of entries. */
const PIECE_OVERHEAD = 4096;
const MAX_AHEAD = 256 * MIB;

const DONE = Promise.resolve();

/** A piece of content that has been taken, and is not written yet. */
interface Piece {
  readonly weight: number;
  /** What goes into the archive, once that is ready. */
  data: Uint8Array | undefined;
}

/** An entry's turn at the output. Turns form a queue. */
interface Turn {
  readonly write: () => Promise<void>;
  next?: Turn;
}

/** An entry's content between the two stages. */
class Passage implements Tally {
  readonly pieces: Piece[] = [];
  /** Whether the last piece has been taken, and so `crc` and `size` are final. */
  isComplete = false;
  /** Whether output has come to this entry. */
  isDue = false;
  crc = 0;
  size = 0;
  private readonly hasher = crc32();

  constructor(readonly deflate: DeflatePiece | undefined) {}

  count(bytes: Uint8Array, isLast: boolean): void {
    this.hasher.update(bytes);
    this.size += bytes.length;
    if (isLast) [this.crc, this.isComplete] = [this.hasher.digest(), true];
  }
}

/** Takes the entries of one archive. A method's promise resolves as that of `add` does. */
export class Pipeline {
  readonly deflater: Deflater;
  private readonly maxAhead: number;
  /** The weight of all pieces between the stages. */
  private ahead = 0;
  /** Settles once all content so far has been taken. */
  private intake: Promise<unknown> = DONE;
  private intakeCount = 0;
  /** The section of {@link takeFrom}, while that runs. */
  private taking: Section | undefined = undefined;
  /** The newest entry that is not written yet. */
  private lastTurn: Turn | undefined = undefined;
  private failure: { readonly error: unknown } | undefined = undefined;
  /** Each is called at the next change of the state above, or of a passage. */
  private waiters: (() => void)[] = [];

  constructor(
    private readonly output: ArchiveOutput,
    private readonly concurrency: number,
  ) {
    this.deflater = new Deflater(concurrency);
    this.maxAhead = Math.min(2 * (concurrency + 2) * PIECE_SIZE, MAX_AHEAD);
  }

  /** Adds content that is in memory. With `isOwn`, nobody else can change `bytes`. */
  addBytes(plan: Plan, bytes: Uint8Array, isOwn: boolean, deflate?: DeflatePiece): Promise<void> {
    try {
      this.checkHealthy();
      if (bytes.length <= PIECE_SIZE && this.hasRoom())
        return this.addWhole(plan, bytes, isOwn, deflate);
    } catch (error) {
      return handled(Promise.reject(this.fail(error)));
    }
    // A copy would double the memory. The CRC tells if a caller who did not wait reuses the array.
    const crc = isOwn ? undefined : crcOf(bytes);
    const checkUnchanged = (taken: number | undefined): void => {
      if (crc === undefined || taken === undefined || taken === crc) return;
      const message = `the bytes of "${plan.name}" changed before they were taken: await add first`;
      throw new WriterError("ERR_CONFLICT", message);
    };
    if (deflate === undefined) {
      return this.addDirect(async () => checkUnchanged(await this.output.writeStored(plan, bytes)));
    }
    return this.addInPieces(plan, deflate, async (passage) => {
      for (let start = 0, size = bytes.length; !passage.isComplete; start += PIECE_SIZE) {
        await this.until(() => this.mayTake(passage));
        const piece = new Uint8Array(bytes.subarray(start, start + PIECE_SIZE));
        this.take(passage, piece, start + PIECE_SIZE >= size);
      }
      checkUnchanged(passage.crc);
    });
  }

  /** Adds content that has to be read, or written by a callback. */
  addProduced(plan: Plan, content: Producer, deflate?: DeflatePiece): Promise<void> {
    const { output } = this;
    const isCallback = typeof content === "function";
    const giveUp = isCallback ? undefined : (): void => this.cancel(content);
    if (!isCallback && deflate === undefined) {
      return this.addDirect(() => output.writeStored(plan, content), giveUp);
    }
    const build = isCallback ? content : (entry: Writer<"le">): unknown => entry.writeFrom(content);
    return this.addInPieces(
      plan,
      deflate,
      (passage) => this.takeFrom(build, plan, passage),
      giveUp,
    );
  }

  /** Adds an entry that goes from its source to the writer with no stage between, once it is due. */
  addDirect(write: () => Promise<unknown>, giveUp?: () => void): Promise<void> {
    let [hasStarted, isWritten] = [false, false];
    this.enqueue(async () => {
      hasStarted = true;
      await write();
      isWritten = true;
    });
    // Later sources wait meanwhile, since they may share a buffer or a cursor with this one.
    const written = (): Promise<void> => this.until(() => isWritten);
    return this.inOrder(written, () => hasStarted || giveUp?.());
  }

  /** Resolves once all content has been taken, also that of calls which come meanwhile. */
  taken(): Promise<void> {
    return this.until(() => this.intakeCount === 0);
  }

  /** Resolves once all entries are in the writer. */
  written(): Promise<void> {
    return this.until(() => this.lastTurn === undefined);
  }

  /** Stops both stages and fails the writer. It gives the first failure. */
  fail(error: unknown): unknown {
    if (this.failure === undefined) {
      this.failure = { error };
      this.deflater.cancel();
      void this.taking?.abort(error);
      this.output.abort(error);
      this.notify();
    }
    return this.failure.error;
  }

  /** Takes an entry of one piece at once. If nothing is ahead of it, it may be written at once too. */
  private addWhole(
    plan: Plan,
    bytes: Uint8Array,
    isOwn: boolean,
    deflate?: DeflatePiece,
  ): Promise<void> {
    const { output } = this;
    const isDue = this.lastTurn === undefined && !output.w.needsDrain;
    const own = isOwn || (isDue && deflate === undefined) ? bytes : new Uint8Array(bytes);
    const data = deflate === undefined ? own : deflate(own, true);
    const [crc, size] = [crcOf(own), own.length];
    const write = (ready: Uint8Array): Promise<void> => {
      output.writeWhole(plan, ready, { crc, compressedSize: ready.length, size });
      return output.w.drain();
    };
    if (isDue && !("then" in data)) return write(data);

    const piece = this.hold(size, data);
    this.enqueue(async () => {
      if (piece.data === undefined) await this.until(() => piece.data !== undefined);
      await write(piece.data as Uint8Array);
      this.release(piece);
    });
    return this.hasRoom() ? DONE : handled(this.until(() => this.hasRoom()));
  }

  private addInPieces(
    plan: Plan,
    deflate: DeflatePiece | undefined,
    takeAll: (passage: Passage) => Promise<unknown>,
    giveUp?: () => void,
  ): Promise<void> {
    const passage = new Passage(deflate);
    let hasStarted = false;
    this.enqueue(() => this.output.writeStreamed(plan, this.dataOf(passage), passage));
    const work = async (): Promise<void> => {
      await this.until(() => this.mayTake(passage));
      hasStarted = true;
      await takeAll(passage);
    };
    return this.inOrder(work, () => hasStarted || giveUp?.());
  }

  /**
   * Gives `build` a writer whose bytes become the passage's pieces. That is a transform in a section
   * which stays empty, so it has the output's slots, signal and limits without holding up the output.
   */
  private async takeFrom(
    build: (entry: Writer<"le">) => unknown,
    { name }: Plan,
    passage: Passage,
  ): Promise<void> {
    const take = (piece: Uint8Array, isLast: boolean): Uint8Array => {
      this.take(passage, piece, isLast);
      return EMPTY;
    };
    const pieces = framed(PIECE_SIZE, (piece, { last }) =>
      this.mayTake(passage)
        ? take(piece, last)
        : this.until(() => this.mayTake(passage)).then(() => take(piece, last)),
    );
    const section = this.output.w.section(name);
    this.taking = section;
    await section.through(pieces, build);
    this.taking = undefined;
    void section.abort("the entry has ended"); // The output would miss it otherwise.
  }

  /** The entry that is due may always keep every core busy, even if later ones have filled the room. */
  private mayTake({ isDue, pieces }: Passage): boolean {
    return this.hasRoom() || (isDue && pieces.length <= this.concurrency);
  }

  private hasRoom(): boolean {
    return this.ahead < this.maxAhead;
  }

  /** `bytes` becomes the pipeline's. */
  private take(passage: Passage, bytes: Uint8Array, isLast: boolean): void {
    this.checkHealthy();
    passage.count(bytes, isLast);
    passage.pieces.push(this.hold(bytes.length, passage.deflate?.(bytes, isLast) ?? bytes));
    this.notify();
  }

  private hold(byteCount: number, data: Uint8Array | Promise<Uint8Array>): Piece {
    const piece: Piece = { weight: byteCount + PIECE_OVERHEAD, data: undefined };
    this.ahead += piece.weight;
    const setData = (ready: Uint8Array): void => {
      piece.data = ready;
      this.notify();
    };
    if ("then" in data) data.then(setData, (error) => this.fail(error));
    else piece.data = data;
    return piece;
  }

  private release(piece: Piece): void {
    this.ahead -= piece.weight;
    this.notify();
  }

  private async *dataOf(passage: Passage): AsyncGenerator<Uint8Array> {
    const { pieces } = passage;
    passage.isDue = true;
    this.notify();
    while (!passage.isComplete || pieces.length > 0) {
      await this.until(() => pieces[0]?.data !== undefined);
      yield pieces[0].data as Uint8Array;
      this.release(pieces.shift() as Piece);
    }
  }

  /** Runs `work` once all earlier content has been taken. After a failure, `giveUp` is called. */
  private inOrder(work: () => Promise<void>, giveUp: () => unknown): Promise<void> {
    const run = async (): Promise<void> => {
      try {
        await work();
      } catch (error) {
        const first = this.fail(error);
        giveUp();
        throw first;
      } finally {
        this.intakeCount--;
        this.notify();
      }
    };
    this.intakeCount++;
    const taken = this.intake.then(run, run);
    this.intake = taken;
    return handled(taken.then(() => this.until(() => this.hasRoom())));
  }

  /** Closes a source that will not be read. A writer that has failed does that with any kind. */
  private cancel(source: Source): void {
    this.output.w.writeFrom(source).catch(() => {});
  }

  private enqueue(write: () => Promise<void>): void {
    const [before, turn] = [this.lastTurn, { write }];
    this.lastTurn = turn;
    if (before === undefined) void this.runTurns(turn);
    else before.next = turn;
  }

  private async runTurns(turn: Turn | undefined): Promise<void> {
    try {
      for (; turn !== undefined; turn = turn.next) {
        this.checkHealthy();
        await turn.write();
        this.notify();
      }
      this.lastTurn = undefined;
    } catch (error) {
      this.fail(error);
    }
  }

  private async until(holds: () => boolean): Promise<void> {
    for (this.checkHealthy(); !holds(); this.checkHealthy()) {
      await new Promise<void>((wake) => this.waiters.push(wake));
    }
  }

  private notify(): void {
    if (this.waiters.length > 0) for (const wake of this.waiters.splice(0)) wake();
  }

  private checkHealthy(): void {
    if (this.failure !== undefined) throw this.failure.error;
  }
}

/** The failure also rejects `writeZip`, so a caller need not look at this promise. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
