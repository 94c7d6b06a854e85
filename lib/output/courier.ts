import { copy, type Page } from "../base/bytes";
import { placed } from "../base/errors";
import { Notifier, drive, driveSync, type Steps } from "../base/steps";
import { Lane, PIECE } from "./lane";
import { type CallParcel, type Parcel, ParcelQueue, type PatchesParcel } from "./parcels";
import { PatchLog } from "./patch-log";
import { blockingIo, type Port } from "./port";
import type { Spool } from "./spool";
import type { Status } from "./status";

const MIB = 1024 * 1024;
/** `drain` waits while this much is queued. It is also the most that one write gathers. */
const HIGH_WATER = 2 * MIB;
/** With this much in memory, a caller that never awaits has to block. */
const BLOCKING_WATER = 6 * MIB;
/** What a parcel with no bytes of its own counts toward `maxBuffered`. */
const PARCEL_COST = 16;

export interface Dispatcher {
  readonly spool: Spool;
  /** Whether no placeholder is open in a range. */
  isFinal(start: number, end: number): boolean;
  recycle(page: Page): void;
  /** More bytes have reached the sink, `byteCount` in all. */
  delivered(byteCount: number): void;
  /** The sink has caught up, after keeping the courier waiting. */
  caughtUp(): void;
}

/**
 * Carries parcels to the sink in order, one call at a time, behind the writer's back. On a sink
 * that never returns a promise, all of that happens within the call that sent the parcel.
 */
export class Courier {
  /** True while a call to the sink is under way. */
  busy = false;
  private readonly queue = new ParcelQueue();
  private readonly changed = new Notifier();
  private readonly lane: Lane;
  private readonly blockingLane: Lane | undefined;
  /** Set when the caller has outrun the call in flight, until that call settles. */
  private blocking = false;
  /** Takes new patches. Once queued, a log takes no more. */
  private log: PatchLog | undefined;
  private spareLog: PatchLog | undefined;
  /** Patches that the blocking lane had to leave. They are older than all that is queued. */
  private postponed: PatchesParcel | undefined;
  private readonly unwrittenLogs = new Set<PatchLog>();
  private queuedBytes = 0;
  private bufferedBytes = 0;
  private deliveredBytes = 0;

  constructor(
    private readonly port: Port,
    private readonly status: Status,
    private readonly dispatcher: Dispatcher,
    private readonly maxBuffered: number,
    /** The position after the last byte that was sent. */
    public end: number,
  ) {
    const { blocking, cheapReads = false } = port.extras;
    this.lane = new Lane(port, cheapReads);
    this.blockingLane = blocking && new Lane(blockingIo(blocking), cheapReads);
    status.onFailure(() => {
      this.queue.clear();
      this.changed.notify();
    });
  }

  get isBehind(): boolean {
    return this.blocking || this.queuedBytes >= Math.min(HIGH_WATER, this.maxBuffered / 4);
  }

  send(parcel: Parcel): void {
    this.queue.push(parcel);
    this.end = parcel.end;
    this.queuedBytes += parcel.kind === "patches" ? parcel.log.size : parcel.end - parcel.start;
    this.bufferedBytes += costOf(parcel);
  }

  /** Starts on what was sent. Throws if that fails at once, or if too much is waiting. */
  go(): void {
    if (!this.busy) void drive(this.work());
    else if (this.blockingLane && (this.blocking || this.bufferedBytes > this.blockingWater)) {
      this.catchUp(this.blockingLane);
    }
    this.status.checkHealthy();
    if (this.blockingLane || this.bufferedBytes <= this.maxBuffered) return;
    throw this.status.failWith(
      "ERR_LIMIT",
      `more than maxBuffered, ${this.maxBuffered} bytes, are waiting for the sink: ` +
        "await drain() now and then, and pass a huge chunk to writeFrom",
    );
  }

  /** Patches `bytes[0..byteCount)` into bytes that were sent: in place while they are queued. */
  patch(position: number, bytes: Uint8Array, byteCount: number): void {
    for (let from = 0; from < byteCount;) {
      const at = position + from;
      const parcel = this.queue.after(at);
      const inside = parcel !== undefined && parcel.start <= at;
      const edge = parcel === undefined ? Infinity : inside ? parcel.end : parcel.start;
      const to = edge - position < byteCount ? edge - position : byteCount;
      if (inside && parcel.kind === "bytes") copy(bytes, from, to, parcel.bytes, at - parcel.start);
      else (this.log ?? this.startLog()).add(at, bytes, from, to);
      from = to;
    }
    const { log } = this;
    if (log === undefined || (!log.isRipe && log.size * 8 < this.maxBuffered)) return;
    this.sendPatches();
    this.go();
  }

  sendPatches(): void {
    const { log, end } = this;
    this.log = undefined;
    if (log !== undefined) this.send({ kind: "patches", start: end, end, log });
  }

  /** Makes calls to the sink once all bytes and patches so far have reached it. */
  *call(steps: Steps): Steps {
    const parcel: CallParcel = { kind: "call", start: this.end, end: this.end, steps, done: false };
    this.sendPatches();
    this.send(parcel);
    if (!this.busy) void drive(this.work());
    yield* this.until(() => parcel.done);
  }

  *until(condition: () => boolean): Steps {
    while (!condition()) {
      this.status.checkHealthy();
      yield this.changed.next();
    }
  }

  /** Waits for the call in flight, even after a failure. */
  *rest(): Steps {
    while (this.busy) yield this.changed.next();
  }

