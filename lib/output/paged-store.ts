import { allocate, copy, Page } from "../base/bytes";
import { WriterError } from "../base/errors";
import type { Steps } from "../base/steps";
import type { Sink } from "../sink/sink";
import { Courier, type Dispatcher } from "./courier";
import { NO_PAGE } from "./cursor";
import { IdleTimer } from "./idle-timer";
import { PIECE } from "./lane";
import { Port } from "./port";
import { Claim, Spool } from "./spool";
import { IN_CALLBACK, type Status } from "./status";
import { type Consumer, Store, type Watcher } from "./store";

const MAX_POSITION = Number.MAX_SAFE_INTEGER;
const FIRST_PAGE = 4096;
/** Pages kept for reuse, in bytes. */
const SPARE_LIMIT = 8 * 1024 * 1024;

export interface PageSettings {
  readonly pageSize: number;
  readonly maxBuffered: number;
  readonly onProgress: ((byteCount: number) => void) | undefined;
}

/**
 * Fills one page at a time and sends each to a sink. If the sink cannot seek, the bytes from the
 * first open placeholder on are held back in the spool.
 */
export class PagedStore extends Store implements Dispatcher {
  readonly seekable: boolean;
  readonly readable: boolean;
  readonly spool: Spool;
  private readonly port: Port;
  private readonly courier: Courier;
  /** Covers the held-back bytes: from the courier's end to the page. */
  private readonly heldBack: Claim;
  private readonly pageSize: number;
  private readonly sparePages: Page[] = [];
  private page = NO_PAGE;
  /** While a run of padding is leaving in the place of a page: its byte. */
  private padding: number | undefined;
  /** Only for a sink that cannot seek. */
  private readonly idle: IdleTimer | undefined;
  private reported = 0;
  private finished = false;

  constructor(
    status: Status,
    start: number,
    sink: Sink,
    private readonly settings: PageSettings,
    private readonly watcher: Watcher,
  ) {
    super(status, start);
    const { pageSize, maxBuffered } = settings;
    this.pageSize = Math.min(pageSize, Math.ceil(maxBuffered / 8));
    this.port = new Port(sink, status, start);
    this.seekable = this.port.seekable;
    this.readable = this.port.readable;
    this.spool = new Spool(maxBuffered);
    this.heldBack = new Claim(this.spool);
    this.courier = new Courier(this.port, status, this, maxBuffered, start);
    this.idle = this.seekable
      ? undefined
      : new IdleTimer(
          () => this.courier.busy,
          () => this.sendWhileIdle(),
        );
  }

  /** Lets the sink report failures of its own. */
  attach(): void {
    this.port.extras.attach?.((error) => this.status.fail(error), this.settings.maxBuffered);
  }

  get needsDrain(): boolean {
    return this.courier.isBehind;
  }

  override open(): void {
    super.open();
    this.nudge();
  }

  reserve(byteCount: number): void {
    if (byteCount <= MAX_POSITION - this.cursor.position) return;
    throw this.keep(new WriterError("ERR_LIMIT", `an output ends by position ${MAX_POSITION}`));
  }

  protected override fillRun(byte: number, count: number): void {
    if (count < 2 * this.pageSize && count < PIECE) return super.fillRun(byte, count);
    this.reserve(count);
    this.seal();
    this.padding = byte;
    this.leave(this.cursor.base + count);
  }

  makeRoom(byteCount: number): void {
    const { cursor, pageSize } = this;
    if (cursor.offset + byteCount <= cursor.capacity || byteCount > pageSize) return;
    if (cursor.offset + byteCount > pageSize) this.seal();
    const needed = cursor.offset + byteCount;
    if (needed > this.page.bytes.length) {
      try {
        this.page = (cursor.offset === 0 && this.sparePages.pop()) || this.largerPage(needed);
      } catch (error) {
        throw this.keep(error);
      }
    }
    this.fitCursor();
  }

  patch(position: number, bytes: Uint8Array, byteCount: number): void {
    const { base, position: end } = this.cursor;
    // A section's placeholders are open before its bytes are all here, and `onProgress` runs meanwhile.
    if (position + byteCount > end) throw this.status.failWith("ERR_STATE", IN_CALLBACK);
    const gone = position >= base ? 0 : Math.min(byteCount, base - position);
    if (gone < byteCount) copy(bytes, gone, byteCount, this.cursor.bytes, position + gone - base);
    if (gone === 0) return;
    try {
      if (!this.spool.isEmpty) this.spool.write(position, bytes, gone);
      if (this.seekable) this.courier.patch(position, bytes, gone);
    } catch (error) {
      throw this.keep(error);
    }
  }

  peek(start: number, end: number, consume: Consumer): void {
    const { base, bytes } = this.cursor;
    const inPage = this.padding === undefined ? Math.max(start, Math.min(base, end)) : end;
    const piece = start < inPage ? new Uint8Array(Math.min(inPage - start, PIECE)) : bytes;
    while (start < inPage) {
      const chunk = piece.subarray(0, (start < base ? Math.min(base, end) : end) - start);
      if (start < base) this.spool.read(start, chunk);
      else chunk.fill(this.padding as number);
      consume(chunk, start);
      start += chunk.length;
    }
    if (start < end) consume(bytes.subarray(start - base, end - base), start);
  }

