// NumPy's .npz: a ZIP archive with a .npy file for each array.
// Shows `backpatch/zip` with `align`, so that a reader can map the elements instead of copying them.
import { u16, type Writer } from "backpatch";
import { writeZip } from "backpatch/zip";

/** NumPy's own, which suits every vector instruction. */
const ALIGNMENT = 64;
const ELEMENTS_PER_DRAIN = 1 << 18;

/** NumPy's name for each kind of element: its byte order, its kind and its size. */
const DESCRIPTORS: Partial<Record<string, string>> = {
  Int8Array: "|i1",
  Uint8Array: "|u1",
  Uint8ClampedArray: "|u1",
  Int16Array: "<i2",
  Uint16Array: "<u2",
  Int32Array: "<i4",
  Uint32Array: "<u4",
  BigInt64Array: "<i8",
  BigUint64Array: "<u8",
  Float16Array: "<f2",
  Float32Array: "<f4",
  Float64Array: "<f8",
};

/** An array of any number of dimensions. */
export interface NdArray {
  /** In C's order: the last index changes fastest. */
  readonly elements: NodeJS.TypedArray;
  /** The length of each dimension. By default there is one, and a scalar has none. */
  readonly shape?: readonly number[];
}

/** Writes the arrays, stored, each with its first element at a multiple of 64 in the output. */
export async function writeNpz(w: Writer, arrays: Record<string, NdArray>): Promise<void> {
  await writeZip(w, async (zip) => {
    for (const [name, array] of Object.entries(arrays)) {
      await zip.add(`${name}.npy`, (entry) => writeNpy(entry, array), {
        level: 0,
        align: ALIGNMENT,
      });
    }
  });
}

/** Version 1.0 of the format that `numpy.lib.format` describes. */
async function writeNpy(w: Writer<"le">, array: NdArray): Promise<void> {
  w.u8(0x93).ascii("NUMPY"); // magic string
  w.u8(1).u8(0); // major and minor version
  // HEADER_LEN
  w.prefixed(u16, () => {
    w.ascii(headerOf(array));
    w.fill(0x20, ALIGNMENT - 1 - (w.position % ALIGNMENT)).ascii("\n");
  });
  const { elements } = array;
  for (let start = 0; start < elements.length; start += ELEMENTS_PER_DRAIN) {
    await w.typedArray(elements.subarray(start, start + ELEMENTS_PER_DRAIN)).drain();
  }
}

/** A dictionary in Python's syntax, where a tuple of one needs its comma. */
function headerOf({ elements, shape = [elements.length] }: NdArray): string {
  const isShape = shape.every((length) => Number.isSafeInteger(length) && length >= 0);
  if (!isShape || shape.reduce((a, b) => a * b, 1) !== elements.length) {
    throw new RangeError(`${elements.length} elements do not have the shape [${shape.join(", ")}]`);
  }
  const descriptor = DESCRIPTORS[elements[Symbol.toStringTag]];
  if (descriptor === undefined) throw new TypeError("the elements must be a typed array");
  const tuple = `(${shape.join(", ")}${shape.length === 1 ? "," : ""})`;
  return `{'descr': '${descriptor}', 'fortran_order': False, 'shape': ${tuple}, }`;
}
