// Tells apart the kinds of content that `add` takes.
import { hasMethods } from "../base/arguments";
import { isBytes, toBytes } from "../base/bytes";
import { invalid, tagOf, WriterError } from "../base/errors";
import { ASYNC_ITERATOR, ignore } from "../base/steps";
import { crc32, type Source, type Writer } from "../web";
import { encodeText } from "./text";

/** Content that is not in memory, and can be read once. */
export type Producer = Source | ((entry: Writer<"le">) => unknown);

/** The part of a Node stream that is used. */
interface NodeReadable extends AsyncIterable<Uint8Array> {
  readonly size?: unknown;
  readonly readableEnded?: boolean;
  on(event: string, listener: (chunk: Uint8Array) => void): unknown;
  removeListener(event: string, listener: (chunk: Uint8Array) => void): unknown;
  listenerCount?(event: string): number;
  pause(): unknown;
}

/** The streams that an entry has taken. For a second one they are used up. */
const held = new WeakSet<NodeReadable>();

/** The chunks of content that is in memory, which may still be the caller's. Other content gives none. */
export function chunksIn(content: unknown): Uint8Array[] | undefined {
  if (typeof content === "string") return [encodeText(content)];
  if (typeof content === "function") return undefined;
  if (isBytes(content)) return [toBytes(content)];
  if (Array.isArray(content) || tagOf(content) === "Set")
    return Array.from(content as Iterable<unknown>, (chunk) => toBytes(chunk));
  const keys = ["getReader", "stream", ASYNC_ITERATOR, Symbol.iterator];
  if (keys.some((key) => hasMethods(content, key))) return undefined;
  throw invalid("content must be a string, bytes, a stream, an input or a callback", content);
}

/** The size of an `Input` or a `Blob`. `writeFrom` sees to it that they give that many bytes. */
export function sizeOf(content: Producer): number | undefined {
  const { size } = content as { size?: unknown };
  return typeof size === "number" && hasMethods(content, "slice") ? size : undefined;
}

/**
 * Keeps a source whole while it waits for its turn, and returns the function that gives it then.
 * A Node stream flows if it has a `"data"` listener, is piped, or is the output of a child that has
 * ended. So it is paused, and what it gives if somebody resumes it is kept.
 */
export function holdBack(source: Source): () => Source {
  const stream = source as NodeReadable;
  if (!hasMethods(stream, "pipe", "on", "pause", "removeListener")) return () => source;
  if (held.has(stream)) return refuseUsedUp;
  held.add(stream);
  const kept: Uint8Array[] = [];
  let hasEnded = false;
  function keep(chunk: Uint8Array): void {
    kept.push(chunk);
    stream.pause();
  }
  // The loop only drives the stream. Another reader may take a chunk from it, but not from `keep`.
  async function* whole(): AsyncGenerator<Uint8Array> {
    while (kept.length > 0) yield* kept.splice(0);
    if (!hasEnded) for await (const _ of stream) yield* kept.splice(0);
    yield* kept;
  }
  stream.on("error", ignore); // Without a listener it would crash the process. Its reader gets it.
  stream.on("end", () => (hasEnded = true));
  hasEnded = false; // A Minipass that is used up has just repeated that event.
  stream.pause(); // So a listener does not start it.
  stream.on("data", keep);
  stream.pause(); // The streams of other packages start all the same.
  return () => {
    const hasOtherReader = !stream.readableEnded && stream.listenerCount?.("readable");
    if (kept.length > 0 || hasEnded || hasOtherReader)
      return Object.assign(whole(), { size: stream.size });
    stream.removeListener("data", keep);
    return stream;
  };
}

function refuseUsedUp(): never {
  const message = "the source has been read before: make a new one for each write";
  throw new WriterError("ERR_STATE", message);
}

export function crcOf(chunks: readonly Uint8Array[]): number {
  const hasher = crc32();
  for (const chunk of chunks) hasher.update(chunk);
  return hasher.digest();
}
