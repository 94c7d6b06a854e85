import { allocate, EMPTY } from "../base/bytes";
import { WriterError } from "../base/errors";
import { drive, type Steps } from "../base/steps";
import type { LifeCycle } from "../output/life-cycle";
import type { Reference } from "../output/run";
import { setExtras, type Sink } from "../sink/sink";
import type { Origin } from "../source/origin";
import { ObjectOrigin } from "./object-origin";
import { MIN_PART_SIZE, sizesOfPart } from "./parts";
import type { Upload } from "./upload";

/** A copy is this large at first. If the server refuses it, all of it passes through memory. */
const COPY_SIZE = 64 * 1024 * 1024;

/** A part whose bytes are here. It ends at `end`, and may grow until `bytes` is full. */
interface Part {
  readonly number: number;
  readonly start: number;
  end: number;
  readonly bytes: Uint8Array;
}

/** What is left to do of a range of an object. */
interface Wanted {
  readonly origin: ObjectOrigin;
  start: number;
  end: number;
}

/**
 * A seekable sink that keeps each part in memory until the writer says that it is final. Long ranges
 * of other objects become parts that the server copies.
 */
export class S3Sink implements Sink {
  readonly borrowsBytes = true;
  private readonly staged = new Set<Part>();
  /** The last part, while it may still grow. */
  private open: Part | undefined;
  /** The range after `size`. It waits for what comes next, which may be more of it. */
  private wanted: Wanted | undefined;
  private life!: LifeCycle;
  private cursor = 0;
  /** The end of the parts so far. */
  private size = 0;
  private partCount = 0;
  private requestCount = 0;
  private requestBytes = 0;

  constructor(
    private readonly upload: Upload,
    private readonly partSize: number,
    private readonly equalParts: boolean,
    private readonly concurrency: number,
    private readonly maxBuffered: number,
  ) {
    setExtras(this, {
      attach: (life) => {
        this.life = life;
        life.onFailure(() => upload.cancel());
      },
      ranges: {
        accepts: (origin, _start, byteCount) => byteCount >= MIN_PART_SIZE && this.canCopy(origin),
        take: (reference) => drive(this.take(reference)),
      },
      settle: (isFinal) => drive(this.sendFinalParts(isFinal)),
    });
  }

  seek(position: number): void {
    this.cursor = position;
  }

  write(bytes: Uint8Array): unknown {
    return drive(this.put(bytes));
  }

  async finish(): Promise<void> {
    const { upload, life } = this;
    await drive(this.placeWanted(true));
    if (this.partCount === 0 || this.open?.number === 1)
      return upload.putWhole(this.open?.bytes.subarray(0, this.size) ?? EMPTY);
    for (const part of this.staged) await drive(this.send(part));
    await drive(life.until(() => this.requestCount === 0));
    for (const check of upload.sourceChecks) await drive(this.request(0, check));
    await drive(life.until(() => this.requestCount === 0));
    life.checkHealthy();
    await upload.complete();
  }

  async abort(): Promise<void> {
    this.staged.clear();
    // A part that arrived after the abort would be stored, and paid for.
    while (this.requestCount > 0) await this.life.nextChange();
    await this.upload.abort();
  }

  private canCopy(origin: Origin): boolean {
    const { client, canCopy } = this.upload;
    const isReachable = origin instanceof ObjectOrigin && origin.client === client;
    return canCopy && isReachable && origin.canBeCopied;
  }

  private *put(bytes: Uint8Array): Steps {
    for (let done = 0; done < bytes.length;) {
      if (this.cursor >= this.size) yield* this.placeWanted(false);
      const { cursor } = this;
      const isPatch = cursor < this.size;
      const part = isPatch ? this.stagedAt(cursor) : this.openPart();
      const end = isPatch ? part.end : part.start + part.bytes.length;
      const piece = bytes.subarray(done, done + end - cursor);
      part.bytes.set(piece, cursor - part.start);
      done += piece.length;
      this.cursor += piece.length;
      if (!isPatch) this.size = part.end = this.cursor;
    }
  }

