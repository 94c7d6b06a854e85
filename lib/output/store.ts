import { copy } from "../base/bytes";
import { placed } from "../base/errors";
import { yieldToEventLoop } from "../base/event-loop";
import type { Steps } from "../base/steps";
import { Cursor } from "./cursor";
import type { Claim } from "./spool";
import type { Status } from "./status";

/** `drain` lets the event loop turn this often, even if the sink never keeps it waiting. */
const BREATH = 4 * 1024 * 1024;

/** What a store needs to know of the placeholders and checksums over its bytes. */
export interface Watcher {
  /** The first position from `start` up to `end` that an open placeholder covers, else `end`. */
  firstOpen(start: number, end: number): number;
  /** The bytes before `end` are about to leave memory. */
  leaving(end: number): void;
}

export type Consumer = (bytes: Uint8Array, position: number) => void;

/** Holds an output's bytes: it appends, patches and reads back. Any failure in it is kept. */
export abstract class Store {
  readonly cursor: Cursor;
  private breathedAt: number;

  constructor(
    protected readonly status: Status,
    /** The position of the first byte. */
    readonly start: number,
  ) {
    this.cursor = new Cursor(start);
    this.breathedAt = start;
  }

  abstract readonly seekable: boolean;
  abstract readonly readable: boolean;
  abstract readonly needsDrain: boolean;

  /** Fails, before any work is done, if `byteCount` more bytes would pass a limit. */
  abstract reserve(byteCount: number): void;
  /** Makes room in the page for `byteCount` bytes in one piece, unless no page can hold that many. */
  abstract makeRoom(byteCount: number): void;
  /** Overwrites bytes with the first `byteCount` of `bytes`, which is not kept. */
  abstract patch(position: number, bytes: Uint8Array, byteCount: number): void;
  /** Shows bytes that have not left yet, or that a claim holds, without waiting. */
  abstract peek(start: number, end: number, consume: Consumer): void;
  /** Fills `into` from a readable store, with every patch so far. */
  abstract read(position: number, into: Uint8Array): Steps;
  /** A way to keep leaving bytes in reach of `peek`; none if they never leave. */
  abstract claim(): Claim | undefined;
  /** A placeholder has become final. */
  abstract nudge(): void;
  /** Waits until the sink is no longer behind. Returns nothing if it is not. */
  protected abstract catchUp(): Steps | undefined;
  abstract flush(): Steps;
  /** Returns nothing if there is nothing to wait for. */
  abstract finish(): Steps | undefined;
  abstract abort(reason: unknown): Steps;

  /** Lets the hot path write again. */
  open(): void {
    this.cursor.open();
  }

  /** Returns nothing if there is nothing to wait for. */
  drain(): Steps | undefined {
    const steps = this.catchUp();
    return this.cursor.position - this.breathedAt < BREATH ? steps : this.breathe(steps);
  }

  private *breathe(andThen: Steps | undefined): Steps {
    this.breathedAt = this.cursor.position;
    yield yieldToEventLoop();
    yield* andThen ?? [];
  }

  append(bytes: Uint8Array): void {
    const { cursor } = this;
    const { offset } = cursor;
    if (offset + bytes.length > cursor.capacity) return this.appendAcrossPages(bytes);
    cursor.offset = offset + bytes.length;
    copy(bytes, 0, bytes.length, cursor.bytes, offset);
  }

  fill(byte: number, count: number): void {
    const { cursor } = this;
    const { bytes, offset } = cursor;
    if (count > 32 || offset + count > cursor.capacity) return this.fillRun(byte, count);
    cursor.offset = offset + count;
    for (let i = 0; i < count; i++) bytes[offset + i] = byte;
  }

  private appendAcrossPages(bytes: Uint8Array): void {
    const { cursor } = this;
    const end = bytes.length;
    this.reserve(end);
    for (let done = 0; done < end;) {
      const byteCount = this.room(end - done);
      copy(bytes, done, done + byteCount, cursor.bytes, cursor.offset);
      cursor.offset += byteCount;
      done += byteCount;
    }
  }

  protected fillRun(byte: number, count: number): void {
    const { cursor } = this;
    this.reserve(count);
    while (count > 0) {
      const byteCount = this.room(count);
      cursor.bytes.fill(byte, cursor.offset, (cursor.offset += byteCount));
      count -= byteCount;
    }
  }

  /** How many of `wanted` bytes fit the page, which is turned first if it is full. */
  private room(wanted: number): number {
    const { cursor } = this;
    if (cursor.offset === cursor.capacity) this.makeRoom(1);
    const room = cursor.capacity - cursor.offset;
    return wanted < room ? wanted : room;
  }

  protected keep(error: unknown): unknown {
    return this.status.fail(placed(error, this.status));
  }
}
