// Tells apart the kinds of content that `add` takes.
import { crc32, type Source, writeBytes, type Writer } from "../web";
import { invalid, tagOf } from "./options";
import { EMPTY, encodeText } from "./text";

/** Content that is not in memory, and can be read once. */
export type Producer = Source | ((entry: Writer<"le">) => unknown);

/** The bytes of content that is in memory, which may still be the caller's. Other content gives none. */
export function bytesIn(content: unknown): Uint8Array | undefined {
  if (content instanceof Uint8Array && content.length > 0) return content;
  if (content === undefined) return EMPTY;
  if (typeof content === "string") return encodeText(content);
  if (typeof content === "function") return undefined;
  const tag = tagOf(content);
  if (ArrayBuffer.isView(content) || tag.endsWith("ArrayBuffer")) return viewOf(content, tag);
  if (Array.isArray(content) && typeof content[0] === "number") return copyOf(content);
  const keys = ["getReader", "stream", Symbol.asyncIterator, Symbol.iterator];
  if (keys.some((key) => hasMethod(content, key))) return undefined;
  throw invalid("content must be a string, bytes, a stream, an input or a callback", content);
}

/** The size of an `Input` or a `Blob`. */
export function sizeOf(content: Producer): number | undefined {
  const { size } = content as { size?: unknown };
  return typeof size === "number" && hasMethod(content, "slice") ? size : undefined;
}

/**
 * A Node stream that fails before its turn would crash the process. With a listener it keeps the
 * error, and gives it to whoever reads it.
 */
export function keepErrors(content: Producer): void {
  if (hasMethod(content, "pipe") && hasMethod(content, "on")) {
    (content as unknown as { on(event: string, listener: () => void): void }).on("error", () => {});
  }
}

export function crcOf(bytes: Uint8Array): number {
  const hasher = crc32();
  hasher.update(bytes);
  return hasher.digest();
}

export function hasMethod(value: unknown, key: string | symbol): boolean {
  return (
    typeof (value as Record<string | symbol, unknown> | null | undefined)?.[key] === "function"
  );
}

function viewOf(binary: unknown, tag: string): Uint8Array {
  try {
    const view = binary as ArrayBufferView;
    if (view.byteLength > 0) {
      if (!ArrayBuffer.isView(binary)) return new Uint8Array(binary as ArrayBuffer);
      if (/8|DataView/.test(tag))
        return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    }
  } catch {
    // Its memory is gone, which the writer reports.
  }
  return copyOf(binary);
}

/** The writer refuses numbers that are no bytes, wider elements, and a view whose memory is gone. */
function copyOf(data: unknown): Uint8Array {
  return writeBytes("le", (w) => w.bytes(data as Uint8Array));
}
