// What hot paths use of the globals, taken once: a global is slow to read in a sandbox such as Jest's.
export const { abs, clz32, floor, max, min } = Math;
export const { isSafeInteger, MAX_SAFE_INTEGER } = Number;
export const { isArray } = Array;
export const ByteArray = Uint8Array;
export const Memory = ArrayBuffer;
export const View = DataView;
// eslint-disable-next-line @typescript-eslint/unbound-method -- it has no use for `this`
export const { isView } = ArrayBuffer;
