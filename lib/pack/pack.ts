import { checkCount, hasMethods } from "../base/arguments";
import { Page } from "../base/bytes";
import { invalid, type Site, WriterError } from "../base/errors";
import { dropsPromise } from "../base/steps";
import type { Label } from "../label/label";

/** Turns a value into bytes. Write your own, or combine the built-in ones. */
export interface Pack<T> {
  /** How many bytes `value` takes. */
  readonly size: (value: T) => number;
  /** Stores exactly `size(value)` bytes at `offset`, or throws if `value` does not fit. */
  readonly encode: (view: DataView, offset: number, value: T, littleEndian: boolean) => void;
}

/** A pack whose values all take the same number of bytes. Only these can be deferred. */
export interface FixedPack<T> extends Pack<T> {
  /** The size of every value. */
  readonly byteLength: number;
}

/** The type of the values that a pack takes. */
export type PackValue<P> = P extends Pack<infer T> ? T : never;

/** An integer field that was left as zeros because its label is not known yet. */
export interface LateField {
  readonly offset: number;
  readonly codec: FixedCodec;
  readonly little: boolean;
  readonly label: Label;
}

/**
 * Checks and stores a value, and returns the offset after it. Unknown labels are added to `late`,
 * and refused without it.
 */
export type Put<T> = (
  view: DataView,
  offset: number,
  value: T,
  little: boolean,
  late?: LateField[],
) => number;

/** Stores a plain, valid value of a fixed size. Returns false for all else, which `put` sorts out. */
export type Quick = (view: DataView, offset: number, value: unknown, little: boolean) => boolean;

/** The room that a `Store` may use: up to `limit`, which is -1 when there is none. */
export interface Target {
  readonly bytes: Uint8Array;
  /** Covers the same memory as `bytes`. */
  readonly view: DataView;
  readonly limit: number;
}

/**
 * Checks and stores a common value in one pass, and returns the offset after it. Returns -1 for
 * all else and when room is short, perhaps with scraps left between `offset` and the limit.
 */
export type Store = (target: Target, offset: number, value: unknown, little: boolean) => number;

export interface CodecParts<T> {
  readonly name: string;
  readonly size: number | ((value: T) => number);
  readonly put: Put<T>;
  readonly quick?: Quick;
  readonly store?: Store;
  /** Whether `quick` runs no user code, takes only primitives, and stores all or nothing. */
  readonly isNumeric?: boolean;
  /** For a variable size: each integer from 0 up to below this is stored as that one byte. */
  readonly oneByteBelow?: number;
  /** For a fixed-size integer: how many bits it holds, and whether the first is a sign. */
  readonly integer?: { readonly bitCount: number; readonly signed: boolean };
}

const neverQuick: Quick = () => false;

function storeOfQuick(quick: Quick, byteLength: number): Store {
  return (target, offset, value, little) =>
    offset + byteLength <= target.limit && quick(target.view, offset, value, little)
      ? offset + byteLength
      : -1;
}

/** A pack as the writer uses it. Built-in packs are codecs, and `codecOf` wraps the others. */
export class Codec<T = unknown> implements Pack<T> {
  readonly name: string;
  readonly byteLength: number | undefined;
  readonly size: Pack<T>["size"];
  readonly encode: Pack<T>["encode"];
  readonly put: Put<T>;
  readonly quick: Quick;
  readonly store: Store;
  readonly isNumeric: boolean;
  readonly oneByteBelow: number;
  readonly integer: CodecParts<T>["integer"];

  constructor(parts: CodecParts<T>) {
    const { name, size, put, quick = neverQuick, integer } = parts;
    this.name = name;
    this.byteLength =
      typeof size === "number" ? checkCount(`the size of ${name}`, size) : undefined;
    this.size = typeof size === "number" ? (): number => size : size;
    this.encode = (view, offset, value, little): void => void put(view, offset, value, little);
    this.put = put;
    this.quick = quick;
    this.store = parts.store ?? storeOfQuick(quick, this.byteLength ?? 0);
    this.isNumeric = parts.isNumeric ?? false;
    this.oneByteBelow = parts.oneByteBelow ?? 0;
    this.integer = integer;
    Object.freeze(this);
  }
}

export type FixedCodec<T = unknown> = Codec<T> & { readonly byteLength: number };

export function fixedCodec<T>(parts: CodecParts<T> & { size: number }): FixedCodec<T> {
  return new Codec(parts) as FixedCodec<T>;
}

/** The bytes of `view` that a value is about to take. */
export function bytesAt(view: DataView, offset: number, byteCount: number): Uint8Array {
  if (!(offset >= 0 && offset + byteCount <= view.byteLength)) {
    throw new RangeError("Offset is outside the bounds of the DataView");
  }
  return new Uint8Array(view.buffer, view.byteOffset + offset, byteCount);
}

/** Stores a value that was measured at `byteCount` bytes, and makes sure that it still is. */
export function putExactly(
  codec: Codec,
  byteCount: number,
  ...[view, offset, value, little, late]: Parameters<Put<unknown>>
): void {
  const stored = codec.put(view, offset, value, little, late) - offset;
  if (stored === byteCount) return;
  throw new WriterError(
    "ERR_VALUE",
    `${codec.name} sized a value at ${byteCount} bytes, and then stored ${stored}`,
  );
}

const wrapped = new WeakMap<object, Codec>();

export function codecOf(pack: unknown, site?: Site): Codec {
  if (pack instanceof Codec) return pack as Codec;
  if (!hasMethods(pack, "size", "encode")) {
    throw invalid("expected a pack, with size and encode", pack, site);
  }
  const foreign = pack as FixedPack<unknown>;
  let codec = wrapped.get(foreign);
  if (codec === undefined) wrapped.set(foreign, (codec = wrap(foreign, site)));
  return codec;
}

export function fixedCodecOf(pack: unknown, site: Site): FixedCodec {
  const codec = codecOf(pack, site);
  if (codec.byteLength !== undefined) return codec as FixedCodec;
  throw site.error("ERR_VALUE", `a placeholder needs a pack of fixed size, got ${codec.name}`);
}

/**
 * A user's pack encodes into zeros of exactly its size. So it can neither overwrite a neighbour
 * nor let a reused page's old bytes show through.
 */
function wrap(pack: Pack<unknown> & { byteLength?: number }, site: Site | undefined): Codec {
  const byteLength =
    pack.byteLength === undefined ? undefined : checkCount("byteLength", pack.byteLength, site);
  const size = (value: unknown): number => {
    const byteCount = checkCount("a pack's size", pack.size(value));
    if (byteLength === undefined || byteCount === byteLength) return byteCount;
    throw invalid(`a pack's size must equal its byteLength of ${byteLength}`, byteCount);
  };
  let spare: Page | undefined;
  return new Codec({
    name: "a custom pack",
    size: byteLength ?? size,
    put(view, offset, value, little) {
      const byteCount = size(value);
      const page = spare?.bytes.length === byteCount ? spare : new Page(new Uint8Array(byteCount));
      spare = undefined; // The pack may be recursive.
      if (dropsPromise(pack.encode(page.view, 0, value, little))) {
        throw new WriterError("ERR_VALUE", "a pack's encode must be synchronous");
      }
      bytesAt(view, offset, byteCount).set(page.bytes);
      if (byteCount <= 4096) {
        page.bytes.fill(0);
        spare = page;
      }
      return offset + byteCount;
    },
  });
}
