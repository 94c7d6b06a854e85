import { checkCount, hasMethods } from "../base/arguments";
import { allocate, Page } from "../base/bytes";
import { invalid, type Site, WriterError } from "../base/errors";
import { dropsPromise } from "../base/steps";
import type { Label } from "../label/label";
import { hasSpace, Target } from "./free-space";
import type { SlotValue } from "./slot-field";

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

/** A part of a composite that was left as zeros for a slot's placeholder. */
export interface SlotField {
  readonly offset: number;
  readonly little: boolean;
  readonly slot: SlotValue;
}

export type OpenField = LateField | SlotField;

/**
 * Checks and stores a value, and returns the offset after it. Unknown labels and slots are added to
 * `late` in the order of their offsets, and refused without it.
 */
export type Put<T> = (
  view: DataView,
  offset: number,
  value: T,
  little: boolean,
  late?: OpenField[],
) => number;

/** Stores a common value of a fixed size. Returns false for all else, which `put` sorts out. */
export type Quick = (view: DataView, offset: number, value: unknown, little: boolean) => boolean;

/**
 * Checks and stores a common value in one pass, and returns the offset after it. Returns -1 for
 * all else and when space is short, perhaps with scraps left between `offset` and the limit. It
 * throws only where the user's code runs.
 */
export type Store = (target: Target, offset: number, value: unknown, little: boolean) => number;

/**
 * Writes the source of a `Store`: statements that advance the variable `offset`, or `break fail`.
 * Its strings are JavaScript expressions.
 */
export interface Emitter {
  /** The name under which the source reaches `value`. */
  constant(value: unknown): string;
  /** A name for a new variable. */
  variable(): string;
  /** Stores `value` with `codec`. What is thrown there is said to be about the part `key`. */
  part(codec: Codec, value: string, little: string, key?: string): string;
  /** Makes sure of space for `byteCount` bytes, in which `body` then stores without asking. */
  reserve(byteCount: number | string, body: () => string): string;
}

/** The source that stores the variable `value`. */
export type Emit = (emitter: Emitter, value: string, little: string) => string;

export type Shortcuts = Pick<CodecParts<unknown>, "quick" | "store">;

export interface CodecParts<T> {
  readonly name: string;
  readonly size: number | ((value: T) => number);
  readonly put: Put<T>;
  readonly quick?: Quick;
  /** Whether `quick` runs no user code, takes only primitives, and stores all or nothing. */
  readonly isNumeric?: boolean;
  readonly store?: Store;
  readonly emit?: Emit;
  /** Generates a shortcut from `emit`, once the codec has proved to be worth it. */
  readonly compile?: (codec: Codec) => Shortcuts;
  /** 1 for a list of plain items, more for all else that holds a list, and by default 0. */
  readonly listDepth?: number;
  /** For a variable size: each integer from 0 up to below this is stored as one byte. */
  readonly oneByteBelow?: number;
  /** By how many bits that byte is shifted to the left. By default 0. */
  readonly oneByteShift?: number;
  /** For an integer in binary: how many bits it holds, and whether the first is a sign. */
  readonly integer?: { readonly bitCount: number; readonly signed: boolean };
  /** The byte order, if it is not the writer's. */
  readonly little?: boolean;
  /** Whether it passes its value on to one other pack. */
  readonly isWrapper?: boolean;
  /** For any integer: the least and the greatest, where there is one. */
  readonly range?: { readonly min?: bigint; readonly max?: bigint };
}

const neverQuick: Quick = () => false;
const neverStores: Store = () => -1;

/** Up to this many items, the general path costs less than compiling. */
const SHORT_LIST = 64;

function storeOfQuick(quick: Quick, byteLength: number): Store {
  return (target, offset, value, little) =>
    hasSpace(target, offset + byteLength) && quick(target.view, offset, value, little)
      ? offset + byteLength
      : -1;
}

/**
 * A pack as the writer uses it. Built-in packs are codecs, and `codecOf` wraps the others. `size`
 * and `put` define it, and write or refuse any value; `quick`, `store` and `emit` are shortcuts to
 * the same bytes for common values.
 */
export class Codec<T = unknown> implements Pack<T> {
  readonly name: string;
  readonly byteLength: number | undefined;
  readonly size: Pack<T>["size"];
  readonly encode: Pack<T>["encode"];
  readonly put: Put<T>;
  readonly isNumeric: boolean;
  /** Whether `quick` takes all that `store` does. */
  hasQuick = false;
  quick: Quick = neverQuick;
  store: Store = (target, offset, value, little) =>
    this.warmsUp(value) ? this.store(target, offset, value, little) : -1;
  readonly emit: Emit | undefined;
  readonly listDepth: number;
  /** Whether the shortcuts are still to be compiled. */
  isCold = true;
  private wasUsed = false;
  private readonly compile: CodecParts<T>["compile"];
  readonly oneByteBelow: number;
  readonly oneByteShift: number;
  readonly integer: CodecParts<T>["integer"];
  readonly range: CodecParts<T>["range"];
  readonly little: boolean | undefined;
  readonly isWrapper: boolean;

