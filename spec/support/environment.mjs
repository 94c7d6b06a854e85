import { createRequire } from "node:module";
import { runInContext } from "node:vm";
import { TestEnvironment } from "jest-environment-node";

const require = createRequire(import.meta.url);

/** Globals that hot loops read and that no test replaces. Timers and `Date` can be faked. */
const CONSTANTS = `
  Array, ArrayBuffer, BigInt, Boolean, Buffer, DataView, Error, JSON, Map, Math, Number, Object,
  Promise, Reflect, RegExp, Set, String, Symbol, WeakMap, WeakSet, Float32Array, Float64Array,
  Int8Array, Int16Array, Int32Array, Uint8Array, Uint16Array, Uint32Array`;

/** Jest's Node environment, without two costs of its sandbox. */
export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    // Each read of a property of a sandbox's global object calls into Node's C++. A top-level
    // constant of the same name is found first, and is free.
    runInContext(`const { ${CONSTANTS} } = globalThis;`, this.getVmContext());
    // Each spec file would load the compiler anew. ts-jest has it loaded and warm out here.
    this.global.sharedTypeScript = () => require("typescript");
  }
}
