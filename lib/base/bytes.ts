import { checkByte } from "./arguments";
import { ByteArray, isView, max, Memory, min, View } from "./builtins";
import { invalid, nowhere, show, type Site, tagOf } from "./errors";
import { platform } from "./platform";

/** Anything that is plainly a run of bytes. */
export type Bytes =
  Uint8Array | Uint8ClampedArray | Int8Array | DataView | ArrayBufferLike | readonly number[];

/** An array of numbers whose elements have one fixed width. */
export type TypedArray = ArrayBufferView & Pick<Uint8Array, "BYTES_PER_ELEMENT">;

export const EMPTY = new Uint8Array(0);

export const LOST_MEMORY = "the array was detached or resized while it was being copied";

/** The longest array that every supported runtime can hold. */
const MAX_BUFFER = 2 ** 32;

export function isTypedArray(value: unknown): value is TypedArray {
  return isView(value) && "BYTES_PER_ELEMENT" in value;
}

export function isUint8Array(value: unknown): value is Uint8Array {
  return value instanceof ByteArray || tagOf(value) === "Uint8Array";
}

export function isBinary(value: unknown): value is ArrayBufferView | ArrayBufferLike {
  return isView(value) || /^(Shared)?ArrayBuffer$/.test(tagOf(value));
}

/** Whether `value` is meant as one run of bytes, and not as a list of chunks. */
export function isBytes(value: unknown): boolean {
  return isBinary(value) || (Array.isArray(value) && typeof value[0] === "number");
}

/**
 * Refuses a view whose memory is gone: its buffer was detached, or has shrunk from under it. Such
 * a view looks empty, and would be written as nothing.
 */
export function checkAttached(view: ArrayBufferView | ArrayBufferLike, site: Site = nowhere): void {
  try {
    if (view.byteLength > 0) return;
    // Both throw where the memory is gone, as does a DataView's `byteLength`.
    if (isTypedArray(view)) ByteArray.prototype.keys.call(view);
    else if (!isView(view)) new ByteArray(view);
  } catch {
    const cause = "its buffer was transferred, or is a memory that has grown or shrunk";
    throw site.error("ERR_VALUE", `${show(view)} is detached from its bytes: ${cause}`);
  }
}

export function bytesOfView(view: ArrayBufferView, site?: Site): Uint8Array {
  checkAttached(view, site);
  return new ByteArray(view.buffer, view.byteOffset, view.byteLength);
}

/** Refuses a list that a getter has resized since it had `length` items. */
export function checkLength(list: ArrayLike<unknown>, length: number, site: Site = nowhere): void {
  if (list.length === length) return;
  const change = `from ${length} to ${list.length}`;
  throw site.error("ERR_VALUE", `an array's length changed ${change} while it was being written`);
}

/** Shares memory with `data` where it can. */
export function toBytes(data: unknown, site?: Site): Uint8Array {
  if (data instanceof ByteArray && data.length > 0) return data;
  try {
    if (data instanceof Memory) return new ByteArray(data);
    if (data instanceof View) return new ByteArray(data.buffer, data.byteOffset, data.byteLength);
  } catch {
    // Its memory is gone, which the checks below report.
  }
  if (isTypedArray(data) && data.BYTES_PER_ELEMENT > 1) {
    throw invalid("bytes have no byte order: use typedArray for wider elements", data, site);
  }
  if (isView(data)) return bytesOfView(data, site);
  if (Array.isArray(data)) {
    const bytes = allocate(data.length, site);
    for (let i = 0; i < bytes.length; i++) {
      const byte: unknown = data[i];
      if (typeof byte === "number" && (byte & 0xff) === byte) bytes[i] = byte;
      else if (data.length === bytes.length) checkByte("a byte", byte, site);
    }
    checkLength(data, bytes.length, site);
    return bytes;
  }
  if (!isBinary(data)) {
    throw invalid("expected a byte array, a DataView, an ArrayBuffer or numbers", data, site);
  }
  checkAttached(data, site);
  return new ByteArray(data as ArrayBufferLike);
}

export function allocate(byteLength: number, site: Site = nowhere): Uint8Array<ArrayBuffer> {
  if (byteLength > MAX_BUFFER) {
    throw site.error("ERR_LIMIT", `a buffer holds at most ${MAX_BUFFER} bytes, not ${byteLength}`);
  }
  try {
    return new ByteArray(byteLength);
  } catch {
    throw site.error("ERR_LIMIT", `there is no memory for a buffer of ${byteLength} bytes`);
  }
}

/**
 * A larger buffer that starts with the first `used` bytes. From 1 to 64 MiB it grows by more than
 * twice, which saves copies and costs little: the system hands out memory only as it is touched.
 */
export function grow(
  bytes: Uint8Array,
  used: number,
  needed: number,
  site?: Site,
): Uint8Array<ArrayBuffer> {
  const { length } = bytes;
  const factor = length < 2 ** 20 || length > 2 ** 26 ? 2 : length <= 2 ** 23 ? 8 : 4;
  const larger = allocate(max(needed, min(bytes.length * factor, MAX_BUFFER)), site);
  larger.set(bytes.subarray(0, used));
  return larger;
}

/** Copies `from[start..end)` to `to[offset..]`. A loop beats `subarray` and `set` on a few bytes. */
export function copy(
  from: Uint8Array,
  start: number,
  end: number,
  to: Uint8Array,
  offset: number,
): void {
  if (end - start <= 16) {
    for (let i = start; i < end; i++) to[offset++] = from[i];
  } else {
    to.set(end - start === from.length ? from : from.subarray(start, end), offset);
  }
}

export function totalLength(chunks: readonly Uint8Array[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

/** A single chunk is given back as it is. */
export function concat(chunks: readonly Uint8Array[]): Uint8Array {
  if (chunks.length === 1) return chunks[0];
  const bytes = allocate(totalLength(chunks));
  let end = 0;
  for (const chunk of chunks) bytes.set(chunk, (end += chunk.length) - chunk.length);
  return bytes;
}

/** Two views of one buffer. */
export class Page {
  readonly view: DataView;

  constructor(readonly bytes: Uint8Array<ArrayBuffer>) {
    this.view = new DataView(bytes.buffer);
  }
}

/** Reverses, in place, the bytes of each element of `width` bytes. */
export function swapBytes(bytes: Uint8Array, width: number): void {
  if (platform.swapBytes !== undefined) return platform.swapBytes(bytes, width);
  for (let element = 0; element < bytes.length; element += width) {
    for (let low = element, high = element + width - 1; low < high; low++, high--) {
      const byte = bytes[low];
      bytes[low] = bytes[high];
      bytes[high] = byte;
    }
  }
}
