import { BufferSink } from "backpatch";

/** A sink in memory that notes each call, as `"write 4 at 16"` or `"flush"`. Seeks go unnoted. */
export function countingSink() {
  const buffer = new BufferSink();
  const calls: string[] = [];
  return {
    buffer,
    calls,
    write(bytes: Uint8Array) {
      calls.push(`write ${bytes.length} at ${buffer.position}`);
      buffer.write(bytes);
    },
    read(into: Uint8Array) {
      calls.push(`read ${into.length} at ${buffer.position}`);
      return buffer.read(into);
    },
    seek: (position: number) => buffer.seek(position),
    flush: () => void calls.push("flush"),
    finish: () => void calls.push("finish"),
    abort: () => void calls.push("abort"),
    callsTo: (method: string) => calls.filter((call) => call.startsWith(method)),
  };
}
