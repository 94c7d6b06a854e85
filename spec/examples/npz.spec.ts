import { writeBytes } from "backpatch";
import { type NdArray, writeNpz } from "../../examples/npz/npz";
import { bytesOf, hex } from "../support/expect";
import { itIsTheSameEverywhere, itRunsAsACommand } from "./example";
import { namesIn, readZip } from "./zip-reader";

const npzOf = async (arrays: Record<string, NdArray>) =>
  readZip(Buffer.from(await writeBytes("le", (w) => writeNpz(w, arrays))));
const elements = Int16Array.of(1, 2, 3, 4, 5, -1);

describe("the npz example", () => {
  itIsTheSameEverywhere("le", (w) => writeNpz(w, { a: { elements } }), { awaits: true });

  itRunsAsACommand("npz", "out/surface.npz", async (bytes) => {
    expect(await namesIn(bytes)).toEqual(["x.npy", "y.npy", "z.npy"]);
  });

  it("writes a header that is padded with spaces, and then the elements", async () => {
    const [{ content }] = await npzOf({ a: { elements, shape: [2, 3] } });
    const dictionary = "{'descr': '<i2', 'fortran_order': False, 'shape': (2, 3), }";
    expect(content.toString("latin1", 0, 128)).toBe(
      `\x93NUMPY\x01\x00\x76\x00${dictionary.padEnd(117)}\n`,
    );
    expect(hex(content.subarray(128))).toBe(bytesOf("0100 0200 0300 0400 0500 ffff"));
  });

  it("stores each array's elements at a multiple of 64, whatever its name and shape", async () => {
    const arrays = Array.from({ length: 70 }, (_, i) => [
      "n".repeat(i + 1),
      { elements, shape: [6, ...Array<number>(i).fill(1)] },
    ]);
    for (const { central, local, content } of await npzOf(Object.fromEntries(arrays))) {
      expect(central.compressionMethod).toBe(0);
      expect((local.fileDataStart + content.length - elements.byteLength) % 64).toBe(0);
    }
  });

  it.each([[[2, 2]], [[-2, -3]], [[1.5, 4]], [[]]])("refuses the shape %j", async (shape) => {
    await expect(npzOf({ a: { elements, shape } })).rejects.toThrow(
      `6 elements do not have the shape [${shape.join(", ")}]`,
    );
  });
});
