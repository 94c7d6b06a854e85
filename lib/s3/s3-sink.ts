import { allocate, EMPTY } from "../base/bytes";
import { WriterError } from "../base/errors";
import { drive, driveAsync, type Steps } from "../base/steps";
import type { LifeCycle } from "../output/life-cycle";
import { setExtras, type Sink } from "../sink/sink";
import { partAt, type PartSpan } from "./parts";
import type { Upload } from "./upload";

interface Part extends PartSpan {
  readonly bytes: Uint8Array;
}

/** A seekable sink that keeps each part in memory until the writer says that it is final. */
export class S3Sink implements Sink {
  readonly borrowsBytes = true;
  private readonly staged = new Map<number, Part>();
  private life!: LifeCycle;
  private cursor = 0;
  private size = 0;
  private uploadCount = 0;
  private uploadingBytes = 0;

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
      settle: (isFinal) => drive(this.sendFinalParts(isFinal)),
    });
  }

  seek(position: number): void {
    this.cursor = position;
  }

  write(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const span = partAt(this.cursor, this.partSize, this.equalParts);
      const part = this.staged.get(span.number) ?? this.stage(span);
      const byteCount = Math.min(bytes.length - done, part.end - this.cursor);
      part.bytes.set(bytes.subarray(done, done + byteCount), this.cursor - part.start);
      done += byteCount;
      this.cursor += byteCount;
      this.size = Math.max(this.size, this.cursor);
    }
  }

  async finish(): Promise<void> {
    if (this.size <= this.partSize) {
      return this.upload.putWhole(this.staged.get(1)?.bytes.subarray(0, this.size) ?? EMPTY);
    }
    for (const part of this.staged.values()) await driveAsync(this.send(part));
    await driveAsync(this.life.until(() => this.uploadCount === 0));
    this.life.checkHealthy();
    await this.upload.complete();
  }

  async abort(): Promise<void> {
    this.staged.clear();
    // A part that arrived after the abort would be stored, and paid for.
    while (this.uploadCount > 0) await this.life.nextChange();
    await this.upload.abort();
  }

  private stage(span: PartSpan): Part {
    if (span.start < this.size) {
      throw new WriterError("ERR_SINK", `part ${span.number} is uploaded, and cannot be patched`);
    }
    const part = { ...span, bytes: allocate(span.end - span.start) };
    this.staged.set(span.number, part);
    return part;
  }

  private *sendFinalParts(isFinal: (start: number, end: number) => boolean): Steps {
    let heldBytes = 0;
    for (const part of this.staged.values()) {
      // The last part stays even when full: it may be all there is, and go as one request.
      if (part.end >= this.size) break;
      if (isFinal(part.start, part.end)) yield* this.send(part);
      else heldBytes += part.bytes.length;
    }
    if (heldBytes <= this.maxBuffered) return;
    throw new WriterError(
      "ERR_LIMIT",
      `parts with open placeholders take more than maxBuffered, ${this.maxBuffered} bytes`,
    );
  }

  /** Waits for a turn, and leaves the part uploading. */
  private *send({ number, start, bytes }: Part): Steps {
    const hasRoom = (): boolean =>
      this.uploadCount < this.concurrency && this.uploadingBytes + bytes.length <= this.maxBuffered;
    yield* this.life.until(() => this.uploadCount === 0 || hasRoom());
    this.life.checkHealthy();
    this.staged.delete(number);
    const { length } = bytes;
    this.uploadCount++;
    this.uploadingBytes += length;
    void this.upload
      .putPart(number, bytes.subarray(0, this.size - start))
      .catch((error: unknown) => this.life.fail(error))
      .then(() => {
        this.uploadCount--;
        this.uploadingBytes -= length;
        this.life.notify();
      });
  }
}