  private get blockingWater(): number {
    return Math.min(BLOCKING_WATER, this.maxBuffered / 2);
  }

  private startLog(): PatchLog {
    this.log = this.spareLog ?? new PatchLog();
    this.spareLog = undefined;
    this.unwrittenLogs.add(this.log);
    return this.log;
  }

  private *work(): Steps {
    const { settle } = this.port.extras;
    this.busy = true;
    try {
      for (let parcel; !this.status.failed && (parcel = this.postponed ?? this.queue.first);) {
        yield* this.deliverPiece(parcel, this.lane);
        this.lane.end = 0;
        this.blocking = false;
        this.dispatcher.delivered(this.deliveredBytes);
        if (settle && parcel.kind !== "call") yield settle(this.isFinal);
        this.changed.notify();
      }
    } catch (error) {
      this.status.fail(placed(error, this.status));
    }
    this.busy = this.blocking = false;
    this.changed.notify();
    this.dispatcher.caughtUp();
  }

  /** Empties the queue through the blocking lane, around the call that is in flight. */
  private catchUp(lane: Lane): void {
    const calls: Parcel[] = [];
    this.blocking = true;
    try {
      for (let parcel; (parcel = this.queue.first);) {
        if (parcel.kind === "patches") this.writeAround(parcel, lane);
        else if (parcel.kind !== "call") driveSync(this.deliverPiece(parcel, lane));
        else {
          this.queue.shift();
          calls.push(Object.assign(parcel, { start: this.end, end: this.end }));
        }
      }
      for (const call of calls) this.queue.push(call);
      this.dispatcher.delivered(this.deliveredBytes);
    } catch (error) {
      this.status.fail(placed(error, this.status));
    }
  }

  /** A write in flight could land after ours, so patches to its bytes wait until it has. */
  private writeAround(parcel: PatchesParcel, lane: Lane): void {
    const log = new PatchLog();
    for (const source of this.postponed ? [this.postponed, parcel] : [parcel]) {
      while (!source.log.isEmpty) {
        const block = lane.takeBlock(source.log);
        if (this.lane.touches(block)) lane.postponeBlock(block, log);
        else driveSync(lane.writeBlock(block));
      }
      this.retire(source);
    }
    if (!log.isEmpty) this.postponed = { ...parcel, log };
  }

  /** Takes a bounded piece of the first parcel. The queue is up to date before any wait. */
  private *deliverPiece(parcel: Parcel, lane: Lane): Steps {
    if (parcel.kind === "bytes") return yield* this.deliverPages(parcel.start, lane);
    if (parcel.kind === "call") {
      this.retire(parcel);
      yield* parcel.steps;
      parcel.done = true;
      return;
    }
    if (parcel.kind === "patches") {
      const block = lane.takeBlock(parcel.log);
      if (parcel.log.isEmpty) this.retire(parcel);
      return yield* lane.writeBlock(block);
    }
    const { start } = parcel;
    const { isZeroFrom, discards } = this.port.extras;
    const isHole =
      parcel.kind === "padding" && (discards ?? (parcel.byte === 0 && isZeroFrom?.(start)));
    const end = isHole ? parcel.end : Math.min(parcel.end, start + PIECE);
    const steps =
      parcel.kind === "spooled"
        ? lane.writeSpooled(this.dispatcher.spool, start, end)
        : // Of a hole only the last byte is written, which gives the file its length.
          lane.writePadding(parcel.byte, isHole ? end - 1 : start, end);
    if (parcel.kind === "spooled") parcel.claim.cover(end, parcel.end);
    parcel.start = end;
    this.queuedBytes -= end - start;
    if (end === parcel.end) this.retire(parcel);
    yield* steps;
    this.deliveredBytes += end - start;
  }

  private *deliverPages(start: number, lane: Lane): Steps {
    const chunks: Uint8Array[] = [];
    const pages: Page[] = [];
    const most = this.port.extras.writeAll ? HIGH_WATER : 1;
    let byteCount = 0;
    for (
      let next = this.queue.first;
      next?.kind === "bytes" && byteCount < most;
      next = this.queue.first
    ) {
      this.queue.shift();
      chunks.push(next.bytes);
      if (next.page !== undefined) pages.push(next.page);
      byteCount += next.bytes.length;
    }
    this.queuedBytes -= byteCount;
    // Whoever waits in `drain` can fill the next pages while these are written.
    this.changed.notify();
    yield* lane.write(chunks, start, start + byteCount);
    this.bufferedBytes -= byteCount;
    this.deliveredBytes += byteCount;
    for (const page of pages) this.dispatcher.recycle(page);
  }

  /** Removes the first parcel, or the postponed one, once nothing is left in it. */
  private retire(parcel: Parcel): void {
    if (parcel === this.postponed) {
      this.postponed = undefined;
      return;
    }
    this.queue.shift();
    this.bufferedBytes -= costOf(parcel);
    if (parcel.kind !== "patches") return;
    this.queuedBytes -= parcel.log.size;
    this.unwrittenLogs.delete(parcel.log);
    this.spareLog = parcel.log.reset();
  }

  private readonly isFinal = (start: number, end: number): boolean =>
    this.dispatcher.isFinal(start, end) &&
    ![...this.unwrittenLogs].some((log) => log.touches(start, end));
}

function costOf(parcel: Parcel): number {
  if (parcel.kind === "bytes") return parcel.bytes.length;
  if (parcel.kind === "call") return 0;
  return parcel.kind === "patches" ? parcel.log.size : PARCEL_COST;
}
