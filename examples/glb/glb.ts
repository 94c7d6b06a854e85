// A glTF 2.0 model in one binary file. Shows padding bytes and typed arrays.
import { type Outcome, type Range, u32, type Writer } from "backpatch";
import { after } from "../after";

export interface Mesh {
  /** x, y and z of each vertex. */
  readonly positions: Float32Array;
  /** A unit vector for each vertex. */
  readonly normals: Float32Array;
  /** Three vertices for each triangle, counterclockwise. */
  readonly indices: Uint16Array;
}

const UNSIGNED_SHORT = 5123;
const FLOAT = 5126;
const ARRAY_BUFFER = 34962;
const ELEMENT_ARRAY_BUFFER = 34963;

/** Writes a scene that holds `mesh`, in copper. */
export function writeGlb(w: Writer<"le">, mesh: Mesh): void {
  // The JSON comes first but tells where the arrays lie, so they go into a section beforehand.
  const buffer = w.section();
  const bufferViews = [
    bufferView(buffer, "indices", mesh.indices, ELEMENT_ARRAY_BUFFER),
    bufferView(buffer, "positions", mesh.positions, ARRAY_BUFFER),
    bufferView(buffer, "normals", mesh.normals, ARRAY_BUFFER),
  ];
  const json = { ...sceneOf(mesh), bufferViews, buffers: [{ byteLength: buffer.size }] };

  w.ascii("glTF"); // magic
  w.u32(2); // version
  w.u32(w.finalSize); // length
  writeChunk(w, "JSON", 0x20, () => w.string(JSON.stringify(json)));
  writeChunk(w, "BIN", 0x00, () => w.append(buffer));
}

/** Gives a promise if `writeData` does. */
export function writeChunk<R>(
  w: Writer<"le">,
  type: string,
  padding: number,
  writeData: () => R,
): Outcome<R, Range> {
  const writeTypeAndData = (): R => {
    w.ascii(type.padEnd(4, "\0")); // chunkType
    return after(writeData(), () => w.align(4, padding)); // chunkData
  };
  return w.subregion(type, () =>
    w.prefixed(u32, writeTypeAndData, { name: "chunkLength", exclude: 4 }),
  ) as Outcome<R, Range>;
}

function bufferView(
  buffer: Writer<"le">,
  name: string,
  elements: Float32Array | Uint16Array,
  target: number,
): object {
  buffer.align(elements.BYTES_PER_ELEMENT);
  const { start, length } = buffer.subregion(name, () => buffer.typedArray(elements));
  return { buffer: 0, byteOffset: start, byteLength: length, target };
}

function sceneOf({ positions, indices }: Mesh): object {
  const vectors = { componentType: FLOAT, type: "VEC3", count: positions.length / 3 };
  const axes = [0, 1, 2].map((axis) => positions.filter((_, index) => index % 3 === axis));
  const min = axes.map((values) => values.reduce((a, b) => Math.min(a, b)));
  const max = axes.map((values) => values.reduce((a, b) => Math.max(a, b)));
  return {
    asset: { version: "2.0", generator: "backpatch" },
    scene: 0,
    scenes: [{ nodes: [0] }],
    nodes: [{ mesh: 0 }],
    meshes: [{ primitives: [{ indices: 0, attributes: { POSITION: 1, NORMAL: 2 }, material: 0 }] }],
    materials: [
      { pbrMetallicRoughness: { baseColorFactor: [0.95, 0.5, 0.3, 1], roughnessFactor: 0.35 } },
    ],
    accessors: [
      { bufferView: 0, componentType: UNSIGNED_SHORT, type: "SCALAR", count: indices.length },
      { bufferView: 1, ...vectors, min, max },
      { bufferView: 2, ...vectors },
    ],
  };
}
