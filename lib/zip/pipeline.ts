// Entries pass two stages, each in call order. Intake takes an entry's content from the caller, in
// pieces that start to deflate at once. Output writes the oldest entry as its pieces get ready.
// Intake runs ahead of output by a bounded number of bytes, which is what keeps every core busy.
import { yieldToEventLoop } from "../base/event-loop";
import type { LifeCycle } from "../base/life-cycle";
import { driveAsync, markHandled } from "../base/steps";
import { PIECE_SIZE } from "./deflater";

/** Besides its bytes, a waiting piece counts as this many. That bounds the number of entries. */
const PIECE_OVERHEAD = 4096;
const MAX_AHEAD = 256 * PIECE_SIZE;
/** Besides its bytes, work on the calling thread takes about as long as this many do. */
const WORK_OVERHEAD = 1024;
/** After so much of it, which takes a few milliseconds, the event loop gets a turn. */
const WORK_A_TURN = 256 * 1024;

export const DONE = Promise.resolve();

/** A piece of content that has been taken, and is not written yet. */
export interface Piece {
  readonly weight: number;
  /** What goes into the archive, once that is ready. */
  data: Uint8Array | undefined;
}

/** An entry's turn at the output. Turns form a queue. */
export interface Turn {
  /** It is set once intake knows how the entry is to be written. */
  write: (() => Promise<unknown>) | undefined;
  /** Whether output has come to this entry. */
  isDue: boolean;
  next: Turn | undefined;
}

/** Keeps the order and the pace of one archive's entries, whatever they are made of. */
export class Pipeline {
  private readonly maxAhead: number;
  /** The weight of all pieces between the stages. */
  private ahead = 0;
  private workSinceTurn = 0;
  /** Settles once all content so far has been taken. */
  private intake: Promise<unknown> = DONE;
  private intakeCount = 0;
  /** The newest entry that is not written yet. */
  private lastTurn: Turn | undefined = undefined;

  constructor(
    /** Whoever changes what a wait looks at calls its `notify`, and its failure ends every wait. */
    private readonly life: LifeCycle,
    private readonly concurrency: number,
  ) {
    this.maxAhead = Math.min((concurrency + 2) * PIECE_SIZE, MAX_AHEAD);
  }

  /** Whether all entries so far are in the writer. */
  get isEmpty(): boolean {
    return this.lastTurn === undefined;
  }

  get hasRoom(): boolean {
    return this.ahead < this.maxAhead;
  }

  /** The entry that is due may always keep every core busy, even if later ones have filled the room. */
  mayTake(turn: Turn, pieceCount = 0): boolean {
    const most = Math.min(this.concurrency, MAX_AHEAD / PIECE_SIZE);
    return this.hasRoom || (turn.isDue && pieceCount <= most);
  }

  /** Resolves once there is room for more. */
  room(): Promise<void> {
    return this.hasRoom ? DONE : markHandled(this.until(() => this.hasRoom));
  }

  /** Resolves once all content has been taken, also that of calls which come meanwhile. */
  taken(): Promise<void> {
    return this.until(() => this.intakeCount === 0);
  }

  /** Resolves once all entries are in the writer. */
  written(): Promise<void> {
    return this.until(() => this.isEmpty);
  }

  /** Rejects once the archive has failed, whether or not the condition holds. */
  until(condition: () => boolean): Promise<void> {
    return driveAsync(this.life.until(() => !this.life.failed && condition()));
  }

  /**
   * Adds an entry. `take` runs once all earlier content has been taken, and must `start` the turn.
   * The promise resolves as that of `add` does.
   */
  inOrder(take: (turn: Turn) => Promise<unknown>): Promise<void> {
    const { life } = this;
    const turn = this.enqueue(undefined);
    const run = async (): Promise<void> => {
      try {
        if (!this.mayTake(turn)) await this.until(() => this.mayTake(turn));
        life.checkHealthy();
        await take(turn);
        await this.pause();
      } catch (error) {
        life.fail(error);
      }
      this.intakeCount--;
      life.notify();
    };
    this.intakeCount++;
    this.intake = this.intake.then(run);
    return markHandled(this.intake.then(() => (life.checkHealthy(), this.room())));
  }

  /** Adds a turn, which runs `write` once all earlier entries have been written. */
  enqueue(write: Turn["write"]): Turn {
    const before = this.lastTurn;
    const turn = (this.lastTurn = { write, isDue: false, next: undefined });
    if (before === undefined) void this.runTurns(turn);
    else before.next = turn;
    return turn;
  }

  start(turn: Turn, write: () => Promise<unknown>): void {
    turn.write = write;
    this.life.notify();
  }

  /** Takes up room for `byteCount` bytes of content, until `release`. */
  hold(byteCount: number, data: Uint8Array | Promise<Uint8Array>): Piece {
    const { life } = this;
    const piece: Piece = { weight: byteCount + PIECE_OVERHEAD, data: undefined };
    this.ahead += piece.weight;
    const setData = (ready: Uint8Array): void => {
      piece.data = ready;
      life.notify();
    };
    if ("then" in data) data.then(setData, (error) => life.fail(error));
    else setData(data);
    return piece;
  }

  release(piece: Piece): void {
    this.ahead -= piece.weight;
    this.life.notify();
  }

  /** Counts bytes that were read or deflated on the calling thread. */
  noteWork(byteCount: number): void {
    this.workSinceTurn += byteCount + WORK_OVERHEAD;
  }

  /**
   * Gives a promise if such work has kept the event loop waiting for long, and with it timers,
   * signals and the results of the thread pool.
   */
  pause(): Promise<void> | undefined {
    if (this.workSinceTurn < WORK_A_TURN) return undefined;
    this.workSinceTurn = 0;
    return yieldToEventLoop();
  }

  private async runTurns(first: Turn): Promise<void> {
    const { life } = this;
    try {
      for (let next: Turn | undefined = first; next !== undefined; next = next.next) {
        const turn: Turn = next;
        turn.isDue = true;
        life.notify();
        while (turn.write === undefined && !life.failed) await life.nextChange();
        life.checkHealthy();
        await turn.write?.();
      }
      this.lastTurn = undefined;
      life.notify();
    } catch (error) {
      life.fail(error);
    }
  }
}