  private stagedAt(position: number): Part {
    for (const part of this.staged) if (part.start <= position && position < part.end) return part;
    throw new WriterError("ERR_SINK", `byte ${position} is uploaded, and cannot be patched`);
  }

  /** The part that takes the next byte. */
  private openPart(): Part {
    const { open, size: start } = this;
    if (open !== undefined && start - open.start < open.bytes.length) return open;
    const bytes = allocate(this.nextSizes.usual);
    this.staged.add((this.open = { number: ++this.partCount, start, end: start, bytes }));
    return this.open;
  }

  private get nextSizes(): ReturnType<typeof sizesOfPart> {
    return sizesOfPart(this.partCount + 1, this.size, this.partSize, this.equalParts);
  }

  private *take({ origin, start, length }: Reference): Steps {
    if (this.wanted?.origin !== origin || this.wanted.end !== start) yield* this.placeWanted(false);
    (this.wanted ??= { origin: origin as ObjectOrigin, start, end: start }).end += length;
    this.cursor += length;
  }

  /** Turns the wanted range into copies, and downloads what is too short for one or must fill a part. */
  private *placeWanted(isLast: boolean): Steps {
    const { wanted, upload, equalParts } = this;
    if (wanted === undefined) return;
    for (const { origin } = wanted; wanted.start < wanted.end;) {
      const { start } = wanted;
      const rest = wanted.end - start;
      const { least, usual } = this.nextSizes;
      const { open } = this;
      const lacks = open ? (equalParts ? usual : MIN_PART_SIZE) - (open.end - open.start) : 0;
      let byteCount: number;
      if (lacks <= 0 && (rest >= least || isLast) && upload.canCopy) {
        const most = equalParts
          ? usual
          : Math.max(usual, Math.min(COPY_SIZE, Math.floor(this.maxBuffered / 4)));
        byteCount = rest < most + (equalParts ? 0 : least) ? rest : most;
        const number = ++this.partCount;
        this.open = undefined;
        yield* this.request(byteCount, () =>
          upload.copyPart(number, origin, start, start + byteCount),
        );
      } else {
        const part = this.openPart();
        const offset = part.end - part.start;
        const into = part.bytes.subarray(
          offset,
          offset + (lacks > 0 ? Math.min(rest, lacks) : rest),
        );
        yield this.life.race(upload.download(origin, into, start));
        part.end += byteCount = into.length;
        // It holds nothing else, so it is final. A long download must not pile up.
        if (offset === 0 && byteCount < rest) yield* this.send(part);
      }
      wanted.start += byteCount;
      this.size += byteCount;
    }
    this.wanted = undefined;
  }

  private *sendFinalParts(isFinal: (start: number, end: number) => boolean): Steps {
    let heldBytes = 0;
    for (const part of this.staged) {
      // The last part stays even when full: it may be all there is, and go as one request.
      if (part === this.open) break;
      if (isFinal(part.start, part.end)) yield* this.send(part);
      else heldBytes += part.bytes.length;
    }
    if (heldBytes <= this.maxBuffered) return;
    throw new WriterError(
      "ERR_LIMIT",
      `parts with open placeholders take more than maxBuffered, ${this.maxBuffered} bytes`,
    );
  }

  private *send(part: Part): Steps {
    const { number, start, end, bytes } = part;
    yield* this.request(bytes.length, () =>
      this.upload.putPart(number, bytes.subarray(0, end - start)),
    );
    this.staged.delete(part);
  }

  /** Waits for a turn, and leaves the request running. It may need `byteCount` bytes of memory. */
  private *request(byteCount: number, start: () => Promise<void>): Steps {
    const hasTurn = (): boolean =>
      this.requestCount < this.concurrency && this.requestBytes + byteCount <= this.maxBuffered;
    yield* this.life.until(() => this.requestCount === 0 || hasTurn());
    this.life.checkHealthy();
    this.requestCount++;
    this.requestBytes += byteCount;
    void start()
      .catch((error: unknown) => this.life.fail(error))
      .then(() => {
        this.requestCount--;
        this.requestBytes -= byteCount;
        this.life.notify();
      });
  }
}
