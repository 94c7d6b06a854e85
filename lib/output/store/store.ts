import { max, MAX_SAFE_INTEGER, min } from "../../base/builtins";
import { copy, LOST_MEMORY, type Page } from "../../base/bytes";
import { WriterError } from "../../base/errors";
import { yieldToEventLoop } from "../../base/event-loop";
import type { Steps } from "../../base/steps";
import type { FixedCodec } from "../../pack/pack";
import type { Change, RangeTaker } from "../../sink/device";
import { type Cursor, NO_PAGE } from "../cursor";
import type { Lease } from "../disk/spool";
import { IN_CALLBACK, type LifeCycle } from "../../base/life-cycle";
import { Padding, PIECE, type Run, type RunPace } from "../run";
import type { PageSettings, StoreOwner } from "./owner";
import { PatchBuffer } from "./patch-buffer";

const MAX_POSITION = MAX_SAFE_INTEGER;
/** The cursor gets at most this much space at a time, so `atCursorLimit` is called this often. */
export const WINDOW = 1024 * 1024;
const PATCH_BUFFER_SIZE = 16 * 1024;
/** `drain` lets the event loop turn this often, even if the sink never keeps it waiting. */
const YIELD_EVERY = 4 * 1024 * 1024;

/**
 * Holds the bytes of an output, a section or a transform's input. The newest are in the cursor's
 * page, and a subclass decides where a full page goes. What follows an open variable-size prefix
 * has to move if that prefix grows, so it stays in the page, which grows instead. An error in a
 * store fails its output for good.
 */
export abstract class Store {
  readonly cursor: Cursor;
  protected readonly life: LifeCycle;
  /** The position of the first byte. */
  readonly start: number;
  /**
   * What the writer tells its user. A store in memory may say less than it can do, to act as a
   * pipe.
   */
  seekable = true;
  readable = true;
  /** Whether it is the store of `measure`, which can give no bytes back. */
  readonly isMeasuring: boolean = false;
  /** Bytes before this position are only counted. In `measure` that is all but those of a `digest`. */
  keptFrom = 0;
  /** Set if the sink can fetch ranges of an `Input` for itself, so that they need not be read. */
  ranges: RangeTaker | undefined = undefined;
  private patchBuffer: PatchBuffer | undefined = undefined;
  private yieldedAt: number;
  private reported = 0;

  constructor(
    protected readonly owner: StoreOwner,
    start: number,
    protected readonly pageSize: number,
    /** The most bytes that may wait in the page behind an open variable-size prefix. */
    readonly maxPinned: number,
  ) {
    this.cursor = owner.cursor;
    this.life = owner.life;
    this.start = this.yieldedAt = start;
  }

  abstract abort(reason: unknown): Steps;
  /** Lets go of the page's bytes, up to those that may still move. */
  protected abstract seal(): void;
  /** A page of at least `needed` bytes that starts with what the current one holds. */
  protected abstract largerPage(needed: number): Page;

  /** Adds `run` behind the page without copying it, or returns false to have it copied. */
  protected keepRun(_run: Run): boolean {
    return false;
  }

  /** Where every patch ends up that does not lie in the page. */
  protected patchBehindPage(_position: number, _bytes: Uint8Array, _byteCount: number): void {
    // Only a callback can get here, while this section's bytes are being appended to another
    // writer.
    throw new WriterError("ERR_STATE", IN_CALLBACK);
  }

  /** Reads at least one of the bytes that do not lie in the page, and returns the count. */
  protected readOffPage(_position: number, _into: Uint8Array): number {
    throw new WriterError("ERR_STATE", IN_CALLBACK);
  }

  /** False while bytes are only counted, so that nothing needs to be read, hashed or moved. */
  get keepsBytes(): boolean {
    return this.keptFrom <= this.cursor.position;
  }

  get needsDrain(): boolean {
    return false;
  }

  /** Whether bytes pile up in memory unless the caller drains. A real file blocks instead. */
  get isPilingUp(): boolean {
    return false;
  }