  *read(position: number, into: Uint8Array): Steps {
    if (position + into.length > this.cursor.base) this.seal();
    yield* this.courier.call(this.port.read(into, position));
  }

  claim(): Claim {
    return new Claim(this.spool);
  }

  nudge(): void {
    this.idle?.arm();
  }

  protected catchUp(): Steps | undefined {
    const { courier, cursor } = this;
    if (courier.end < cursor.base) this.leave(cursor.base);
    return courier.isBehind ? courier.until(() => !courier.isBehind) : undefined;
  }

  *flush(): Steps {
    this.seal();
    yield* this.courier.call(this.port.flush(this.courier.end));
  }

  *finish(): Steps {
    this.seal();
    try {
      yield* this.courier.call(this.finishSink());
    } catch (error) {
      // An abort that comes too late to stop the sink must not disown a complete output.
      yield* this.courier.rest();
      if (!this.finished) throw error;
    }
  }

  *abort(reason: unknown): Steps {
    this.port.extras.interrupt?.(reason);
    try {
      yield* this.courier.rest();
      if (!this.finished) yield* this.port.abort(reason);
    } finally {
      this.close();
    }
  }

  isFinal(start: number, end: number): boolean {
    return this.watcher.firstOpen(start, end) === end;
  }

  recycle(page: Page): void {
    const { sparePages, pageSize } = this;
    if (page.bytes.length === pageSize && sparePages.length * pageSize < SPARE_LIMIT)
      sparePages.push(page);
  }

  delivered(byteCount: number): void {
    const { onProgress } = this.settings;
    if (onProgress === undefined || byteCount === this.reported) return;
    this.reported = byteCount;
    this.status.lock(IN_CALLBACK);
    try {
      onProgress(byteCount);
    } finally {
      this.status.unlock(IN_CALLBACK);
    }
  }

  caughtUp(): void {
    this.idle?.poll();
  }

  private sendWhileIdle(): void {
    if (this.status.ended !== undefined) return;
    this.cursor.shut(); // So the next write comes by `open`, and sets the timer again.
    try {
      this.seal();
    } catch {
      // The failure is kept, and the caller's next call throws it.
    }
  }

  private *finishSink(): Steps {
    this.close();
    yield* this.port.finish(this.courier.end);
    this.finished = true;
  }

  private close(): void {
    this.idle?.stop();
    this.sparePages.length = 0;
    this.spool.close();
  }

  private seal(): void {
    this.leave(this.cursor.position);
  }

  /** Lets go of the bytes from the page's base up to `end`: the page's own, or padding. */
  private leave(end: number): void {
    const { status, cursor, courier, spool, padding } = this;
    const { base } = cursor;
    status.checkHealthy();
    status.lock(IN_CALLBACK);
    try {
      if (end > base) this.watcher.leaving(end);
      const finalEnd = this.seekable ? end : this.watcher.firstOpen(courier.end, end);
      this.sendHeldBack(Math.min(finalEnd, base));
      this.heldBack.cover(finalEnd, end);
      if (padding !== undefined) {
        spool.fill(base, padding, end - base);
        if (finalEnd > base) {
          courier.send({ kind: "padding", start: base, end: finalEnd, byte: padding });
        }
      } else if (end > base) {
        spool.write(base, cursor.bytes, end - base);
        if (finalEnd > base) this.sendPage(finalEnd - base);
        cursor.offset = 0;
      }
      this.padding = undefined;
      cursor.base = end;
      this.fitCursor();
      // A staging sink cannot send a part on while a patch to it is still here.
      if (this.port.extras.settle) courier.sendPatches();
      courier.go();
    } catch (error) {
      throw this.keep(error);
    } finally {
      status.unlock(IN_CALLBACK);
    }
  }

  private sendHeldBack(end: number): void {
    const start = this.courier.end;
    if (end <= start) return;
    const claim = this.claim();
    claim.cover(start, end);
    this.courier.send({ kind: "spooled", start, end, claim });
  }

  private sendPage(byteCount: number): void {
    const start = this.cursor.base;
    // A few bytes are copied out, so that they do not tie up a whole page while they wait.
    const page = byteCount * 2 > this.pageSize ? this.page : undefined;
    const bytes = this.page.bytes[page ? "subarray" : "slice"](0, byteCount);
    this.courier.send({ kind: "bytes", start, end: start + byteCount, bytes, page });
    if (page) this.page = NO_PAGE;
  }

  /** The first page grows to its size, so a small output costs little memory. */
  private largerPage(needed: number): Page {
    const { cursor, pageSize } = this;
    const wanted = Math.max(needed, FIRST_PAGE, 4 * (cursor.position - this.start));
    const bytes = allocate(Math.min(wanted, pageSize));
    bytes.set(cursor.bytes.subarray(0, cursor.offset));
    return new Page(bytes);
  }

  private fitCursor(): void {
    const { page, cursor } = this;
    cursor.use(page, Math.min(page.bytes.length, MAX_POSITION - cursor.base));
  }
}
