import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { finished, type Writable } from "node:stream";
import { isMainThread } from "node:worker_threads";
import { hasMethods } from "../base/arguments";
import type { Endian } from "../base/endian";
import { WriterError } from "../base/errors";
import { yieldToEventLoop } from "../base/event-loop";
import { drive, driveSync, ignore } from "../base/steps";
import type { Build } from "../entry/run";
import {
  adaptWebStream,
  type StreamAdapter,
  type StreamOptions,
  writeStreamWith,
} from "../entry/streams";
import type { LifeCycle } from "../output/life-cycle";
import { setExtras, type Sink } from "../sink/sink";
import type { StreamSettings, WebWritable } from "../sink/web-stream-sink";
import { type Descriptor, descriptorOfNumber, writeFully } from "./descriptor";
import { bodilessStreamOf } from "./http2-response";

/** The part of a Node `Writable` that tells it from other things. An HTTP response is one. */
export interface NodeWritable {
  /** Takes a chunk. */
  write(chunk: Uint8Array): boolean;
  /** Ends the stream. */
  end(): unknown;
}

/** A sink that keeps pace with a Node stream, and listens to it until the output has ended. */
class NodeStreamSink implements Sink {
  readonly borrowsBytes = true;
  readonly position: number | undefined;
  private life!: LifeCycle;
  private readonly isStdio: boolean;
  /** Node's stream for stdout on a file takes a short write for a whole one, so we go around it. */
  private readonly file: Descriptor | undefined;
  private stopWatching: () => void = ignore;
  private unconfirmedWrites = 0;
  private isFull = false;
  private isEnding = false;
  private hasFinished = false;
  private isDetached = false;

  constructor(
    private readonly stream: Writable,
    private readonly settings: StreamSettings,
  ) {
    this.position = settings.position;
    const { fd } = stream as { fd?: unknown };
    // Asking for stdout opens it, so the number is tested first. A worker's has none.
    this.isStdio =
      ((fd === 1 || !isMainThread) && stream === process.stdout) ||
      ((fd === 2 || !isMainThread) && stream === process.stderr);
    if (this.isStdio && stream.constructor.name === "SyncWriteStream") {
      this.file = descriptorOfNumber(fd as number);
    }
    setExtras(this, { attach: (life) => this.watch(life) });
  }

  private watch(life: LifeCycle): void {
    const { stream } = this;
    this.life = life;
    stream.on("drain", this.onDrain);
    this.stopWatching = finished(stream, { readable: false }, (error) => {
      this.hasFinished = true;
      if (error) this.life.fail(error);
      else if (!this.isEnding && !bodilessStreamOf(stream)) this.life.fail(endedEarly());
      this.life.notify();
    });
  }

  write(bytes: Uint8Array): unknown {
    this.checkNotEnded();
    if (bodilessStreamOf(this.stream)) return;
    if (this.file !== undefined) return driveSync(writeFully(this.file, [bytes], null));
    // Middleware such as Express's compression replaces `write` with one that has no callback.
    const confirms =
      !Object.hasOwn(this.stream, "write") || ![1, 2].includes(this.stream.write.length);
    if (confirms) this.unconfirmedWrites++;
    this.isFull = true; // Set first, as a stream may drain within the call.
    // The stream may keep the chunk.
    const hasRoom = this.stream.write(Buffer.from(bytes), (error) => {
      if (confirms) this.unconfirmedWrites--;
      if (error) this.life.fail(this.stream.errored ?? error);
      if (error && this.isDetached && !this.stream.destroyed) this.absorbError();
      this.life.notify();
    });
    if (hasRoom) this.isFull = false;
    return drive(this.life.until(() => !this.isFull));
  }

  flush(): unknown {
    return drive(this.life.until(() => this.unconfirmedWrites === 0));
  }

  async finish(): Promise<void> {
    if (this.settings.end && !this.isStdio) {
      this.checkNotEnded();
      this.isEnding = true;
      const bodiless = bodilessStreamOf(this.stream);
      if (bodiless !== (this.stream as object)) this.stream.end();
      else if (!bodiless.headersSent) bodiless.respond();
      await drive(this.life.until(() => this.hasFinished));
    } else {
      await this.flush();
    }
    this.life.checkHealthy();
    this.detach();
  }

  async abort(reason: unknown): Promise<void> {
    const { stream } = this;
    const destroys = this.settings.destroy && !this.isStdio;
    if (destroys && this.hasFinished && stream.destroyed === false) this.absorbError();
    if (destroys) destroy(stream, reason);
    const isQuiet = (): boolean =>
      this.isStdio
        ? this.unconfirmedWrites === 0
        : this.hasFinished || !(destroys || stream.destroyed);
    // The stream has errors still to emit, which would crash the process with no listener.
    const detachWhenQuiet = async (): Promise<void> => {
      while (!isQuiet()) await this.life.nextChange();
      await yieldToEventLoop();
      this.detach();
    };
    // A stream that is slow to close must not keep the caller waiting.
    await Promise.race([detachWhenQuiet(), yieldToEventLoop().then(yieldToEventLoop)]);
  }

  private checkNotEnded(): void {
    const { stream } = this;
    const bodiless = bodilessStreamOf(stream);
    const hasLeft = bodiless !== undefined && bodiless.closed && !bodiless.headersSent;
    if (hasLeft || (stream.writableEnded && bodiless !== (stream as object))) throw endedEarly();
  }

  /** For an error that we cause, and that the stream may emit when we have stopped listening. */
  private absorbError(): void {
    this.stream.once("error", ignore);
  }

  private detach(): void {
    this.isDetached = true;
    this.stream.removeListener("drain", this.onDrain);
    this.stopWatching();
  }

  private readonly onDrain = (): void => {
    this.isFull = false;
    this.life.notify();
  };
}

function endedEarly(): WriterError {
  return new WriterError("ERR_SINK", "the stream was ended before the output was complete");
}

function destroy(stream: Writable, reason: unknown): void {
  try {
    // A plain close would look complete on a socket, and so in an HTTP/1 body without chunks.
    const { chunkedEncoding, socket } = stream as { chunkedEncoding?: boolean; socket?: Socket };
    const connection = (chunkedEncoding === false ? socket : stream) as Partial<Socket> | undefined;
    if (!connection?.destroyed) connection?.resetAndDestroy?.();
  } catch {
    // Only a TCP socket can be reset.
  }
  stream.destroy?.((reason || new WriterError("ERR_STATE", "the writer was aborted")) as Error);
}

const adaptStream: StreamAdapter = (stream, settings) =>
  hasMethods(stream, "write", "end", "on")
    ? new NodeStreamSink(stream as Writable, settings)
    : adaptWebStream(stream, settings);

/**
 * Writes to a Node or web stream, and gives what `build` returns. Bytes leave as soon as no open
 * placeholder comes before them. It ends the stream, or destroys it on failure, unless
 * `end` or `destroy` is false.
 *
 * @example
 * ```ts
 * await writeStream(process.stdout, "be", (w) => w.prefixed(u32, () => w.string("hello")));
 * ```
 */
export function writeStream<E extends Endian, R>(
  stream: NodeWritable | WebWritable,
  endian: E,
  build: Build<E, R>,
  options?: StreamOptions,
): Promise<Awaited<R>> {
  return writeStreamWith(adaptStream, stream, endian, build, options);
}