  /** For a store with a sink: sets the pace at which long runs go to that. */
  paceRuns(_pace: RunPace): void {}

  /** Whether the bytes from `position` on can be taken straight from the page, in place of `read`. */
  isAtHand(position: number): boolean {
    return position >= this.cursor.base;
  }

  /**
   * Gives a `Lease`, which keeps bytes readable by `peek` after they go to the sink. Only a store
   * with a sink needs one.
   */
  lease(): Lease | undefined {
    return undefined;
  }

  /**
   * A hint that bytes were written or a placeholder was resolved, so a stream may have more to
   * send.
   */
  sendSoon(): void {}

  /** Waits until the sink is no longer behind. Returns nothing if it is not. */
  protected catchUp(): Steps | undefined {
    return undefined;
  }

  *flush(): Steps {}

  /**
   * Makes all bytes so far durable. `sizes` are the interim values of the size prefixes that are
   * still open.
   */
  *checkpoint(_sizes: readonly Change[]): Steps {}

  /** Returns nothing if there is nothing to wait for. */
  finish(): Steps | undefined {
    return undefined;
  }

  /**
   * Passes a range to `consume` in pieces, without waiting. The bytes must still be in this store,
   * or else be kept by a lease.
   */
  peek(start: number, end: number, consume: (bytes: Uint8Array, position: number) => void): void {
    if (start < this.cursor.base) this.flushPatches();
    for (let piece: Uint8Array | undefined; start < end;) {
      const { base, bytes, position } = this.cursor;
      // In pieces, since Node's hashes take less than 2 GiB at once.
      let chunk: Uint8Array = bytes.subarray(start - base, min(end, start + WINDOW) - base);
      if (start < base || start >= position) {
        piece ??= new Uint8Array(min(end - start, PIECE));
        chunk = piece.subarray(0, (start < base ? min(end, base) : end) - start);
        chunk = chunk.subarray(0, this.readOffPage(start, chunk));
      }
      consume(chunk, start);
      start += chunk.length;
    }
  }

  /** Fills `into` from a readable store, with every patch so far. */
  *read(position: number, into: Uint8Array): Steps {
    const end = position + into.length;
    yield this.peek(position, end, (bytes, at) => into.set(bytes, at - position));
  }

  /** Returns nothing if there is nothing to wait for. */
  drain(): Steps | undefined {
    const steps = this.catchUp();
    return this.cursor.position - this.yieldedAt < YIELD_EVERY ? steps : this.yieldAnd(steps);
  }

  /** Fails, before any work is done, if `byteCount` more bytes would pass a limit. */
  reserve(byteCount: number): void {
    const end = this.cursor.position + byteCount;
    if (end > MAX_POSITION)
      throw this.life.failWith("ERR_LIMIT", `an output ends by position ${MAX_POSITION}`);
    const { pinnedAt, reservedBytes } = this.owner.anchors;
    this.checkPinned(end - pinnedAt - reservedBytes);
  }

  checkPinned(byteCount: number): void {
    if (byteCount <= this.maxPinned) return;
    throw this.life.failWith(
      "ERR_LIMIT",
      "the body of a variable-size prefix waits in memory, and has passed maxBuffered: " +
        "use a fixed-size prefix such as paddedUleb128, or write the body to a section, " +
        "then its size, and append it",
    );
  }

  /** Makes space in the page for `byteCount` bytes in one piece, unless that is too many. */
  makeSpace(byteCount: number): void {
    const { cursor, pageSize } = this;
    if (cursor.offset + byteCount <= cursor.capacity || byteCount > min(pageSize, WINDOW)) return;
    if (cursor.offset + byteCount > pageSize) this.seal();
    else this.owner.atCursorLimit();
    this.fitPage(cursor.offset + byteCount);
  }

  append(bytes: Uint8Array): void {
    const { cursor } = this;
    const { offset } = cursor;
    const { length } = bytes;
    if (offset + length > cursor.capacity) return this.appendAcrossPages(bytes);
    cursor.offset = offset + length;
    copy(bytes, 0, length, cursor.bytes, offset);
  }

