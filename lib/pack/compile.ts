import { nowhere, placed } from "../base/errors";
import { Codec, type CodecParts, type Emit, type Emitter, type Store } from "./pack";
import { hasRoom } from "./room";
import { setUleb32 } from "./varint";

/** Says which field or item an error of ours is about. */
export function inPart(error: unknown, key: string | number): unknown {
  return placed(error, nowhere, typeof key === "number" ? `item ${key}` : `field ${key}`);
}

/**
 * The check and the store of the commonest numbers, with `$` for the value. As calls, those of a
 * wide struct would exceed what V8 inlines.
 */
const DIRECT: Readonly<Record<string, readonly [string, string] | undefined>> = {
  u8: ["($ & 255) === $", "view.setUint8(offset, $)"],
  i8: ["$ << 24 >> 24 === $", "view.setInt8(offset, $)"],
  u16: ["($ & 65535) === $", "view.setUint16(offset, $, LITTLE)"],
  i16: ["$ << 16 >> 16 === $", "view.setInt16(offset, $, LITTLE)"],
  u32: ["$ >>> 0 === $", "view.setUint32(offset, $, LITTLE)"],
  i32: ["($ | 0) === $", "view.setInt32(offset, $, LITTLE)"],
  f32: ["$ < 3e38 && $ > -3e38", "view.setFloat32(offset, $, LITTLE)"],
  f64: ["$ === $", "view.setFloat64(offset, $, LITTLE)"],
  uleb128: ["$ >>> 0 === $ && offset + 5 <= target.limit", "offset = c2(target.bytes, offset, $)"],
};

/**
 * One function for a pack and all its parts. A loop over the parts would reach them through one
 * call site, which V8 cannot inline. Of the user's data only keys enter the source, as JSON.
 */
class Program implements Emitter {
  readonly constants: unknown[] = [hasRoom, inPart, setUleb32];
  /** What the source calls, so that V8 keeps apart its statistics for programs that look alike. */
  callees = "";
  private variableCount = 0;
  private isReserved = false;

  constant(value: unknown): string {
    if (typeof value === "function") this.callees += Function.prototype.toString.call(value);
    return `c${this.constants.push(value) - 1}`;
  }

  variable(): string {
    return `v${this.variableCount++}`;
  }

  reserve(byteCount: number | string, body: () => string): string {
    if (this.isReserved) return body();
    this.isReserved = true;
    const source = body();
    this.isReserved = false;
    const end = `offset + ${byteCount}`;
    return `if (${end} > target.limit && !c0(target, ${end})) return -1;
      view = target.view; ${source}`;
  }

  part(codec: Codec, value: string, little: string, key?: string): string {
    const name = this.variable();
    const body = (): string => this.store(codec, name, little);
    const stores = codec.byteLength === undefined ? body() : this.reserve(codec.byteLength, body);
    const source = `{ const ${name} = ${value}; ${stores} }`;
    if (key === undefined || codec.isNumeric || codec.range !== undefined) return source;
    return `try ${source} catch (error) { throw c1(error, ${key}); }`;
  }

  private store(codec: Codec, value: string, little: string): string {
    if (codec.emit !== undefined) return codec.emit(this, value, little);
    this.callees += codec.name;
    const callee = `c${this.constants.push(codec.isNumeric ? codec.quick : codec.store) - 1}`;
    const rest = `offset, ${value}, ${little}`;
    const [check, store] = DIRECT[codec.name] ?? [];
    const direct = `if (typeof $ === "number" && ${check}) ${store}; else `
      .replaceAll("$", value)
      .replace("LITTLE", little);
    const call = codec.isNumeric
      ? `if (!${callee}(view, ${rest})) return -1; offset += ${codec.byteLength};`
      : `if ((offset = ${callee}(target, ${rest})) < 0) return -1;`;
    return check === undefined ? call : direct + call;
  }
}

/** A part with more source than this is called, so that nesting cannot multiply it. */
const MAX_INLINED = 10_000;
const MAX_CACHED = 512;

/** Programs by their text: a pack that is made again and again is compiled once. */
const linkers = /* @__PURE__ */ new Map<string, (constants: unknown[]) => Store>();

/** A codec whose `store` is generated from `emit`. Where that is forbidden, `put` does all. */
export function compile<T>(parts: CodecParts<T> & { readonly emit: Emit }): CodecParts<T> {
  const program = new Program();
  const body = program.part(new Codec(parts) as Codec, "value", "little === true");
  const key = body + program.callees;
  let link = linkers.get(key);
  try {
    if (link === undefined) {
      if (linkers.size === MAX_CACHED) linkers.clear();
      const names = program.constants.map((_, i) => `c${i} = constants[${i}]`).join();
      // The number keeps V8 from merging the programs that `callees` has told apart.
      const source = `"use strict"; var ${names};
        return function store${linkers.size}(target, offset, value, little) {
          let view; ${body} return offset;
        };`;
      // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see Program
      link = new Function("constants", source) as (constants: unknown[]) => Store;
      linkers.set(key, link);
    }
  } catch {
    return { ...parts, emit: undefined };
  }
  const emit = body.length > MAX_INLINED ? undefined : parts.emit;
  return { ...parts, store: link(program.constants), emit };
}
