import { nowhere, placed } from "../base/errors";
import type { Codec, Emitter, Quick, Shortcuts, Store } from "./pack";
import { hasSpace } from "./free-space";
import { emitSlotCheck } from "./slot-field";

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
  uleb128: [
    "$ >>> 0 === $ && offset + 5 <= target.limit",
    `const { bytes } = target; let rest = $ >>> 0;
      for (; rest > 127; rest >>>= 7) bytes[offset++] = rest | 128;
      bytes[offset++] = rest`,
  ],
};

/** Past about this many parts the rest are called, so that nesting cannot multiply the source. */
const MAX_VARIABLES = 400;

/**
 * One function for a pack and all its parts. A loop over the parts would reach them through one
 * call site, which V8 cannot inline. Of the user's data only keys enter the source, as JSON.
 */
class Program implements Emitter {
  readonly constants: unknown[] = [hasSpace, inPart];
  /** What the source calls, so that V8 keeps apart its statistics for programs that look alike. */
  callees = "";
  private variableCount = 0;

  constructor(private isReserved: boolean) {}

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
    return `if (${end} > target.limit && !c0(target, ${end})) break fail;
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
    const isInlined = codec.emit !== undefined && this.variableCount < MAX_VARIABLES;
    if (isInlined) return codec.emit(this, value, little);
    this.callees += codec.name;
    codec.warm();
    const callee = `c${this.constants.push(codec.hasQuick ? codec.quick : codec.store) - 1}`;
    const rest = `offset, ${value}, ${little}`;
    let call = codec.hasQuick
      ? `if (!${callee}(view, ${rest})) break fail;`
      : `if ((offset = ${callee}(target, ${rest})) < 0) break fail;`;
    if (codec.byteLength !== undefined && !codec.isNumeric) call = emitSlotCheck(value) + call;
    const [check, store] = DIRECT[codec.name] ?? [];
    if (check !== undefined) {
      const direct = `if (typeof $ === "number" && ${check}) { ${store}; } else `;
      call =
        direct.replace(/\$/g, value).replace("LITTLE", little) +
        (codec.integer ? "break fail;" : call);
    }
    return codec.hasQuick ? `${call} offset += ${codec.byteLength};` : call;
  }
}

const MAX_CACHED = 512;

/** Programs by their text: a pack that is made again and again is compiled once. */
const linkers = /* @__PURE__ */ new Map<string, (constants: unknown[]) => unknown>();
/** A Content Security Policy reports each attempt to generate code, so one refusal is the last. */
let isForbidden = false;

function link(program: Program, parameter: string, body: string): unknown {
  const key = body + program.callees;
  let linker = linkers.get(key);
  if (linker === undefined) {
    if (isForbidden) return undefined;
    if (linkers.size === MAX_CACHED) linkers.clear();
    const names = program.constants.map((_, i) => `c${i} = constants[${i}]`).join();
    // The number keeps V8 from merging the programs that `callees` has told apart, and
    // subtracting 0 tells it early that the offset is a number.
    const source = `"use strict"; var ${names};
      return function pack${linkers.size}(${parameter}, offset, value, order) {
        const little = order === true; offset -= 0; ${body}
      };`;
    try {
      // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see Program
      linker = new Function("constants", source) as (constants: unknown[]) => unknown;
    } catch (error) {
      isForbidden = !(error instanceof RangeError); // That one is a full stack.
      return undefined; // `put` gives the same bytes.
    }
    linkers.set(key, linker);
  }
  return linker(program.constants);
}

/** Generates a codec's `quick` from its `emit` if a view is all that it needs, or else its `store`. */
export function compile(codec: Codec): Shortcuts {
  const isFixed = codec.byteLength !== undefined;
  const program = new Program(isFixed);
  const body = program.part(codec, "value", "little");
  if (isFixed && !body.includes("(target,")) {
    const source = `fail: { ${body} return true; } return false;`;
    return { quick: link(program, "view", source) as Quick };
  }
  const head = isFixed ? `if (!c0(target, offset + ${codec.byteLength})) return -1;` : "";
  const source = `${head} let { view } = target; fail: { ${body} return offset; } return -1;`;
  return { store: link(program, "target", source) as Store };
}

/** The `listDepth` of a pack that wraps `parts`. */
export function depthAround(parts: readonly Codec[]): number {
  return parts.some((part) => part.listDepth > 0) ? 2 : 0;
}