  fill(byte: number, count: number): void {
    const { cursor } = this;
    const { bytes, offset } = cursor;
    if (offset + count > cursor.capacity || count >= PIECE) {
      return this.appendRuns([new Padding(byte, count)], count);
    }
    cursor.offset = offset + count;
    if (count > 32) bytes.fill(byte, offset, offset + count);
    else for (let i = 0; i < count; i++) bytes[offset + i] = byte;
  }

  /** `fill` for a placeholder, which is most often a few bytes. */
  fillZeros(count: number): void {
    const { cursor } = this;
    const { offset } = cursor;
    if (count > 8 || offset + 8 > cursor.capacity) return this.fill(0, count);
    cursor.view.setFloat64(offset, 0, true);
    cursor.offset = offset + count;
  }

  /** Takes over `runs`, which are `byteCount` bytes in all. */
  appendRuns(runs: readonly Run[], byteCount: number): void {
    const { cursor } = this;
    this.reserve(byteCount);
    try {
      for (const run of runs) {
        if (!this.isPinned && this.keepRun(run)) continue;
        for (let done = 0; done < run.length;) {
          const space = this.spaceFor(run.length - done);
          run.read(done, cursor.bytes, cursor.offset, space);
          cursor.offset += space;
          done += space;
        }
        run.release();
      }
    } catch (error) {
      throw this.life.failHere(error);
    }
  }

  /** Overwrites bytes that were written, and says how many had left the page. `bytes` is not kept. */
  patch(position: number, bytes: Uint8Array): number {
    const byteCount = bytes.length;
    const { cursor } = this;
    if (position < cursor.base) this.flushPatches();
    const { base } = cursor;
    // While a section is being copied here, `onProgress` could resolve a slot whose bytes have not
    // arrived yet.
    if (position + byteCount > cursor.position) throw this.life.failWith("ERR_STATE", IN_CALLBACK);
    const gone = position >= base ? 0 : min(byteCount, base - position);
    if (gone < byteCount) copy(bytes, gone, byteCount, cursor.bytes, position + gone - base);
    if (gone > 0) this.applyPatch(position, bytes, gone);
    return gone;
  }

  /**
   * The fast way to patch a number that `codec.quick` takes. For any other value it returns false
   * and changes nothing.
   */
  patchNumber(position: number, codec: FixedCodec, value: unknown, little: boolean): boolean {
    const { cursor } = this;
    const offset = position - cursor.base;
    if (codec.isNumeric !== true) return false;
    if (offset < 0) return this.gatherNumber(position, codec, value, little);
    return (
      offset + codec.byteLength <= cursor.offset && codec.quick(cursor.view, offset, value, little)
    );
  }

  /** Patches in a run, and takes it over. */
  overwrite(position: number, run: Run): void {
    const piece = new Uint8Array(min(run.length, PIECE));
    for (let done = 0; done < run.length; done += piece.length) {
      const part = piece.subarray(0, run.length - done);
      run.read(done, part, 0, part.length);
      this.patch(position + done, part);
    }
    run.release();
  }

  /** Calls the user's `onProgress` if more bytes than before, `byteCount` in all, are delivered. */
  protected report(onProgress: PageSettings["onProgress"], byteCount: number): void {
    if (onProgress === undefined || byteCount === this.reported) return;
    this.reported = byteCount;
    this.life.guardCallback(() => onProgress(byteCount));
  }

  /** Must come before anything looks at bytes that have left the page. */
  protected flushPatches(): void {
    this.patchBuffer?.flush();
  }

  protected hasBufferedPatches(start: number, end: number): boolean {
    return this.patchBuffer?.touches(start, end) === true;
  }

  /** The position up to which `seal` lets go. */
  protected get sealEnd(): number {
    return this.isPinned ? this.owner.anchors.pinnedAt : this.cursor.position;
  }

