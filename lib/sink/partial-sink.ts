import { hasMethods } from "../base/arguments";
import { WriterError } from "../base/errors";
import { drive, type Steps } from "../base/steps";
import type { Sink } from "./sink";

/**
 * Whether `write` may take only a part, and give the count, as on Deno's files and connections and
 * on Bun's sockets. Another sink's result means nothing: it may be that of `chunks.push`.
 */
export function writesPartly(sink: Sink): boolean {
  const isDenos =
    (hasMethods(sink, "writeSync") || hasMethods(sink, "closeWrite")) &&
    hasMethods((sink as { writable?: unknown }).writable, "getWriter");
  return isDenos || hasMethods(sink, "end", "shutdown", "terminate");
}

/** Goes on writing until every byte is taken. It never seeks: Deno's `seek` is not a sink's. */
export function writingFully(sink: Sink): Sink {
  function* write(bytes: Uint8Array): Steps {
    for (;;) {
      const count = yield sink.write(bytes);
      if (typeof count !== "number" || count >= bytes.length) return;
      if (!(count > 0)) throw new WriterError("ERR_SINK", `the sink refused ${bytes.length} bytes`);
      bytes = bytes.subarray(count);
    }
  }
  return { borrowsBytes: true, write: (bytes) => drive(write(bytes)), flush: () => sink.flush?.() };
}
