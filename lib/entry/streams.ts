import { checkCount, checkFlag, checkOptions } from "../base/arguments";
import { invalid } from "../base/errors";
import type { Sink } from "../sink/sink";
import { isWebWritable, type WebWritable, webStreamSink } from "../sink/web-stream-sink";
import type { Endian, WriterOptions } from "../writer/options";
import { type Build, checkCall, run } from "./run";
import { openOutput } from "../writer/sinks";

/** Options of `writeStream`. */
export interface StreamOptions extends WriterOptions {
  /** Whether the stream is ended after the output. Default true; never for stdout or stderr. */
  readonly end?: boolean;
  /** The position of the first byte, if others came before it. Default 0. */
  readonly position?: number;
}

export type StreamAdapter = (stream: unknown, end: boolean, position: number) => Sink;

export const adaptWebStream: StreamAdapter = (stream, end, position) => {
  if (isWebWritable(stream)) return webStreamSink(stream, end, position);
  throw invalid("expected a writable stream", stream);
};

export async function writeStreamWith<E extends Endian, R>(
  adapt: StreamAdapter,
  stream: unknown,
  endian: E,
  build: Build<E, R>,
  options: StreamOptions | undefined,
): Promise<Awaited<R>> {
  // An aborted signal is left to the core, so that the stream is destroyed as for any failure.
  const { end, position = 0, signal } = checkOptions(options);
  const rest = signal?.aborted ? { ...options, signal: undefined } : options;
  const settings = { ...checkCall(endian, build, rest), signal };
  const sink = adapt(stream, checkFlag("end", end) ?? true, checkCount("position", position));
  return await run(openOutput(sink, settings), endian, build);
}

/**
 * Writes to a web `WritableStream`, and gives what `build` returns. It closes the stream, or
 * aborts it on failure. A `FileSystemWritableFileStream` is patched in place.
 */
export function writeStream<E extends Endian, R>(
  stream: WebWritable,
  endian: E,
  build: Build<E, R>,
  options?: StreamOptions,
): Promise<Awaited<R>> {
  return writeStreamWith(adaptWebStream, stream, endian, build, options);
}