  constructor(parts: CodecParts<T>) {
    const { name, size, put } = parts;
    this.name = name;
    this.byteLength =
      typeof size === "number" ? checkCount(`the size of ${name}`, size) : undefined;
    this.size = typeof size === "number" ? (): number => size : size;
    this.encode = (view, offset, value, little): void => void put(view, offset, value, little);
    this.put = put;
    this.isNumeric = parts.isNumeric ?? false;
    this.emit = parts.emit;
    this.listDepth = parts.listDepth ?? 0;
    this.compile = parts.compile;
    this.oneByteBelow = parts.oneByteBelow ?? 0;
    this.oneByteShift = parts.oneByteShift ?? 0;
    this.integer = parts.integer;
    this.range = parts.range;
    this.little = parts.little;
    this.isWrapper = parts.isWrapper ?? false;
    if (parts.quick === undefined && parts.store === undefined) return;
    this.adopt(parts);
    Object.freeze(this);
  }

  /**
   * Compiles at the second value, or for one that may be large, and says whether it has. So a pack
   * that is made on the spot for one small value costs little.
   */
  warmsUp(value: unknown): boolean {
    const { listDepth, wasUsed } = this;
    this.wasUsed = true;
    const isLong = listDepth === 1 && ((value as unknown[] | undefined)?.length ?? 0) > SHORT_LIST;
    if (wasUsed || isLong || listDepth > 1) this.warm();
    return !this.isCold;
  }

  warm(): void {
    if (this.isCold) this.adopt(this.compile?.(this as Codec) ?? {});
  }

  private adopt({ quick, store = neverStores }: Shortcuts): void {
    this.isCold = false;
    this.hasQuick = quick !== undefined;
    this.quick = quick ?? neverQuick;
    this.store = quick === undefined ? store : storeOfQuick(quick, this.byteLength as number);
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
  view: DataView,
  offset: number,
  value: unknown,
  little: boolean,
  late?: OpenField[],
): void {
  // A value that has grown must not reach what lies behind its space.
  const isVariable = codec.byteLength === undefined && codec.range === undefined;
  if (isVariable && offset + byteCount < view.byteLength) {
    view = new DataView(view.buffer, view.byteOffset, offset + byteCount);
  }
  let stored: number;
  try {
    stored = codec.put(view, offset, value, little, late) - offset;
  } catch (error) {
    if (!isVariable || (error as Error | undefined)?.name !== "RangeError") throw error;
    if ((stored = codec.size(value)) === byteCount) throw error;
  }
  if (stored === byteCount) return;
  throw new WriterError(
    "ERR_VALUE",
    `${codec.name} sized a value at ${byteCount} bytes, and then stored ${stored}`,
  );
}

const wrapped = new WeakMap<object, Codec>();

/** The codec of a pack that is built in, or has been used before. */
export function knownCodecOf(pack: unknown): Codec | undefined {
  return pack instanceof Codec ? (pack as Codec) : wrapped.get(pack as object);
}

export function isNumericCodec(pack: unknown): pack is FixedCodec {
  return pack instanceof Codec && pack.isNumeric === true;
}

export function codecOf(pack: unknown, site?: Site): Codec {
  let codec = knownCodecOf(pack);
  if (codec !== undefined) return codec;
  if (!hasMethods(pack, "size", "encode")) {
    throw invalid("expected a pack, with size and encode", pack, site);
  }
  wrapped.set(pack as object, (codec = wrap(pack as FixedPack<unknown>, site)));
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
    const byteCount = pack.size(value);
    if (byteCount === byteLength) return byteLength;
    const checked = checkCount("a pack's size", byteCount);
    if (byteLength === undefined) return checked;
    throw invalid(`a pack's size must equal its byteLength of ${byteLength}`, byteCount);
  };
  // Pages of zeros, by their size modulo 128.
  const spares: (Page | undefined)[] = [];
  function encode(
    value: unknown,
    little: boolean,
    count: number,
    to: DataView,
    at: number,
  ): number {
    const spare = spares[count & 127];
    const page = spare?.bytes.length === count ? spare : new Page(allocate(count));
    spares[count & 127] = undefined; // The pack may be recursive.
    const result = pack.encode(page.view, 0, value, little);
    if (result !== undefined && dropsPromise(result)) {
      throw new WriterError("ERR_VALUE", "a pack's encode must be synchronous");
    }
    const { bytes, view } = page;
    if (count > 128) {
      bytesAt(to, at, count).set(bytes);
      if (count > 4096) return at + count;
      bytes.fill(0);
    } else {
      let i = 0;
      for (; i + 4 <= count; i += 4) {
        to.setInt32(at + i, view.getInt32(i, true), true);
        view.setInt32(i, 0);
      }
      for (; i < count; i++) {
        to.setUint8(at + i, view.getUint8(i));
        view.setUint8(i, 0);
      }
    }
    spares[count & 127] = page;
    return at + count;
  }
  return new Codec({
    name: "a custom pack",
    size: byteLength ?? size,
    put: (view, offset, value, little) => encode(value, little, size(value), view, offset),
    quick:
      byteLength === undefined
        ? undefined
        : (view, offset, value, little): boolean =>
            encode(value, little, size(value), view, offset) >= 0,
    store(target, offset, value, little) {
      const byteCount = size(value);
      if (!hasSpace(target, offset + byteCount)) return -1;
      return encode(value, little, byteCount, target.view, offset);
    },
  });
}
