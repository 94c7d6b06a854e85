import { writeBytes } from "backpatch";
import { validateBytes } from "gltf-validator";
import { type Mesh, writeGlb } from "../../examples/glb/glb";
import { torus } from "../../examples/glb/torus";
import { bytesOf, hex } from "../support/expect";
import { itIsTheSameEverywhere, itRunsAsACommand } from "./example";

// Three indices take six bytes, so the positions after them need padding.
const triangle = (size: number): Mesh => ({
  positions: Float32Array.of(0, 0, 0, size, 0, 0, 0, 1, 0),
  normals: Float32Array.of(0, 0, 1, 0, 0, 1, 0, 0, 1),
  indices: Uint16Array.of(0, 1, 2),
});
const encode = (mesh: Mesh) => Buffer.from(writeBytes("le", (w) => writeGlb(w, mesh)));
const jsonOf = (file: Buffer) => file.toString("utf8", 20, 20 + file.readUInt32LE(12));

async function expectValid(file: Buffer, totalVertexCount: number, totalTriangleCount: number) {
  const { issues, info } = await validateBytes(new Uint8Array(file));
  expect(issues.messages).toEqual([]);
  expect(info).toMatchObject({ totalVertexCount, totalTriangleCount });
}

describe("the GLB example", () => {
  it("pads the JSON with 0 to 3 spaces, and gltf-validator has nothing to remark", async () => {
    const files = [1, 10, 100, 1000].map((size) => encode(triangle(size)));
    const paddings = files.map((file) => jsonOf(file).split("}").at(-1));
    expect(paddings.sort()).toEqual(["", " ", "  ", "   "]);
    for (const file of files) await expectValid(file, 3, 1);
  });

  it("states the file's length, and aligns the arrays with zeros", () => {
    const file = encode(triangle(2));
    expect(file.readUInt32LE(8)).toBe(file.length);
    expect(hex(file.subarray(20 + jsonOf(file).length))).toBe(
      bytesOf(
        "50000000 42494e00 0000 0100 0200 0000" +
          "00000000 00000000 00000000 00000040 00000000 00000000 00000000 0000803f 00000000" +
          "00000000 00000000 0000803f".repeat(3),
      ),
    );
  });

  itIsTheSameEverywhere("le", (w) => writeGlb(w, torus(5, 3)));
  itRunsAsACommand("glb", "out/ring.glb", (file) => expectValid(file, 64 * 24, 2 * 64 * 24));
});
