// Tells whether some bytes are one deflate stream of exactly a given content, with nothing after it.
// Inflating stops where the content ends, however much more the stream would give.
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { constants, createInflateRaw, inflateRaw, inflateRawSync, type Zlib } from "node:zlib";

/** Up to this size, a trip to the thread pool costs more than inflating. */
const ON_THE_SPOT = 64 * 1024;
const INFLATE_CHUNK = 256 * 1024;

const inflateOnPool = promisify(inflateRaw);

/** What zlib's calls give with `info`. The engine's `bytesWritten` counts the input that it used. */
interface Inflated {
  readonly buffer: Buffer;
  readonly engine: Zlib;
}

/** For bytes that are in memory. Small ones are answered at once. It never fails. */
export function inflatesTo(deflated: Uint8Array, content: Uint8Array): boolean | Promise<boolean> {
  const room = Math.max(content.length + 1, constants.Z_MIN_CHUNK);
  const options = { info: true, chunkSize: room, maxOutputLength: room };
  function isSame(result: unknown): boolean {
    const { buffer, engine } = result as Inflated;
    return engine.bytesWritten === deflated.length && buffer.equals(content);
  }
  if (content.length > ON_THE_SPOT)
    return inflateOnPool(deflated, options).then(isSame, () => false);
  try {
    return isSame(inflateRawSync(deflated, options));
  } catch {
    return false;
  }
}

/** For bytes of any size. It stops at the first difference, and passes on errors of `content`. */
export async function streamInflatesTo(
  deflated: AsyncIterable<Uint8Array> & { readonly size: number },
  content: Iterable<Uint8Array>,
): Promise<boolean> {
  const inflater = createInflateRaw({ chunkSize: INFLATE_CHUNK });
  // A failure of either stream ends the inflater's output with that error.
  const feeding = pipeline(deflated, inflater).catch(() => {});
  const output = inflater[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  const next = (): Promise<Buffer | "ended" | "failed"> =>
    output.next().then(
      ({ value }) => value ?? "ended",
      () => "failed",
    );
  try {
    let inflated: Buffer = Buffer.alloc(0);
    for (let expected of content) {
      while (expected.length > 0) {
        const more = inflated.length > 0 ? inflated : await next();
        if (typeof more === "string") return false;
        const count = Math.min(more.length, expected.length);
        if (more.compare(expected, 0, count, 0, count) !== 0) return false;
        [inflated, expected] = [more.subarray(count), expected.subarray(count)];
      }
    }
    if (inflated.length > 0 || (await next()) !== "ended") return false;
    return inflater.bytesWritten === deflated.size;
  } finally {
    inflater.destroy();
    await feeding;
  }
}