  /** Whether the page holds the body of a variable-size prefix, which may still have to move. */
  protected get isPinned(): boolean {
    return this.keepsBytes && this.owner.anchors.pinnedAt < Infinity;
  }

  /**
   * Makes `base` the page's first position, and keeps the bytes from there on. `isTaken` says that
   * the old page now belongs to the queue or a block, so that a new one is needed.
   */
  protected turnPage(base: number, isTaken: boolean): void {
    const { cursor } = this;
    const rest = cursor.bytes.subarray(base - cursor.base, cursor.offset);
    cursor.base = base;
    cursor.offset = 0;
    if (isTaken) this.startWith(NO_PAGE);
    this.fitPage(rest.length);
    cursor.bytes.set(rest);
    cursor.offset = rest.length;
    this.usePage(this.cursor.page, rest.length);
  }

  /** Enlarges the page if it must, and gives the cursor its space there. */
  protected fitPage(needed: number): void {
    const { page } = this.cursor;
    if (needed <= page.bytes.length) this.usePage(page, needed);
    else this.life.guard(() => this.usePage(this.largerPage(needed), needed));
  }

  /** Takes a first page, of which all may be used. */
  protected startWith(page: Page): void {
    this.cursor.use(page, page.bytes.length);
  }

  protected dropPage(): void {
    this.patchBuffer = undefined;
    this.cursor.clear();
  }

  private usePage(page: Page, needed: number): void {
    const { cursor, pageSize } = this;
    const pageEnd = needed > pageSize ? needed + pageSize : pageSize;
    // A page is shorter than 2^31 bytes wherever speed matters, and V8 then keeps this an integer.
    const end = min(cursor.offset + WINDOW, pageEnd, this.lastPosition - cursor.base);
    const capacity = min(page.bytes.length, end);
    cursor.use(page, capacity < 2 ** 31 ? capacity | 0 : capacity);
  }

  /** How many of `wanted` bytes fit the page, which is turned first if it is full. */
  private spaceFor(wanted: number): number {
    const { cursor } = this;
    if (cursor.offset >= cursor.capacity) this.makeSpace(1);
    return min(wanted, cursor.capacity - cursor.offset);
  }

  private get lastPosition(): number {
    const { pinnedAt, reservedBytes } = this.owner.anchors;
    return min(MAX_POSITION, pinnedAt + reservedBytes + this.maxPinned);
  }

  private appendAcrossPages(bytes: Uint8Array): void {
    const { cursor } = this;
    const { length } = bytes;
    this.reserve(length);
    for (let done = 0; done < length;) {
      const space = this.spaceFor(length - done);
      // Turning a page can run the caller's sink or `onProgress`.
      if (bytes.length !== length) throw this.life.failWith("ERR_VALUE", LOST_MEMORY);
      copy(bytes, done, done + space, cursor.bytes, cursor.offset);
      cursor.offset += space;
      done += space;
    }
  }

  private gatherNumber(
    position: number,
    codec: FixedCodec,
    value: unknown,
    little: boolean,
  ): boolean {
    const { byteLength } = codec;
    const isBehindPage = position + byteLength <= this.cursor.base;
    if (!isBehindPage || byteLength > 16 || this.life.ended !== undefined) return false;
    const buffer = this.patchBuffer ?? this.makePatchBuffer();
    const at = buffer.offsetFor(position, byteLength);
    if (!codec.quick(buffer.page.view, at, value, little)) return false;
    buffer.commit(byteLength);
    return true;
  }

  private makePatchBuffer(): PatchBuffer {
    const size = max(16, min(this.pageSize, PATCH_BUFFER_SIZE));
    return (this.patchBuffer = new PatchBuffer(size, this.applyPatch.bind(this)));
  }

  private applyPatch(position: number, bytes: Uint8Array, byteCount: number): void {
    this.life.guard(() => this.patchBehindPage(position, bytes, byteCount));
  }

  private *yieldAnd(andThen: Steps | undefined): Steps {
    this.yieldedAt = this.cursor.position;
    yield yieldToEventLoop();
    yield* andThen ?? [];
  }
}
