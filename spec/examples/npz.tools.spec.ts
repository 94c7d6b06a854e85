import { writeFile } from "backpatch";
import { type NdArray, writeNpz } from "../../examples/npz/npz";
import { folderForEachTest } from "../support/folder";
import { runMain } from "./example";
import { python } from "./python";

const folder = folderForEachTest();

async function save(arrays: Record<string, NdArray>) {
  await writeFile(folder.path("x.npz"), "be", (w) => writeNpz(w, arrays));
  return folder.path("x.npz");
}

describe("the npz example, read by NumPy", () => {
  it("has arrays of each type and shape", async () => {
    const path = await save({
      int8: { elements: Int8Array.of(-128) },
      uint8: { elements: Buffer.of(255) },
      clamped: { elements: Uint8ClampedArray.of(300) },
      int16: { elements: Int16Array.of(1, 2, 3, 4, 5, -6), shape: [2, 3] },
      uint16: { elements: Uint16Array.of(9, 65_535, 9).subarray(1, 2) },
      int32: { elements: Int32Array.of(-7), shape: [] },
      uint32: { elements: new Uint32Array(), shape: [3, 0] },
      int64: { elements: BigInt64Array.of(-(2n ** 63n)) },
      uint64: { elements: BigUint64Array.of(2n ** 64n - 1n) },
      größe: { elements: Float32Array.of(0.5, NaN) },
      float64: { elements: Float64Array.of(0.1, -Infinity) },
    });
    const script = `
import numpy
print(json.dumps({name: f"{a.dtype} {a.tolist()}" for name, a in numpy.load(sys.argv[1]).items()}))`;
    expect(python(script, path)).toEqual({
      int8: "int8 [-128]",
      uint8: "uint8 [255]",
      clamped: "uint8 [255]",
      int16: "int16 [[1, 2, 3], [4, 5, -6]]",
      uint16: "uint16 [65535]",
      int32: "int32 -7",
      uint32: "uint32 [[], [], []]",
      int64: "int64 [-9223372036854775808]",
      uint64: "uint64 [18446744073709551615]",
      größe: "float32 [0.5, nan]",
      float64: "float64 [0.1, -inf]",
    });
  });

  it("has arrays that can be mapped where they lie", async () => {
    const elements = new Float64Array(1_000_001).map((_, index) => index);
    const path = await save({ odd: { elements: Uint8Array.of(1, 2, 3) }, large: { elements } });
    const script = `
import numpy, struct, zipfile
found = []
with open(sys.argv[1], "rb") as file:
    for entry in zipfile.ZipFile(sys.argv[1]).infolist():
        file.seek(entry.header_offset + 26)
        file.seek(sum(struct.unpack("<HH", file.read(4))), 1)
        numpy.lib.format.read_magic(file)
        shape, _, dtype = numpy.lib.format.read_array_header_1_0(file)
        mapped = numpy.memmap(sys.argv[1], dtype, "r", file.tell(), shape)
        found.append([mapped.ctypes.data % 64, int(mapped.sum())])
print(json.dumps(found))`;
    expect(python(script, path)).toEqual([
      [0, 6],
      [0, 500_000_500_000],
    ]);
  });

  it("has the surface that the command computes", () => {
    runMain("npz", folder.path());
    const script = `
import numpy
x, y, z = numpy.load(sys.argv[1]).values()
print(json.dumps([z.shape, numpy.allclose(z, numpy.cos(numpy.hypot(x, y[:, None])))]))`;
    expect(python(script, folder.path("out/surface.npz"))).toEqual([[201, 301], true]);
  });
});
